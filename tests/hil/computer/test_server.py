"""The flight computer's rules, packet by packet."""

import random
import struct

import numpy as np
import pytest

from gnc.parameters import UPLOAD
from gnc.records import LEG, MAX_LEGS, OUTPUT
from hil.computer.server import Server
from hil.wire import messages, packet
from hil.wire.layout import WHOLE
from hil.wire.messages import PROTOCOL_VERSION, Refusal
from hil.wire.packet import Codec
from tests.hil import standin

KEY = b"0123456789abcdef"
LEGS_AT, LEG_SIZE = UPLOAD.fields["legs"][1], LEG.itemsize


def without_legs(parameters):
    return parameters[:LEGS_AT] + parameters[LEGS_AT + MAX_LEGS * LEG_SIZE :]


def with_leg_count(count):
    return without_legs(standin.parameters())[: LEGS_AT - 8] + struct.pack("<q", count)


class Ground:
    def __init__(self, server, run=b"run-0001", peer=("127.0.0.1", 1)):
        self.server, self.run, self.peer = server, run, peer
        self.codec = Codec(KEY)
        self.sent = []

    def ask(self, kind, body=b""):
        self.sent.append(self.codec.encode(kind, len(self.sent) % 16384, self.run, body))
        answer = self.server.answer(self.sent[-1], self.peer)
        if answer is None:
            return None
        kind, count, run, body = self.codec.decode(answer)
        assert (count, run) == ((len(self.sent) - 1) % 16384, self.run)
        return Refusal(body[0]) if kind == packet.REFUSAL else body

    def start(self, parameters=None, version=PROTOCOL_VERSION, layout=WHOLE.hash):
        ticket = messages.WELCOME.unpack_from(self.ask(packet.HELLO, b"\1\0"))[2]
        head = messages.START.pack(version, layout, ticket, 5000)
        return self.ask(packet.START, head + (parameters or without_legs(standin.parameters())))

    def leg(self, mission, k):
        record = mission[LEGS_AT + k * LEG_SIZE :][:LEG_SIZE]
        return self.ask(packet.LEG, struct.pack("<I", k) + record)

    def flies(self, mission):
        return self.step(0).startswith(standin.expected([0], mission)[0])

    def step(self, tick):
        return self.ask(packet.SENSORS, standin.sensors(tick))


@pytest.fixture
def ground():
    return Ground(Server(None, standin.computer(), KEY))


def test_a_repeat_gets_the_stored_answer_and_an_old_tick_none(ground):
    ground.start()
    first, second = ground.step(0), ground.step(1)
    assert ground.step(1) == second
    assert ground.step(0) is None
    assert ground.server.answer(ground.sent[1], ground.peer)  # START again must not reset the run
    outputs = [body[: OUTPUT.itemsize] for body in (first, second, ground.step(2))]
    assert outputs == standin.expected(range(3))


def test_an_answer_says_which_ticks_ran(ground):
    ground.start()
    masks = [ground.step(tick)[OUTPUT.itemsize : -4] for tick in (0, 1, 4, 67, 2**32 - 1)]
    assert [int.from_bytes(mask, "little") for mask in masks] == [1, 3, 0b11001, 1 << 63 | 1, 1]


def test_one_ground_at_a_time(ground):
    other = Ground(ground.server, b"run-0002")
    elsewhere = Ground(ground.server, peer=("127.0.0.1", 2))
    assert ground.start() == b""
    assert other.start() is Refusal.BUSY
    for stranger in (other, elsewhere):
        assert stranger.step(0) is Refusal.UNKNOWN_RUN
        stranger.ask(packet.STOP)
    assert ground.step(0).startswith(standin.expected([0])[0])
    ground.ask(packet.STOP)
    assert other.start() == b""
    assert other.step(0).startswith(standin.expected([0])[0])


def test_a_captured_run_cannot_be_played_again(ground):
    ground.start()
    ground.step(0)
    ground.ask(packet.STOP)
    _, start, step, _ = ground.sent
    for server in (ground.server, Server(None, standin.computer(), KEY)):
        refusals = [ground.codec.decode(server.answer(p, ground.peer))[3][0] for p in (start, step)]
        assert refusals == [Refusal.STALE_TICKET, Refusal.UNKNOWN_RUN]


def test_repeats_do_not_feed_the_watchdog(ground):
    ground.start()
    ground.step(0)
    ground.ask(packet.PING, bytes(4))
    fed_at = ground.server._run.fed_at
    for data in ground.sent:
        ground.server.answer(data, ground.peer)
    assert ground.server._run.fed_at == fed_at


