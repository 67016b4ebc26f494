"""Both ends together, over loopback sockets and ptys, in separate processes."""

import contextlib
import random
import re
import signal
import socket
import threading
from time import perf_counter, sleep

import pytest

from gnc.records import HEALTH, JOURNAL
from hil.computer import server
from hil.computer.core import Computer
from hil.errors import LinkError, SettingError
from hil.ground import link as link_module
from hil.ground.connect import connect, open_transport
from hil.ground.link import Link
from hil.transports.faults import Faults
from hil.transports.url import parse_url
from hil.wire import packet
from hil.wire.key import KEY_VARIABLE
from hil.wire.layout import FIRST
from tests.hil import standin
from tests.hil.rig import Cable, flight_computer, wired

MEDIA = pytest.mark.parametrize("medium", ["udp", "serial"])
KEY = "0123456789abcdef"


def fly(link, ticks, faults=None):
    link.start(standin.parameters(), faults)
    return [link.exchange(standin.sensors(tick)) for tick in ticks]


def impatient(url, key=None):
    return contextlib.closing(Link(open_transport(parse_url(url), listen=False), key, 0.5))


@contextlib.contextmanager
def served_here():
    """A server in a thread, for tests that patch it."""
    with contextlib.closing(open_transport(parse_url("udp://:0"), listen=True)) as transport:
        serving = server.Server(transport, standin.computer())
        thread = threading.Thread(target=serving.serve)
        thread.start()
        try:
            yield str(transport.url)
        finally:
            serving.stop()
            thread.join()


@pytest.fixture(scope="module")
def url():
    with flight_computer() as process:
        yield process.url


@MEDIA
def test_runs_follow_one_another_and_faults_change_nothing(medium):
    bad = Faults(loss=0.05, duplication=0.05, reordering=0.05, corruption=0.05, jitter_s=1e-4)
    with wired(medium) as process:
        for faults in (None, bad):
            with connect(process.url) as link:
                assert fly(link, range(600), faults) == standin.expected(range(600))
    measured = link.statistics()
    assert set(measured.injected) == {"loss", "duplication", "reordering", "corruption"}
    assert min(measured.retransmissions, measured.damaged_packets, measured.stale_answers) > 10
    assert measured.step_time_s.count == 600


@pytest.mark.parametrize("tail", [HEALTH.itemsize, 0])
def test_the_journal_and_the_health_after_it_are_read_apart(tail, monkeypatch):
    kept = random.Random(1).randbytes(JOURNAL.itemsize + tail)
    monkeypatch.setattr(Computer, "journal", lambda computer: kept)
    with served_here() as url, connect(url) as link:
        fly(link, range(2))
        assert link.health() == (kept[JOURNAL.itemsize :] or None)
        assert link.statistics().packets_sent < 20
        assert link.journal() == kept[: JOURNAL.itemsize]


def test_sequence_counts_wrap(url):
    with connect(url) as link:
        counts, send = [], link._transport.send

        def spy(data):
            if int.from_bytes(data[:2], "big") == packet.SENSORS:
                counts.append(int.from_bytes(data[2:4], "big") & 0x3FFF)
            send(data)

        link._transport.send = spy
        link._sent[packet.SENSORS] = 16380
        assert fly(link, range(10)) == standin.expected(range(10))
    assert counts[:6] == [16380, 16381, 16382, 16383, 0, 1]


def test_delay_shows_in_the_round_trip_and_an_outage_passes(url):
    with connect(url) as link:
        outputs = fly(link, range(5), Faults(delay_s=0.01))
        link.black_out(0.2)
        outputs.append(link.exchange(standin.sensors(5)))
    assert outputs == standin.expected(range(6))
    assert link.statistics().round_trip_s.min >= 0.02
    assert link.statistics().injected["outage"] > 0


def test_a_late_answer_misses_its_deadline_but_is_still_heard(url):
    heard = []
    with connect(url) as link:
        link.on_output = lambda output, history: heard.append(history)
        link.start(standin.parameters(nap_s=0.05))
        assert link.exchange(standin.sensors(0), perf_counter() + 0.005) is None
        assert link.exchange(standin.sensors(1))[:4] == b"\1\0\0\0"
    assert heard == [0b1, 0b11]


def test_a_serial_line_recovers_from_garbage():
    generator = random.Random(3)
    with wired("serial") as process, connect(process.url) as link:
        process.cable.inject(b"raspberrypi login: ")
        outputs = fly(link, [0])
        for tick in range(1, 100):
            process.cable.inject(generator.randbytes(generator.randrange(400)))
            outputs.append(link.exchange(standin.sensors(tick)))
    assert outputs == standin.expected(range(100))
    assert link.statistics().damaged_packets > 50


