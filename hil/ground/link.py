"""The ground's end of the link."""

import contextlib
import functools
import math
import secrets
import struct
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from gnc import __version__, records
from gnc.status import Phase
from hil.errors import LinkError, SettingError
from hil.ground.timing import Durations, DurationStatistics, RetransmissionTimer
from hil.ground.upload import PASSING_REFUSALS, Upload, later_needs
from hil.transports.faults import Faults, FaultyTransport
from hil.transports.transport import Transport
from hil.transports.url import SerialUrl
from hil.wire import messages, packet
from hil.wire.key import KEY_VARIABLE
from hil.wire.layout import FIRST, LAYOUTS, WHOLE
from hil.wire.messages import PROTOCOL_VERSION, Refusal, text_of
from hil.wire.packet import SEQUENCE_COUNTS, Codec
from hil.wire.upload import start_size

LINK_TIMEOUT_S = 3.0
"""The silence after which a link is lost. A longer one would ride out longer stalls, but report a
dead flight computer later. Slow lines and injected delays lengthen it."""
FRAME_SHARE = 0.8
"""The share of a real-time frame that its two packets may spend on a serial line. The rest is left
for the flight step and the simulator."""

_LINK_TIMEOUT_STEPS = 10
"""On a slow line the link timeout is this many steps' line time, to leave room for retries."""
_WATCHDOG_EXTRA_S = 2.0
"""The flight computer's watchdog outlasts the link timeout by this, so that it does not drop a run
that the ground is still retrying."""
_WATCHDOG_STARTS = 7
"""On a slow line it also outlasts so many STARTs, about as many as the ground tries. While STARTED
is being lost the run is open, and a repeat does not feed the watchdog."""
_FIRST_TIMEOUT_S = 0.05
"""The retransmission timeout until a round trip has been measured. If it is too short for a link,
that costs only repeated packets. It is also the least time between pings."""
_RELAXED_TIMEOUT_S = 0.03
"""What a short retransmission timeout grows to in lock-step while nothing is lost. It is above the
wait from which `UdpTransport.receive` saves a system call."""
_RELAXED_SHARE = 0.1
"""It grows as this share of the time since the last retransmission, which is therefore about the
most of a run's time that waiting on it can waste."""
_BACKOFF = 1.3
"""Each retransmission lengthens the timeout by this factor. It is gentler than TCP's doubling,
since one packet at a time can hardly congest a link."""
_BACKOFF_RETRIES = 30
"""The backoff stops at a timeout that leaves this many retries within the link timeout."""
_PING_AFTER_S = 0.25
"""An idle ground pings after this much silence, so that many pings can be lost before the watchdog
runs out."""
_UPLOAD_TIMEOUTS = 3
"""An upload's packets get so many link timeouts, because they are long, and because the first plan
is made before the last is answered."""
_KEY_REFUSAL_RETRIES = 5
"""After an unsigned refusal of the key, a genuine WELCOME has this many timeouts to come."""
_BAUD_RATES = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600, 2000000, 3000000)
"""Common rates, of which a message suggests the lowest that is fast enough."""
_PAGE_SIZE = messages.JOURNAL_PAGE
_JOURNAL_TRIES = 40
"""Its eight pages, and room for answers that a bad link repeats."""
_OUTPUT_SIZE = records.OUTPUT.itemsize
_ANSWER = struct.Struct(f"<I{_OUTPUT_SIZE - 4}x{messages.OUTPUT_TAIL.format[1:]}")
"""The body of an OUTPUT packet, unpacked to its tick, history and step time."""
_ANSWER_SIZE = _ANSWER.size


@dataclass(frozen=True)
class LinkStatistics:
    """What a link measured. Jitter is the round trip's standard deviation."""

    url: str
    flight_computer: str
    authenticated: bool
    round_trip_s: DurationStatistics | None
    jitter_s: float | None
    step_time_s: DurationStatistics | None
    packets_sent: int
    retransmissions: int
    damaged_packets: int
    stale_answers: int
    injected: dict[str, int]


@dataclass(frozen=True)
class Identity:
    """All that a flight computer says of itself. Two with other code may say the same."""

    description: str
    layout: str
    """The hash of the latest record layout that both ends know."""

    def __str__(self) -> str:
        return f'"{self.description}" with record layout {self.layout}'


