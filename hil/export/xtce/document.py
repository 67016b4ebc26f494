"""gnc.xtce.xml, in the part of XTCE that Yamcs, OpenC3 and space_packet_parser have in common.

So no container is nested in another, and packets are told apart only by integers that are equal.
"""

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element

from gnc import __version__
from hil.export.markup import add, serialised
from hil.export.xtce.items import Item
from hil.export.xtce.packets import HEADER, LENGTH, UNCOUNTED_BITS, Form, forms

_NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
_SCHEMA = "https://www.omg.org/spec/XTCE/20180204/SpaceSystem.xsd"
_ROOT = "CCSDSPacket"
"""The container at which space_packet_parser begins, unless it is told another."""
_SAME_IN_ALL = {"VERSION": 0, "SEC_HDR_FLG": 0, "SEQ_FLGS": 3}


def _add_size(encoding: Element, item: Item) -> None:
    size = add(encoding, "SizeInBits")
    if item.fills:
        value = add(size, "DynamicValue")
        add(value, "ParameterInstanceRef", parameterRef=LENGTH)
        add(value, "LinearAdjustment", slope=8, intercept=UNCOUNTED_BITS - item.bits)
    else:
        add(size, "FixedValue", item.bits)


def _add_type(types: Element, item: Item, role: str, initial: int | None = None) -> None:
    """Each item has its own, because OpenC3 takes the description from there."""
    family = {"bytes": "Binary", "float": "Float"}.get(item.kind, "Integer")
    tag = f"{'Enumerated' if item.codes else family}{role}Type"
    name = f"{item.name}_type"
    element = add(types, tag, name=name, shortDescription=item.meaning, initialValue=initial)
    units = add(element, "UnitSet")
    if item.unit:
        add(units, "Unit", item.unit)
    encoding = add(element, f"{family}DataEncoding")
    if family == "Binary":
        _add_size(encoding, item)
        return
    encoding.set("sizeInBits", str(item.bits))
    if item.bits > 8 and not item.is_big_endian:
        encoding.set("byteOrder", "leastSignificantByteFirst")
    if family == "Integer":
        encoding.set("encoding", "twosComplement" if item.kind == "signed" else "unsigned")
    if item.codes:
        listed = add(element, "EnumerationList")
        for label, value in item.codes.items():
            add(listed, "Enumeration", label=label, value=value)
    else:
        # Without this, a reader may keep the value in 32 bits.
        element.set("sizeInBits", str(item.bits))
        if family == "Integer":
            element.set("signed", str(item.kind == "signed").lower())


def _distinct(listed: Iterable[Form]) -> list[Item]:
    """The items of these forms. Those of one name are one parameter."""
    found: dict[str, Item] = {}
    for item in (*HEADER, *(item for form in listed for item in form.items)):
        if found.setdefault(item.name, item) != item:
            raise ValueError(f"two different items of the packets are named {item.name}")
    return list(found.values())


def _add_container(
    containers: Element, name: str, meaning: str, items: Sequence[Item], known_by: dict[str, int]
) -> None:
    container = add(containers, "SequenceContainer", name=name, shortDescription=meaning)
    entries = add(container, "EntryList")
    for item in items:
        add(entries, "ParameterRefEntry", parameterRef=item.name)
    if name == _ROOT:
        container.set("abstract", "true")
        return
    criteria = add(add(container, "BaseContainer", containerRef=_ROOT), "RestrictionCriteria")
    comparisons = add(criteria, "ComparisonList")
    for parameter, value in known_by.items():
        add(comparisons, "Comparison", parameterRef=parameter, value=value)


def _add_telemetry(root: Element, listed: Sequence[Form]) -> None:
    telemetry = add(root, "TelemetryMetaData")
    types, parameters = add(telemetry, "ParameterTypeSet"), add(telemetry, "ParameterSet")
    for item in _distinct(listed):
        _add_type(types, item, "Parameter")
        named = {"name": item.name, "parameterTypeRef": f"{item.name}_type"}
        add(parameters, "Parameter", **named, shortDescription=item.meaning)
    containers = add(telemetry, "ContainerSet")
    _add_container(containers, _ROOT, "The primary header and the run id", HEADER, {})
    for form in listed:
        _add_container(containers, form.name, form.meaning, form.items, form.header)


def _add_command(commands: Element, types: Element, form: Form) -> None:
    """Whole, and not derived from a common header, which space_packet_parser's check refuses."""
    command = add(commands, "MetaCommand", name=form.name, shortDescription=form.meaning)
    arguments = add(command, "ArgumentList")
    entries = add(add(command, "CommandContainer", name=f"{form.name}_packet"), "EntryList")
    preset = _SAME_IN_ALL | form.header
    for item in (*HEADER, *form.items):
        typed = item
        if item.name in form.header:  # its value differs among commands, and belongs to the type
            typed = item._replace(name=f"{form.name}_{item.name}")
        if types.find(f"*[@name='{typed.name}_type']") is None:
            _add_type(types, typed, "Argument", preset.get(item.name))
        add(arguments, "Argument", name=item.name, argumentTypeRef=f"{typed.name}_type")
        add(entries, "ArgumentRefEntry", argumentRef=item.name)


def xtce() -> bytes:
    """The document. It does not depend on the scenario or the target."""
    root = Element(
        "SpaceSystem",
        {
            "xmlns": _NAMESPACE,
            "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
            "xsi:schemaLocation": f"{_NAMESPACE} {_SCHEMA}",
            "name": "gnc",
            "shortDescription": f"The packets of coelliptic {__version__}",
        },
    )
    listed = list(forms())
    # The uplink is among the telemetry too, since only that is ever decoded.
    _add_telemetry(root, listed)
    metadata = add(root, "CommandMetaData")
    types, commands = add(metadata, "ArgumentTypeSet"), add(metadata, "MetaCommandSet")
    for form in listed:
        if form.is_uplink:
            _add_command(commands, types, form)
    return serialised(root)
