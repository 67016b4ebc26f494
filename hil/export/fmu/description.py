"""modelDescription.xml."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element

from gnc import __version__
from hil.export.fmu.variables import INTEGERS, Variable
from hil.export.markup import add, serialised

IDENTIFIER = "gnc"
"""The library's name."""

_DEFAULT_STEPS = 500
"""The length of the default experiment. Beyond 1,000 steps FMPy would lengthen them, and so skip
ticks."""


def _add_units(root: Element, units: Iterable[str]) -> None:
    definitions = add(root, "UnitDefinitions")
    for unit in sorted(units):
        exponents = {}
        for sign, factor in zip((1, -1), unit.split("/"), strict=False):
            base = factor.rstrip("0123456789")
            exponents[base] = sign * int(factor.removeprefix(base) or 1)
        add(add(definitions, "Unit", name=unit), "BaseUnit", **exponents)


def _add_enumerations(root: Element, listed: list[Variable]) -> None:
    definitions = add(root, "TypeDefinitions")
    for codes in dict.fromkeys(v.scalar.codes for v in listed):
        if codes is not None:
            named = add(definitions, "SimpleType", name=f"gnc_{codes.__name__.lower()}")
            items = add(named, "Enumeration")
            for code in codes:
                add(items, "Item", name=code.name, value=code.value)


def _add_variable(parent: Element, reference: int, variable: Variable) -> None:
    scalar = variable.scalar
    element = add(
        parent,
        "ScalarVariable",
        name=scalar.name,
        valueReference=reference,
        description=scalar.meaning,
        causality=variable.causality,
        # Discrete, so that no tool interpolates between two samples.
        variability="fixed" if variable.causality == "parameter" else "discrete",
    )
    low, high = variable.limits or (None, None)
    if variable.is_real:
        add(element, "Real", unit=scalar.unit or None, start=variable.start, min=low, max=high)
    elif scalar.codes is not None:
        declared = f"gnc_{scalar.codes.__name__.lower()}"
        add(element, "Enumeration", declaredType=declared, start=variable.start)
    else:
        low, high = (int(x) if x is not None and int(x) in INTEGERS else None for x in (low, high))
        add(element, "Integer", start=variable.start, min=low, max=high)


def description(listed: list[Variable], guid: str, scenario_name: str, step_s: float) -> bytes:
    # XML has no way to write most control characters.
    name = "".join(c if c.isprintable() else "?" for c in scenario_name)
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=IDENTIFIER,
        guid=guid,
        description=f"Rendezvous flight code, with the parameters of {name}",
        version=__version__,
        generationTool=f"coelliptic {__version__}",
        # The names are C's. Structured ones would count their arrays from 1.
        variableNamingConvention="flat",
        numberOfEventIndicators="0",
    )
    add(
        root,
        "CoSimulation",
        modelIdentifier=IDENTIFIER,
        canHandleVariableCommunicationStepSize="true",
        canNotUseMemoryManagementFunctions="true",
        canGetAndSetFMUstate="true",
        canSerializeFMUstate="true",
    )
    _add_units(root, {v.scalar.unit for v in listed} - {""})
    _add_enumerations(root, listed)
    categories = add(root, "LogCategories")
    for category in ("logStatusWarning", "logStatusError"):
        add(categories, "Category", name=category)
    add(root, "DefaultExperiment", startTime=0, stopTime=_DEFAULT_STEPS * step_s, stepSize=step_s)
    parent = add(root, "ModelVariables")
    for reference, variable in enumerate(listed):
        _add_variable(parent, reference, variable)
    structure = add(root, "ModelStructure")
    for tag in ("Outputs", "InitialUnknowns"):
        unknowns = add(structure, tag)
        for index, variable in enumerate(listed, 1):
            if variable.causality == "output":
                # Outputs change only in a step, so a loop through the unit is not algebraic.
                add(unknowns, "Unknown", index=index, dependencies="")
    return serialised(root)
