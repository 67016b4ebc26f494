"""gnc.xtce.xml, as space_packet_parser reads it, against packets from real runs over the link."""

import contextlib
import io
import struct
import threading
import zlib
from binascii import crc_hqx
from hmac import digest
from xml.etree import ElementTree

import numpy as np
import pytest
import space_packet_parser as spp
from space_packet_parser.exceptions import UnrecognizedPacketTypeError

from gnc import records
from gnc.parameters import UPLOAD
from gnc.status import Event, Phase, Standing, Status
from hil.computer.core import Computer, flight_code
from hil.computer.server import Server
from hil.errors import LinkError
from hil.export.xtce.document import xtce
from hil.export.xtce.items import record_items
from hil.ground.link import Link
from hil.transports.udp import UdpTransport
from hil.transports.url import UdpUrl
from hil.wire import messages, packet
from hil.wire.layout import FIRST
from hil.wire.recording import Recording
from tests.hil.export.exported import record

KEY = b"the tests' key, which is no secret"
NAMESPACES = {"": "http://www.omg.org/spec/XTCE/20180204"}
KINDS = {
    value: name
    for name, value in vars(packet).items()
    if isinstance(value, int) and value >> 8 in (0x11, 0x02)
}
START_DTYPE = np.dtype([(name, UPLOAD[name]) for name in UPLOAD.names if name != "legs"])

# It only warns of a packet that is longer than its description.
pytestmark = pytest.mark.filterwarnings("error:Number of bits parsed")


class Tap(UdpTransport):
    """The flight computer's socket, which keeps all that crosses it."""

    def __init__(self, packets):
        super().__init__(UdpUrl("127.0.0.1", 0), listen=True)
        self.packets = packets

    def send(self, data, peer=None):
        self.packets.append(data)
        super().send(data, peer)

    def receive(self, timeout_s):
        received = super().receive(timeout_s)
        if received is not None:
            self.packets.append(received[0])
        return received


@contextlib.contextmanager
def tapped(packets, key, first_layout=False):
    """Gives a function that opens links to the real flight computer."""
    with contextlib.closing(Tap(packets)) as tap:
        server = Server(tap, Computer(flight_code()), key)
        if first_layout:  # as one of the first release names itself
            server._description = server._description.partition(messages.ALSO_KNOWS)[0]
        thread = threading.Thread(target=server.serve)
        thread.start()
        try:
            yield lambda key=key: contextlib.closing(Link(UdpTransport(tap.url, listen=False), key))
        finally:
            server.stop()
            thread.join()


def fly(link, path, steps=None):
    recording = Recording(path)
    link.start(recording.parameters)
    for sensors, _, _ in list(recording)[:steps]:
        link.exchange(sensors)
    link._ping(0.0)
    link.journal()


def capture(folder):
    """For each key, the packets of a mission, of a run in the first layout, and of refusals."""
    mission = record(folder / "mission.bin", "atv", "guidance.step_s=10")
    transfer = record(folder / "transfer.bin", "pn_e03", "guidance.step_s=30")
    found = {None: [], KEY: []}
    for key, packets in found.items():
        with tapped(packets, key) as connect:
            with connect() as link:
                fly(link, mission, 100 if key else None)
            with connect() as link, pytest.raises(LinkError, match="refuses the parameters"):
                link.start(bytes(UPLOAD.itemsize))
        with tapped(packets, key, first_layout=True) as connect, connect() as link:
            fly(link, transfer, 20)
    return found


@pytest.fixture(scope="module")
def captured(tmp_path_factory):
    return capture(tmp_path_factory.mktemp("flown"))


@pytest.fixture(scope="module")
def definition():
    return spp.load_xtce(io.BytesIO(xtce()))


def bits(word, lowest, count=1):
    return word >> lowest & (1 << count) - 1


def word_parts(name, word):
    """By the bits that docs/wire-format.md gives."""
    if name == "sensors_flags":
        flags = ("has_gnss", "has_bearing", "has_range", "has_relative_velocity", "firing")
        parts = {flag: bits(word, k) for k, flag in enumerate((*flags, "has_relative_gnss"))}
        order = ("NONE", "GO", "HOLD", "ABORT")[bits(word, 14, 2)]
        return parts | {"order": order, "order_number": word >> 16}
    if name == "command_label":
        places = {"number_low": (0, 8), "number_high": (8, 4), "piece_low": (12, 4)}
        places |= {"piece_high": (16, 4), "retry": (20, 4)}
        family = ("NONE", "MAIN", "TRIM", "HOLD", "AVOID")[word >> 24]
        return {part: bits(word, *place) for part, place in places.items()} | {"family": family}
    parts = {flag.name.lower(): int(bool(word & flag.value)) for flag in (*Event, *Standing)}
    return parts | {"leg": bits(word, 24, 6), "order_ack": word >> 30}