class Link:
    """A conversation with a flight computer: `greet`, `start`, `exchange` many times, `close`."""

    def __init__(
        self, transport: Transport, key: bytes | None = None, link_timeout_s: float = LINK_TIMEOUT_S
    ) -> None:
        self._transport = transport
        self._codec = Codec(key)
        self._run_id = secrets.token_bytes(packet.RUN_ID_SIZE)
        self._sent: defaultdict[int, int] = defaultdict(int)
        self._sent_at = [0.0] * SEQUENCE_COUNTS
        self._faulty: FaultyTransport | None = None
        self._delay_s = 0.0
        self._link_timeout_s = max(link_timeout_s, _LINK_TIMEOUT_STEPS * self._line_time_s())
        self._timer = RetransmissionTimer(_FIRST_TIMEOUT_S)
        self._running = False
        self._heard_at = self._pinged_at = self._retransmitted_at = 0.0
        self._unanswered_since = math.inf
        self._newest_tick = -1
        """The newest tick that has been answered."""
        self._newest = self._before_newest = bytes(_OUTPUT_SIZE)
        self._run_unknown = False
        self._round_trips, self._step_times = Durations(), Durations()
        self._retransmissions = self._damaged_packets = self._stale_answers = 0
        self._description, self._offered, self._is_current = "", FIRST, False
        self.refusal: int | None = None
        """The `Refusal` behind the last LinkError; None if that was for silence or a mismatch."""
        self.on_output: Callable[[bytes, int], None] | None = None
        """Gets each new output record, in time or late, and the mask of ticks that ran."""
        self.exit_report: Callable[[], str | None] = lambda: None
        """Says how the flight computer's process ended. Only an emulator's can be known."""

    @property
    def identity(self) -> Identity:
        """As of the last `greet`."""
        return Identity(self._description, self._offered.hash.hex())

    def _line_time_s(self) -> float:
        """The time that one step's two packets take at the nominal baud rate."""
        sizes = (records.SENSORS.itemsize, _ANSWER_SIZE)
        return sum(self._transport.line_time_s(size + self._codec.overhead) for size in sizes)

    def check_rate(self, step_s: float, factor: float) -> None:
        """Refuse a real-time factor that the baud rate cannot carry."""
        url, needed_s = self._transport.url, self._line_time_s() / FRAME_SHARE
        if not isinstance(url, SerialUrl) or needed_s <= step_s / factor:
            return
        # Three significant figures, rounded down so that the factor suggested is accepted.
        scale = 10 ** (math.floor(math.log10(step_s / needed_s)) - 2)
        fastest = math.floor(step_s / needed_s / scale) * scale
        enough = [b for b in _BAUD_RATES if b >= url.baud * needed_s * factor / step_s]
        raise SettingError(
            f"{url.baud} baud cannot carry --realtime {factor:g}: a step needs "
            f"{needed_s * 1e3:.3g} ms of the line and would get {step_s / factor * 1e3:.3g} ms. "
            f"Use --realtime {fastest:g} or less, "
            + (f"baud={enough[0]} at both ends, " if enough else "UDP, ")
            + "or a longer guidance.step_s"
        )

    def greet(self) -> bytes:
        """Check that a flight computer of this protocol and layout is there. Gives its ticket."""
        hello = PROTOCOL_VERSION.to_bytes(2, "little")
        kind, body = self._request(packet.HELLO, hello, packet.WELCOME, self._link_timeout_s)
        if kind == packet.REFUSAL:
            raise self._refused(body)
        version = int.from_bytes(body[:2], "little")
        if version != PROTOCOL_VERSION or len(body) < messages.WELCOME.size:
            raise LinkError(self._mismatch_message(f"protocol version {version}", PROTOCOL_VERSION))
        _, layout, ticket = messages.WELCOME.unpack_from(body)
        text, _, also = body[messages.WELCOME.size :].partition(messages.ALSO_KNOWS)
        self._description, self._is_current = text_of(text), also == WHOLE.hash.hex().encode()
        if layout not in LAYOUTS:
            theirs = f"record layout {layout.hex()} ({self._description})"
            raise LinkError(self._mismatch_message(theirs, FIRST.hash.hex()))
        self._offered = WHOLE if self._is_current else LAYOUTS[layout]
        return bytes(ticket)

    def start(self, parameters: bytes, faults: Faults | None = None) -> None:
        """Upload the parameters. The watchdog runs from here on, so compile beforehand."""
        ticket = self.greet()
        if self._offered != WHOLE and (needs := later_needs(parameters)):
            self.refusal = Refusal.VERSION  # What it would answer.
            raise LinkError(
                f"the flight computer at {self._transport.url} does not know this scenario's "
                f"{needs}. Install the same coelliptic on both ends"
            )
        if faults is not None:
            self._transport = self._faulty = FaultyTransport(self._transport, faults)
            # The injected delay applies each way. The link timeout gains four such round trips, to
            # leave room for retries.
            self._delay_s = 2 * (faults.delay_s + faults.jitter_s)
            self._link_timeout_s += 4 * self._delay_s
        request = functools.partial(self._request, wait_s=_UPLOAD_TIMEOUTS * self._link_timeout_s)
        upload = Upload(parameters, self._offered, request)
        starts_s = _WATCHDOG_STARTS * self._transport.line_time_s(start_size(self._offered))
        watchdog_s = max(self._link_timeout_s + _WATCHDOG_EXTRA_S, starts_s)
        refusal = upload.open_run(ticket, self.greet, watchdog_s)
        # From here on `close` must free the flight computer, even if the legs fail.
        self._running = refusal is None
        if refusal := refusal or upload.send_legs():
            raise self._refused(refusal)
        self._heard_at = perf_counter()
        self._timer = RetransmissionTimer(_FIRST_TIMEOUT_S + self._delay_s + self._line_time_s())

    def exchange(self, sensors: bytes, deadline: float = math.inf) -> bytes | None:
        """The output record for a sensor record; None if `perf_counter` passes `deadline` first."""
        tick, timeout_s = sensors[:4], self._timer.timeout_s
        now = perf_counter()
        if deadline == math.inf and timeout_s < _RELAXED_TIMEOUT_S:
            # While nothing is lost, a longer timeout is better: it takes fewer system calls, and
            # a brief stall of either computer causes no needless retransmission.
            relaxed_s = _RELAXED_SHARE * (now - self._retransmitted_at)
            if relaxed_s > timeout_s:
                timeout_s = relaxed_s if relaxed_s < _RELAXED_TIMEOUT_S else _RELAXED_TIMEOUT_S
        while True:
            self._sent_at[self._send(packet.SENSORS, sensors, now)] = now
            until = now + timeout_s if now + timeout_s < deadline else deadline
            while True:
                received = self._transport.receive(until - now if until > now else 0.0)
                now = perf_counter()
                if received is not None:
                    output = self._handle_packet(received[0], now)
                    if output is not None and output[:4] == tick:
                        return output if now <= deadline else None
                # Read the packets that are waiting before retransmitting, since the answer may be
                # among them. The time limit keeps a flood from holding this loop for ever.
                if now >= until and (received is None or now > until + _FIRST_TIMEOUT_S):
                    break
            self._check_alive(now)
            if now >= deadline:
                return None
            self._retransmissions += 1
            self._retransmitted_at = now
            longest_s = self._link_timeout_s / _BACKOFF_RETRIES
            timeout_s = max(timeout_s, min(timeout_s * _BACKOFF, longest_s))

    def idle(self, until: float) -> None:
        """Wait for a time on `perf_counter`, taking late answers and keeping the run alive."""
        while True:
            now = perf_counter()
            interval_s = max(_FIRST_TIMEOUT_S, self._timer.timeout_s)
            ping_at = max(self._heard_at + _PING_AFTER_S, self._pinged_at + interval_s)
            if now >= ping_at:
                self._check_alive(now)
                self._pinged_at, ping_at = now, now + interval_s
                self._ping(now)
            received = self._transport.receive(max(0.0, min(until, ping_at) - now))
            now = perf_counter()
            if received is not None:
                self._handle_packet(received[0], now)
            if now >= until:
                return

    def final_output(self) -> bytes | None:
        """After a LinkError: the last output record, if the computer only ended its run there.

        It may do so at ARRIVED or ABORTED. One that went on in that phase and then fell silent was
        still guarding the coast, so its link is lost.
        """
        outputs = np.frombuffer(self._before_newest + self._newest, records.OUTPUT)
        before, phase = outputs["telemetry"]["phase"].tolist()
        meant = self._run_unknown or phase != before
        return self._newest if meant and phase in (Phase.ARRIVED, Phase.ABORTED) else None

    def journal(self) -> bytes | None:
        """The flight code's JOURNAL record; None if this computer keeps none, or is silent."""
        return self._read_journal(0, records.JOURNAL.itemsize)

    def health(self) -> bytes | None:
        """Its HEALTH record, which follows that and takes one page; or None likewise."""
        return self._read_journal(records.JOURNAL.itemsize, records.HEALTH.itemsize)

    def _read_journal(self, offset: int, size: int) -> bytes | None:
        if not (self._running and self._is_current):
            return None
        found = b""
        with contextlib.suppress(LinkError):
            for _ in range(_JOURNAL_TRIES):
                asked = messages.READ_JOURNAL.pack(offset + len(found))
                kind, body = self._request(
                    packet.READ_JOURNAL, asked, packet.JOURNAL, self._link_timeout_s, _PAGE_SIZE
                )
                if kind == packet.REFUSAL and body[0] in _RUN_ENDING_REFUSALS:
                    break
                if kind == packet.JOURNAL and body.startswith(asked):
                    if body == asked:  # This computer's journal ends sooner.
                        break
                    found += body[len(asked) :]
                if len(found) >= size:
                    return found[:size]
                self._ping(perf_counter())
        return None

    def black_out(self, duration_s: float) -> None:
        """Lose every packet for a while, but not so long as to lose the link. Needs `Faults`."""
        if self._faulty is not None:
            self._faulty.black_out(min(duration_s, self._link_timeout_s / 3))

    def close(self) -> None:
        """Free the flight computer for the next run, and release the port."""
        if self._running:
            self._running = False
            # A short wait is enough: if STOP is lost, the watchdog frees the flight computer.
            with contextlib.suppress(LinkError):
                self._request(packet.STOP, b"", packet.STOPPED, self._link_timeout_s / 3)
        self._transport.close()

    def statistics(self) -> LinkStatistics:
        round_trip = self._round_trips.statistics()
        return LinkStatistics(
            url=str(self._transport.url),
            flight_computer=self._description,
            authenticated=self._codec.key is not None,
            round_trip_s=round_trip,
            jitter_s=round_trip.sigma if round_trip else None,
            step_time_s=self._step_times.statistics(),
            packets_sent=sum(self._sent.values()),
            retransmissions=self._retransmissions,
            damaged_packets=self._damaged_packets,
            stale_answers=self._stale_answers,
            injected=dict(sorted(self._faulty.injected.items())) if self._faulty else {},
        )

    def _send(self, kind: int, body: bytes, now: float) -> int:
        """Send a packet, and give its sequence count."""
        count = self._sent[kind] % SEQUENCE_COUNTS
        self._sent[kind] += 1
        if now < self._unanswered_since:
            self._unanswered_since = now
        self._transport.send(self._codec.encode(kind, count, self._run_id, body))
        return count

    def _ping(self, now: float) -> None:
        self._send(packet.PING, self._sent[packet.PING].to_bytes(4, "little"), now)

    def _handle_packet(self, data: bytes, now: float) -> bytes | None:
        """Account for a packet that came during the run. Gives its output record, if new."""
        decoded = self._codec.decode(data)
        if decoded is None:
            self._damaged_packets += 1
            return None
        kind, count, run, body = decoded
        if run != self._run_id:
            return None
        if kind != packet.OUTPUT or len(body) != _ANSWER_SIZE:
            if kind == packet.PONG:
                self._heard_at, self._unanswered_since = now, math.inf
            elif kind == packet.REFUSAL and body and body[0] in _RUN_ENDING_REFUSALS:
                self._running, self._run_unknown = False, body[0] == Refusal.UNKNOWN_RUN
                raise self._refused(body)
            return None
        # An answer echoes its request's sequence count, so it is timed from the very packet that
        # it answers, even after a retransmission.
        if sent_at := self._sent_at[count]:
            self._sent_at[count] = 0.0
            self._round_trips.add(now - sent_at)
            self._timer.update(now - sent_at)
        tick, history, took_ns = _ANSWER.unpack(body)
        if tick <= self._newest_tick:
            self._stale_answers += 1
            return None
        self._newest_tick, self._heard_at, self._unanswered_since = tick, now, math.inf
        self._step_times.add(took_ns * 1e-9)
        output = body[:_OUTPUT_SIZE]
        self._before_newest, self._newest = self._newest, output
        if self.on_output is not None:
            self.on_output(output, history)
        return output

    def _check_alive(self, now: float) -> None:
        if now - self._unanswered_since > self._link_timeout_s:
            self._running = False
            self._send(packet.STOP, b"", now)  # it may still receive, with only its answers lost
            raise self._timeout_error(self._link_timeout_s)

    def _request(
        self,
        kind: int,
        body: bytes,
        wanted: int,
        wait_s: float,
        reply_size: int = 0,
        echo: bytes = b"",
    ) -> tuple[int, bytes]:
        """Repeat a packet until it is refused, or gets a `wanted` reply that begins with `echo`."""
        line_s = self._transport.line_time_s
        size = len(body) + reply_size + 4 * self._codec.overhead
        # Four overheads stand for both packets' envelopes and a short reply. However slow the line,
        # there is time for three tries.
        timeout_s = _FIRST_TIMEOUT_S + self._delay_s + line_s(size)
        give_up = perf_counter() + max(wait_s, 3 * timeout_s)
        hint = None
        while (now := perf_counter()) < give_up:
            self._send(kind, body, now)
            sent_at, until = now, now + timeout_s
            while (now := perf_counter()) < until:
                received = self._transport.receive(until - now)
                if received is None:
                    continue
                reply = self._codec.decode(received[0])
                if reply is not None and reply[2] == self._run_id:
                    is_wanted = reply[0] == wanted and reply[3].startswith(echo)
                    if is_wanted or (reply[0] == packet.REFUSAL and _can_refuse(reply[3], kind)):
                        self._unanswered_since = math.inf
                        return reply[0], reply[3]
                    if reply[0] == wanted:
                        # This packet waited behind a repeat of the one before. Repeating it too
                        # would make the next one wait, and so on, at half a slow line's speed.
                        until = sent_at + 2 * timeout_s
                # A computer with another key cannot sign its refusal, so that is only a hint.
                elif kind == packet.HELLO and (unsigned := self._key_refusal(received[0])):
                    hint, give_up = unsigned, min(give_up, now + _KEY_REFUSAL_RETRIES * timeout_s)
            if kind == packet.LEG:  # Its retries can outlast the watchdog.
                self._ping(now)
        if hint is not None:
            return packet.REFUSAL, hint
        raise self._timeout_error(wait_s)

    def _key_refusal(self, data: bytes) -> bytes | None:
        reply = Codec().decode(data)
        if reply is None or (reply[0], reply[2]) != (packet.REFUSAL, self._run_id):
            return None
        return reply[3] if reply[3] and reply[3][0] in _KEY_REFUSALS else None

    def _timeout_error(self, waited_s: float) -> LinkError:
        return LinkError(
            self.exit_report()
            or f"no answer from the flight computer at {self._transport.url} for {waited_s:.2g} s. "
            f"{self._transport.advice()}"
        )

    def _mismatch_message(self, theirs: str, ours: object) -> str:
        return (
            f"version mismatch: the flight computer at {self._transport.url} has {theirs}, and "
            f"this end has {ours}. Install coelliptic {__version__} on both"
        )

    def _refused(self, refusal: bytes) -> LinkError:
        self.refusal = refusal[0]
        reason = _REASONS.get(refusal[0], f"refuses, with code {refusal[0]}")
        if refusal[0] == Refusal.KEY_NEEDED and self._codec.key is not None:
            reason = "has a different key. Copy the same key file to both ends"
        detail = f": {text_of(refusal[1:])}" if refusal[1:] else ""
        if messages.NO_SUCH_LAW in detail:
            detail += ". Copy the law's files to it as they are, and start it with --law FILE:NAME"
        return LinkError(f"the flight computer at {self._transport.url} {reason}{detail}")


