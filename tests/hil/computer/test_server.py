"""The flight computer's rules, packet by packet."""

import random

import pytest

from gnc.records import OUTPUT
from hil.computer.server import Server
from hil.wire import messages, packet
from hil.wire.layout import WHOLE
from hil.wire.messages import PROTOCOL_VERSION, Refusal
from hil.wire.packet import Codec
from tests.hil import standin

KEY = b"0123456789abcdef"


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
        return self.ask(packet.START, head + (parameters or standin.parameters()))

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
        ({"parameters": standin.parameters(step_s=-1)}, Refusal.BAD_PARAMETERS),
        ({"parameters": standin.parameters()[:-1]}, Refusal.BAD_PARAMETERS),
        ({"parameters": standin.parameters() * 2}, Refusal.BAD_PARAMETERS),
    ],
)
def test_a_bad_upload_starts_nothing(ground, upload, refusal):
    assert ground.start(**upload) is refusal
    assert ground.step(0) is Refusal.UNKNOWN_RUN


def test_well_signed_nonsense_does_not_disturb_a_run(ground):
    ground.start()
    generator = random.Random(2)
    kinds = [packet.HELLO, packet.START, packet.SENSORS, packet.PING, packet.OUTPUT, 0xFFFF]
    for _ in range(3000):
        ground.ask(generator.choice(kinds), generator.randbytes(generator.randrange(100)))
        assert ground.server.answer(generator.randbytes(generator.randrange(200)), None) is None
    assert ground.step(0).startswith(standin.expected([0])[0])