def by_numpy(prefix, data, dtype):
    assert len(data) == dtype.itemsize
    whole, found = np.frombuffer(data, dtype)[0], {}
    for field in dtype.names:
        name, value = f"{prefix}_{field}", whole[field].tolist()
        if name in ("sensors_flags", "command_label", "telemetry_events"):
            found |= {f"{name}_{part}": v for part, v in word_parts(name, value).items()}
        elif name in ("telemetry_phase", "telemetry_status"):
            found[name] = (Phase if field == "phase" else Status)(value).name
        elif isinstance(value, list):
            found |= {f"{name}_{k}": element for k, element in enumerate(value)}
        else:
            found[name] = value
    return found


def body_of(kind, body, check):
    def unpacked(layout, *names):
        return dict(zip(names, struct.unpack_from(layout, body), strict=True))

    greeting = ("protocol_version", "layout_hash", "ticket")
    match kind:
        case "HELLO":
            return unpacked("<H", "protocol_version")
        case "WELCOME":
            return unpacked("<H8s8s", *greeting) | {"welcome_text_and_check": body[18:] + check}
        case "START":
            dtype = records.PARAMETERS if body[2:10] == FIRST.hash else START_DTYPE
            head = unpacked("<H8s8sI", *greeting, "watchdog_ms")
            return head | by_numpy("parameters", body[22:], dtype)
        case "LEG":
            return unpacked("<I", "leg_number") | by_numpy("leg", body[4:], records.LEG)
        case "LEG_TAKEN":
            return unpacked("<I", "leg_number")
        case "SENSORS":
            return by_numpy("sensors", body, records.SENSORS)
        case "OUTPUT":
            middle = records.COMMAND.itemsize
            return (
                by_numpy("command", body[:middle], records.COMMAND)
                | by_numpy("telemetry", body[middle:-12], records.TELEMETRY)
                | unpacked(f"<{len(body) - 12}xQI", "history", "step_time_ns")
            )
        case "PING":
            return unpacked("<I", "ping_number")
        case "READ_JOURNAL":
            return unpacked("<I", "journal_offset")
        case "JOURNAL":
            return unpacked("<I", "journal_offset") | {"journal_page_and_check": body[4:] + check}
        case "REFUSAL":
            reason = messages.Refusal(body[0]).name
            return {"refusal_reason": reason, "refusal_text_and_check": body[1:] + check}
    assert body == b""
    return {}


def expected(data, key):
    """A packet's items, without the XTCE file."""
    kind, count, run, body = packet.Codec(key).decode(data)
    checked = data[: 14 + len(body)]
    found = {"VERSION": 0, "TYPE": kind >> 12, "SEC_HDR_FLG": 0, "PKT_APID": kind & 0x7FF}
    found |= {"SEQ_FLGS": 3, "SRC_SEQ_CTR": count, "PKT_LEN": len(data) - 7, "run_id": run}
    found |= body_of(KINDS[kind], body, data[len(checked) : -2])
    if KINDS[kind] not in ("WELCOME", "JOURNAL", "REFUSAL"):
        hmac = key and digest(key, checked, "sha256")[:16]
        found |= {"hmac": hmac} if key else {"crc32": zlib.crc32(checked)}
    return found | {"crc16": crc_hqx(data[:-2], 0xFFFF)}


def decoded(definition, data):
    items = definition.parse_bytes(data)
    assert not any(value for name, value in items.items() if "_spare_" in name)
    return {name: value for name, value in items.items() if "_spare_" not in name}


def test_it_keeps_to_the_schema(tmp_path):
    def errors(document):
        (tmp_path / "gnc.xtce.xml").write_bytes(document)
        options = {"print_results": False, "raise_on_error": False, "allow_schema_download": False}
        return spp.validate_xtce(tmp_path / "gnc.xtce.xml", **options).errors

    assert errors(xtce()) == []
    assert errors(xtce().replace(b"leastSignificantByteFirst", b"little", 1))


@pytest.mark.parametrize("key", [None, KEY], ids=["unkeyed", "keyed"])
def test_real_packets_decode_as_numpy_decodes_them(definition, captured, key):
    for data in captured[key]:
        assert decoded(definition, data) == expected(data, key)
    assert {KINDS[int.from_bytes(data[:2])] for data in captured[key]} == set(KINDS.values())
    starts = {len(data) for data in captured[key] if int.from_bytes(data[:2]) == packet.START}
    assert len(starts) == 2


def test_the_runs_have_burns_orders_and_later_legs(captured):
    seen = {item for data in captured[None] for item in expected(data, None).items()}
    assert {
        ("sensors_flags_order", "GO"),
        ("command_label_family", "MAIN"),
        ("telemetry_events_leg", 2),
        ("telemetry_events_order_ack", 1),
        ("telemetry_phase", "ARRIVED"),
        ("refusal_reason", "BAD_PARAMETERS"),
    } <= seen