def _can_refuse(refusal: bytes, kind: int) -> bool:
    """Whether this may answer a packet of that kind, and is not a late answer to START."""
    return bool(refusal) and (kind == packet.START or refusal[0] not in PASSING_REFUSALS)


_RUN_ENDING_REFUSALS = (Refusal.UNKNOWN_RUN, Refusal.STOPPING)
_KEY_REFUSALS = (Refusal.KEY_NEEDED, Refusal.KEY_UNEXPECTED)
_REASONS: dict[int, str] = {
    Refusal.BUSY: "is busy with another ground's run. Wait for that to end, or stop it",
    Refusal.VERSION: (
        "does not know this scenario's strategy or parameters. Install the same coelliptic on "
        "both ends"
    ),
    Refusal.STALE_TICKET: "keeps being taken by another ground. Wait for that one to finish",
    Refusal.BAD_PARAMETERS: "refuses the parameters",
    Refusal.UNKNOWN_RUN: "has restarted, or its watchdog has dropped this run. Its log says which",
    Refusal.STOPPING: "was told to stop. Start it again",
    Refusal.KEY_NEEDED: f"needs its shared key. Give it with --key-file or in {KEY_VARIABLE}",
    Refusal.KEY_UNEXPECTED: (
        f"has no key, but this end has one. Start it with the same --key-file, or leave out "
        f"--key-file and {KEY_VARIABLE} here"
    ),
}