@pytest.mark.parametrize(
    ("upload", "refusal"),
    [
        ({"version": PROTOCOL_VERSION + 1}, Refusal.VERSION),
        ({"layout": bytes(8)}, Refusal.VERSION),
        ({"parameters": without_legs(standin.parameters(step_s=-1))}, Refusal.BAD_PARAMETERS),
        ({"parameters": without_legs(standin.parameters())[:-1]}, Refusal.BAD_PARAMETERS),
        ({"parameters": without_legs(standin.parameters()) + bytes(8)}, Refusal.BAD_PARAMETERS),
        ({"parameters": with_leg_count(-1)}, Refusal.BAD_PARAMETERS),
        ({"parameters": with_leg_count(MAX_LEGS + 1)}, Refusal.BAD_PARAMETERS),
    ],
)
def test_a_bad_upload_starts_nothing(ground, upload, refusal):
    assert ground.start(**upload) is refusal
    assert ground.step(0) is Refusal.UNKNOWN_RUN


def test_well_signed_nonsense_does_not_disturb_a_run(ground):
    ground.start()
    generator = random.Random(2)
    kinds = [
        packet.HELLO,
        packet.START,
        packet.SENSORS,
        packet.PING,
        packet.LEG,
        packet.OUTPUT,
        0xFFFF,
    ]
    for _ in range(3000):
        ground.ask(generator.choice(kinds), generator.randbytes(generator.randrange(100)))
        assert ground.server.answer(generator.randbytes(generator.randrange(200)), None) is None
    assert ground.step(0).startswith(standin.expected([0])[0])


def test_legs_are_taken_once_and_in_order(ground):
    mission, other = standin.mission(3), standin.mission(4, seed=1)
    assert ground.start(without_legs(mission)) == b""
    assert ground.leg(mission, 1) is None
    assert ground.ask(packet.LEG, bytes(4 + LEG_SIZE - 1)) is None
    for k in range(3):
        assert ground.step(0) is ground.ask(packet.READ_JOURNAL, bytes(4)) is Refusal.UNKNOWN_RUN
        assert ground.leg(mission, k) == ground.leg(other, k) == struct.pack("<I", k)
    assert ground.leg(other, 3) is None
    ground.step(0)
    for data in list(ground.sent):  # none of them may start the flight code again
        ground.server.answer(data, ground.peer)
    assert ground.step(1).startswith(standin.expected([0, 1], mission)[1])


def test_another_ground_cannot_get_into_an_upload(ground):
    mine, theirs = standin.mission(2), standin.mission(2, seed=1)
    other = Ground(ground.server, b"run-0002")
    elsewhere = Ground(ground.server, peer=("127.0.0.1", 2))
    ground.start(without_legs(mine))
    for k in range(2):
        for stranger in (other, elsewhere):
            assert stranger.start(without_legs(theirs)) is Refusal.BUSY
            assert stranger.leg(theirs, k) is Refusal.UNKNOWN_RUN
            stranger.ask(packet.STOP)
        ground.leg(mine, k)
    assert ground.flies(mine)


def test_nothing_of_an_abandoned_upload_reaches_the_next(ground):
    old, new = standin.mission(4), standin.mission(2, seed=1)
    ground.start(without_legs(old))
    for k in range(3):
        ground.leg(old, k)
    ground.ask(packet.STOP)
    later = Ground(ground.server, b"run-0002")
    later.start(without_legs(new))
    for k in range(2):
        for data in ground.sent:
            ground.server.answer(data, ground.peer)
        later.leg(new, k)
    assert later.flies(new)


def test_only_a_new_leg_feeds_the_watchdog(ground):
    mission = standin.mission(3)
    ground.start(without_legs(mission))
    run = ground.server._run
    for k, is_new in [(0, True), (0, False), (2, False), (1, True)]:
        run.fed_at = -1.0
        ground.leg(mission, k)
        assert (run.fed_at != -1.0) == is_new


def test_the_refusal_of_a_mission_can_be_asked_for_again(ground):
    record = np.frombuffer(standin.mission(2), UPLOAD).copy()
    record["legs"]["duration_s"][0, 0] = -1
    mission = record.tobytes()
    ground.start(without_legs(mission))
    ground.leg(mission, 0)
    assert ground.leg(mission, 1) is ground.leg(mission, 1) is Refusal.BAD_PARAMETERS
    assert ground.step(0) is Refusal.UNKNOWN_RUN