def test_so_do_the_bits_and_signs_that_those_runs_leave_alone(definition):
    random, codec = np.random.default_rng(0), packet.Codec()
    used = sum(flag.value for flag in (*Event, *Standing)) | 0xFF000000
    for k in range(len(Status)):
        sensors, output, leg = (
            np.zeros(1, d) for d in (records.SENSORS, records.OUTPUT, records.LEG)
        )
        flags, label, events = random.integers(1 << 32, size=3)
        sensors["flags"], leg["impulses"] = flags & 0xFFFFC03F, -(3**k)
        output["command"]["label"] = label & 0xFFFFFF | k % 5 << 24
        telemetry = output["telemetry"]
        telemetry["events"], telemetry["phase"] = events & used, k % len(Phase)
        telemetry["status"] = list(Status)[k]
        for kind, body in (
            (packet.SENSORS, sensors.tobytes()),
            (packet.OUTPUT, output.tobytes() + random.bytes(12)),
            (packet.LEG, random.bytes(4) + leg.tobytes()),
        ):
            data = codec.encode(kind, 16383 - k, random.bytes(8), body)
            assert decoded(definition, data) == expected(data, None)


def test_control_a_wrong_description_or_packet_is_found(definition, captured):
    data = next(data for data in captured[None] if int.from_bytes(data[:2]) == packet.SENSORS)
    wrong = spp.load_xtce(io.BytesIO(xtce().replace(b"leastSignificant", b"mostSignificant")))
    assert decoded(wrong, data) != expected(data, None)
    with pytest.raises(UnrecognizedPacketTypeError):
        definition.parse_bytes(packet.Codec().encode(packet.SENSORS, 0, bytes(8), bytes(8)))


def test_units(definition):
    units = {
        "sensors_own_state_2": "m",
        "sensors_own_state_3": "m/s",
        "sensors_bearing_0": None,
        "parameters_mu_m3_s2": "m3/s2",
        "parameters_density_kg_m3": "kg/m3",
        "leg_kept_turn_rad_s": "rad/s",
        "step_time_ns": "ns",
    }
    assert {name: definition.parameters[name].parameter_type.unit for name in units} == units


def test_a_new_field_needs_no_edit():
    grown = np.dtype([*records.LEG.descr, ("choice", "i8"), ("gains_m_s", "f8", 2)])
    assert [(i.name, i.bits, i.kind, i.unit) for i in record_items("leg", grown)][-3:] == [
        ("leg_choice", 64, "signed", ""),
        ("leg_gains_m_s_0", 64, "float", "m/s"),
        ("leg_gains_m_s_1", 64, "float", "m/s"),
    ]


def test_each_command_is_its_uplink_packet(definition):
    """space_packet_parser reads no commands, so they are held to the containers that it reads."""
    root = ElementTree.fromstring(xtce())
    types = {each.get("name"): each for each in root.find(".//ArgumentTypeSet", NAMESPACES)}
    known = {each.get("name"): each for each in root.find(".//ParameterTypeSet", NAMESPACES)}
    commands = {each.get("name"): each for each in root.iterfind(".//MetaCommand", NAMESPACES)}
    for name, container in definition.containers.items():
        values = {c.referenced_parameter: c.required_value for c in container.restriction_criteria}
        if values.get("TYPE") != "1":
            continue
        command = commands.pop(name)
        entries = [e.get("argumentRef") for e in command.find(".//EntryList", NAMESPACES)]
        parameters = definition.containers["CCSDSPacket"].entry_list + container.entry_list
        assert entries == [parameter.name for parameter in parameters]
        values |= {"VERSION": "0", "SEC_HDR_FLG": "0", "SEQ_FLGS": "3"}
        for argument in command.find("ArgumentList", NAMESPACES):
            own, item = types[argument.get("argumentTypeRef")], argument.get("name")
            assert own.get("initialValue") == values.get(item)
            assert own[1].attrib == known[f"{item}_type"][1].attrib
    assert commands == {}


def test_it_has_nothing_that_openc3_would_misread():
    root = ElementTree.fromstring(xtce())
    tags = {element.tag.partition("}")[2] for element in root.iter()}
    assert not tags & {"ContainerRefEntry", "FixedValueEntry", "BooleanExpression"}
    for comparison in root.iterfind(".//Comparison", NAMESPACES):
        assert set(comparison.attrib) == {"parameterRef", "value"}
        assert comparison.get("value").isdecimal()
    # It puts names in capitals.
    names = [each.get("name").upper() for each in root.iterfind(".//Parameter", NAMESPACES)]
    assert len(set(names)) == len(names)
