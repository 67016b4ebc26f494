"""A mission's way to a flight computer. The stand-in's outputs are a digest of all that it got."""

import contextlib
import heapq
import itertools

import numpy as np
import pytest

from gnc.parameters import UPLOAD
from gnc.records import LEG_PARAMETERS, MAX_LEGS, NEEDED_PARAMETERS, PARAMETERS
from hil.computer import server
from hil.errors import LinkError
from hil.ground import link as link_module
from hil.ground import upload as upload_module
from hil.ground.connect import connect
from hil.ground.link import Link
from hil.transports import faults as faults_module
from hil.transports.faults import Faults
from hil.transports.serial_line import frame, line_bits
from hil.wire import packet
from hil.wire.messages import Refusal
from tests.hil import standin
from tests.hil.rig import wired

KEY = b"0123456789abcdef"
BAD = {"loss": 0.05, "duplication": 0.05, "reordering": 0.05, "corruption": 0.05}


class Line:
    """A serial line to a server in this thread, on a clock of its own, so that slow is quick."""

    url = "serial://line"

    def __init__(self, monkeypatch, baud=9600):
        self.now, self.baud, self.sent = 0.0, baud, []
        self.server = server.Server(None, standin.computer(), KEY)
        self._free_at, self._answers, self._order = [0.0, 0.0], [], itertools.count()
        for module in (link_module, upload_module, faults_module):
            monkeypatch.setattr(module, "perf_counter", lambda: self.now)
        monkeypatch.setattr(server, "monotonic", lambda: self._free_at[0])

    def _carry(self, way, data, ready_at):
        self._free_at[way] = max(self._free_at[way], ready_at) + 10 * len(frame(data)) / self.baud
        return self._free_at[way]

    def send(self, data, peer=None):
        self.sent.append(data)
        arrived_at, run = self._carry(0, data, self.now), self.server._run
        assert run is None or arrived_at - run.fed_at <= run.watchdog_s, "the watchdog ran out"
        if answer := self.server.answer(data, None):
            self.answer(answer, arrived_at)

    def answer(self, data, ready_at):
        heapq.heappush(self._answers, (self._carry(1, data, ready_at), next(self._order), data))

    def receive(self, timeout_s):
        if self._answers and self._answers[0][0] <= self.now + timeout_s:
            due, _, data = heapq.heappop(self._answers)
            self.now = max(self.now, due)
            return data, None
        self.now += timeout_s + 1e-6
        return None

    def line_time_s(self, size):
        return line_bits(size) / self.baud

    def advice(self):
        return ""

    def close(self):
        pass

    def kinds(self):
        return [int.from_bytes(data[:2], "big") for data in self.sent]


@pytest.fixture
def line(monkeypatch):
    return Line(monkeypatch)


def flies(link, parameters, faults=None, received=None):
    link.start(parameters, faults)
    return [link.exchange(standin.sensors(0))] == standin.expected([0], received or parameters)


@pytest.mark.parametrize("medium", ["udp", "serial"])
def test_the_longest_mission_crosses_a_bad_link_with_a_key(medium, tmp_path):
    (tmp_path / "key").write_bytes(KEY)
    options = ("--key-file", tmp_path / "key")
    with wired(medium, *options) as process, connect(process.url, KEY) as link:
        assert flies(link, standin.mission(MAX_LEGS), Faults(**dict.fromkeys(BAD, 0.03)))
    assert set(link.statistics().injected) == set(BAD)


@pytest.mark.parametrize("count", [0, 1, 6, MAX_LEGS])
def test_only_the_legs_that_are_used_are_sent(line, count):
    assert flies(Link(line, KEY), standin.mission(count))
    assert line.kinds() == [packet.HELLO, packet.START, *[packet.LEG] * count, packet.SENSORS]
    assert max(map(len, line.sent)) <= 1472  # what one Ethernet frame holds
    assert line.now == pytest.approx(2.1 + 0.83 * count, abs=0.3)  # as docs/wire-format.md says


@pytest.mark.parametrize("seed", range(10))
def test_a_slow_and_bad_line_carries_the_longest_mission(line, seed):
    assert flies(Link(line, KEY), standin.mission(MAX_LEGS, seed), Faults(**BAD, seed=seed))
    # Six chances of 5% to fail make 1.4 tries a leg. Repeats that breed repeats make over 2.
    assert line.kinds().count(packet.LEG) < 1.7 * MAX_LEGS


def test_pings_keep_the_run_open_while_a_leg_is_lost_again_and_again(line):
    answer, losses = line.server.answer, iter(range(10))

    def lose_legs(data, peer):
        is_leg = int.from_bytes(data[:2], "big") == packet.LEG
        return None if is_leg and next(losses, None) is not None else answer(data, peer)

    line.server.answer = lose_legs
    assert flies(Link(line, KEY), standin.mission(2))


def test_the_run_stays_open_while_started_is_lost_again_and_again(line):
    answer, losses = line.server.answer, iter(range(4))

    def lose_started(data, peer):
        reply, is_start = answer(data, peer), int.from_bytes(data[:2], "big") == packet.START
        return None if is_start and next(losses, None) is not None else reply

    line.server.answer = lose_started
    assert flies(Link(line, KEY), standin.mission(2))


def test_a_late_refusal_of_start_does_not_end_the_upload(line):
    link, send = Link(line, KEY), line.send

    def refuse_late(data):
        if int.from_bytes(data[:2], "big") != packet.START:
            late = packet.Codec(KEY).encode(packet.REFUSAL, 0, data[6:14], bytes([Refusal.BUSY]))
            line.answer(late, line.now)
        send(data)

    line.send = refuse_late
    assert flies(link, standin.mission(2))


def test_a_refused_leg_is_named_and_the_computer_is_freed(line):
    record = np.frombuffer(standin.mission(3), UPLOAD).copy()
    record["legs"]["duration_s"][0, 1] = -1
    with contextlib.closing(Link(line, KEY)) as link:  # noqa: SIM117
        with pytest.raises(LinkError, match=r"refuses the parameters: legs\[1\]\.duration_s"):
            link.start(record.tobytes())
    assert flies(Link(line, KEY), standin.mission(3))


@pytest.fixture
def first_layout_only(line):
    line.server._description = b"another computer"
    return line


@pytest.mark.parametrize("name", NEEDED_PARAMETERS)
def test_a_computer_of_the_first_layout_is_not_sent_a_run_that_needs_more(first_layout_only, name):
    record = np.frombuffer(standin.parameters(), UPLOAD).copy()
    record[name] = 1
    with pytest.raises(LinkError, match=r"does not know this scenario's [\w. ]+\. Install"):
        Link(first_layout_only, KEY).start(record.tobytes())
    assert first_layout_only.kinds() == [packet.HELLO]


def test_it_is_sent_the_first_layout_of_any_other(first_layout_only):
    record = np.frombuffer(standin.parameters(), UPLOAD).copy()
    for name in (*LEG_PARAMETERS.names, "sun_pole", "sun_eccentricity", "tolerance_m"):
        record[name] = 1
    assert flies(Link(first_layout_only, KEY), record.tobytes(), received=standin.parameters())
    assert len(first_layout_only.sent[1]) == 14 + 22 + PARAMETERS.itemsize + 18