@MEDIA
@pytest.mark.parametrize("waiting", [False, True])
def test_a_dead_flight_computer_is_noticed(medium, waiting):
    with wired(medium) as process, impatient(process.url) as link:
        fly(link, range(3))
        process.kill()
        process.wait()
        with pytest.raises(LinkError, match="no answer from the flight computer"):
            link.idle(perf_counter() + 60) if waiting else link.exchange(standin.sensors(3))


def test_a_restarted_flight_computer_is_noticed():
    with flight_computer() as first, connect(first.url) as link:
        fly(link, range(3))
        first.kill()
        first.wait()
        with flight_computer(first.url), pytest.raises(LinkError, match="has restarted"):
            link.exchange(standin.sensors(3))


@MEDIA
def test_sigterm_stops_it_cleanly_and_tells_the_ground(medium):
    with wired(medium) as process, connect(process.url) as link:
        fly(link, range(3))
        process.send_signal(signal.SIGTERM)
        assert process.wait(10) == 0
        assert "cut short after 3 steps" in process.stdout.read()
        with pytest.raises(LinkError, match="told to stop"):
            link.idle(perf_counter() + 60)


def test_an_unplugged_port_ends_both_ends():
    with wired("serial") as process, connect(process.url) as link:
        fly(link, range(3))
        process.cable.unplug()
        with pytest.raises(LinkError, match="has gone"):
            link.exchange(standin.sensors(3))
        assert process.wait(10) == 3


def test_the_watchdog_frees_the_computer_only_from_a_silent_ground(url, monkeypatch):
    monkeypatch.setattr(link_module, "_WATCHDOG_EXTRA_S", 0.3)
    with impatient(url) as first, impatient(url) as second:
        fly(first, [0])
        waiting = threading.Thread(target=first.idle, args=[perf_counter() + 2.4])
        waiting.start()
        with pytest.raises(LinkError, match="busy with another ground"):
            fly(second, [0])
        waiting.join()
        assert first.exchange(standin.sensors(1)) == standin.expected([0, 1])[1]
        sleep(0.1)
        assert fly(second, [0]) == standin.expected([0])
        with pytest.raises(LinkError, match="watchdog"):
            first.exchange(standin.sensors(2))


def test_keys_must_match(url):
    with flight_computer(**{KEY_VARIABLE: KEY}) as keyed:
        for target, key, message in [
            (keyed.url, None, "needs its shared key"),
            (keyed.url, b"another key altogether", "has a different key"),
            (url, KEY.encode(), "has no key"),
        ]:
            with connect(target, key) as link, pytest.raises(LinkError, match=message):
                link.greet()
        with connect(keyed.url, KEY.encode()) as link:
            assert fly(link, range(50), Faults(corruption=0.2)) == standin.expected(range(50))
    assert link.statistics().authenticated


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("PROTOCOL_VERSION", 9, "protocol version 9"),
        ("FIRST", FIRST._replace(hash=bytes(8)), "record layout 00"),
    ],
)
def test_a_version_mismatch_says_what_to_do(monkeypatch, name, value, message):
    monkeypatch.setattr(server, name, value)
    with served_here() as url, connect(url) as link:  # noqa: SIM117
        with pytest.raises(LinkError, match=f"{message}.*Install coelliptic"):
            link.greet()


def test_refused_parameters_come_with_the_reason(url):
    with connect(url) as link, pytest.raises(LinkError, match="step_s must be positive"):
        link.start(standin.parameters(step_s=0))


def test_a_closed_port_is_told_from_a_silent_one():
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"udp://127.0.0.1:{silent.getsockname()[1]}"
        with impatient(url) as link, pytest.raises(LinkError, match="finished compiling"):
            link.greet()
    with impatient(url) as link, pytest.raises(LinkError, match="Nothing listens"):
        link.greet()


def test_a_rate_beyond_the_baud_rate_is_refused_with_ones_that_fit():
    with Cable(9600) as cable:
        with connect(cable.ground) as link:
            with pytest.raises(SettingError, match="9600 baud cannot carry") as refusal:
                link.check_rate(1.0, 100)
            factor, baud = re.search(
                r"Use --realtime (\S+).*baud=(\d+)", str(refusal.value)
            ).groups()
            link.check_rate(1.0, float(factor))
            with pytest.raises(SettingError):
                link.check_rate(1.0, 1.02 * float(factor))
        with connect(cable.ground.replace("=9600", f"={baud}")) as link:
            link.check_rate(1.0, 100)
