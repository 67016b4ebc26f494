"""The flight computer's end of the link: one ground at a time, one run after another."""

import os
import platform
import secrets
import struct
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any

from gnc import __version__, records
from hil.computer.core import Computer
from hil.transports.transport import Transport
from hil.wire import messages, packet
from hil.wire.layout import FIRST, LAYOUTS, WHOLE
from hil.wire.messages import HISTORY_TICKS, PROTOCOL_VERSION, Refusal
from hil.wire.packet import Codec
from hil.wire.upload import Assembly, start_size

_POLL_S = 0.1
"""The longest wait for a packet, and so the most by which a stop or the watchdog is noticed
late."""
_WATCHDOG_RANGE_S = (0.1, 120.0)
"""Limits on the watchdog time that a ground asks for. A shorter one would be below the polling
interval, and a longer one would let a dead ground hold the computer for too long."""
_HISTORY_MASK = (1 << HISTORY_TICKS) - 1
_SENSORS = struct.Struct(f"<I{records.SENSORS.itemsize - 4}x")
_LONGEST_NS = 0xFFFFFFFF
"""The largest step time that its 32-bit field holds."""

_Reply = tuple[int, bytes]


@dataclass(slots=True)
class _Run:
    id: bytes
    peer: Any
    watchdog_s: float
    fed_at: float  # when the watchdog was last reset
    upload: Assembly
    is_flying: bool  # whether the flight code has taken the upload
    fault: str | None = None  # why it has not, kept in case the refusal is lost
    tick: int = -1  # the newest that has run
    history: int = 0  # bit k says that tick `tick` - k ran
    answer: bytes = b""  # to that tick, kept so that a repeat does not run it again
    ping: int = -1  # the highest number received
    steps: int = 0


def _refusal(reason: Refusal, text: str = "") -> _Reply:
    return packet.REFUSAL, bytes([reason]) + text.encode()[: messages.MAX_TEXT_BYTES]


_NO_SUCH_RUN = _refusal(Refusal.UNKNOWN_RUN)


class Server:
    """Answers packets until `stop` is called."""

    def __init__(
        self,
        transport: Transport,
        computer: Computer,
        key: bytes | None = None,
        log: Callable[[str], None] = lambda line: None,
    ) -> None:
        self._transport = transport
        self._computer = computer
        self._codec = Codec(key)
        self._log = log
        self._ticket = secrets.token_bytes(messages.TICKET_SIZE)
        self._run: _Run | None = None
        self._stopping = False
        self._description = f"coelliptic {__version__} on {platform.machine()}".encode()
        if os.environ.get(messages.EMULATED_VARIABLE):
            self._description += b", emulated by qemu, so its times are not a Pi's"
        self._description += messages.ALSO_KNOWS + WHOLE.hash.hex().encode()

    def stop(self) -> None:
        """Make `serve` return. Safe in a signal handler or another thread."""
        self._stopping = True

    def serve(self) -> None:
        transport = self._transport
        while not self._stopping:
            received = transport.receive(_POLL_S)
            if received is not None:
                data, peer = received
                answer = self.answer(data, peer)
                if answer is not None:
                    transport.send(answer, peer)
            run = self._run
            if run is not None and monotonic() - run.fed_at > run.watchdog_s:
                self._end(
                    run, f"dropped by the watchdog, the ground silent for {run.watchdog_s} s,"
                )
        if (run := self._run) is not None:
            kind, body = _refusal(Refusal.STOPPING)
            transport.send(self._codec.encode(kind, 0, run.id, body), run.peer)
            self._end(run, "cut short")

    def answer(self, data: bytes, peer: Any) -> bytes | None:
        """The reply to whatever came from `peer`, or None if the protocol calls for silence."""
        decoded = self._codec.decode(data)
        if decoded is None:
            return self._refuse_key(data)
        kind, count, run_id, body = decoded
        run = self._run
        if run is not None and (run.id != run_id or run.peer != peer):
            run = None
        if kind == packet.SENSORS:
            # Until the last leg is in, the flight code still holds the run before.
            reply = self._step(run, body) if run and run.is_flying else _NO_SUCH_RUN
        elif kind == packet.PING:
            reply = self._ping(run, body) if run else _NO_SUCH_RUN
        elif kind == packet.READ_JOURNAL:
            reply = self._journal_page(body) if run and run.is_flying else _NO_SUCH_RUN
        elif kind == packet.HELLO:
            welcome = messages.WELCOME.pack(PROTOCOL_VERSION, FIRST.hash, self._ticket)
            reply = packet.WELCOME, welcome + self._description
        elif kind == packet.START:
            reply = (packet.STARTED, b"") if run else self._start(run_id, peer, body)
        elif kind == packet.LEG:
            reply = self._take_leg(run, body) if run else _NO_SUCH_RUN
        elif kind == packet.STOP:
            if run:
                self._end(run, "ended")
            reply = packet.STOPPED, b""
        else:
            return None
        return reply and self._codec.encode(reply[0], count, run_id, reply[1])

    def _refuse_key(self, data: bytes) -> bytes | None:
        hello = packet.unverified_hello(data)
        if hello is None:
            return None
        kind, body = _refusal(Refusal.KEY_NEEDED if self._codec.key else Refusal.KEY_UNEXPECTED)
        return Codec().encode(kind, *hello, body)

    def _start(self, run_id: bytes, peer: Any, body: bytes) -> _Reply:
        if self._run is not None:
            return _refusal(Refusal.BUSY)
        if len(body) < messages.START.size:
            return _refusal(Refusal.VERSION)
        version, layout, ticket, watchdog_ms = messages.START.unpack_from(body)
        if version != PROTOCOL_VERSION or layout not in LAYOUTS:
            return _refusal(Refusal.VERSION)
        if ticket != self._ticket:
            return _refusal(Refusal.STALE_TICKET)
        parameters, size = body[messages.START.size :], start_size(LAYOUTS[layout])
        if len(parameters) != size:
            return _refusal(
                Refusal.BAD_PARAMETERS, f"they take {len(parameters)} bytes, not {size}"
            )
        upload = Assembly(parameters)
        if not 0 <= upload.leg_count <= records.MAX_LEGS:
            return _refusal(
                Refusal.BAD_PARAMETERS,
                f"leg_count must be from 0 to {records.MAX_LEGS}, not {upload.leg_count}",
            )
        if upload.is_whole and (fault := self._computer.start(bytes(upload.record))):
            return _refusal(Refusal.BAD_PARAMETERS, fault)
        # A ticket opens one run, so that a recording of this one can never open another.
        self._ticket = secrets.token_bytes(messages.TICKET_SIZE)
        shortest, longest = _WATCHDOG_RANGE_S
        watchdog_s = min(max(watchdog_ms / 1000, shortest), longest)
        # The run opens before its legs come, so that no other ground's can get among them.
        self._run = _Run(run_id, peer, watchdog_s, monotonic(), upload, upload.is_whole)
        self._log(f"run {run_id.hex()} started" + (f" from {peer[0]}" if peer else ""))
        return packet.STARTED, b""

    def _take_leg(self, run: _Run, body: bytes) -> _Reply | None:
        if len(body) != messages.LEG.size + records.LEG.itemsize:
            return None
        upload, (number,) = run.upload, messages.LEG.unpack_from(body)
        if number == upload.legs_held and not upload.is_whole:
            upload.add(body[messages.LEG.size :])
            if upload.is_whole:
                run.fault = self._computer.start(bytes(upload.record))
                run.is_flying = run.fault is None
            run.fed_at = monotonic()
        if run.fault is not None:
            return _refusal(Refusal.BAD_PARAMETERS, run.fault)
        return (packet.LEG_TAKEN, messages.LEG.pack(number)) if number < upload.legs_held else None

    def _step(self, run: _Run, sensors: bytes) -> _Reply | None:
        if len(sensors) != _SENSORS.size:
            return None
        (tick,) = _SENSORS.unpack(sensors)
        if tick < run.tick:
            return None
        if tick > run.tick:
            output, took_ns = self._computer.step(sensors)
            gap = tick - run.tick
            run.history = (run.history << gap & _HISTORY_MASK if gap < HISTORY_TICKS else 0) | 1
            took_ns = took_ns if took_ns < _LONGEST_NS else _LONGEST_NS
            run.answer = output + messages.OUTPUT_TAIL.pack(run.history, took_ns)
            run.tick, run.fed_at = tick, monotonic()
            run.steps += 1
        return packet.OUTPUT, run.answer

    def _ping(self, run: _Run, body: bytes) -> _Reply:
        # Only a higher number resets the watchdog, so replayed packets cannot keep a run open.
        number = int.from_bytes(body[:4], "little")
        if number > run.ping:
            run.ping, run.fed_at = number, monotonic()
        return packet.PONG, b""

    def _journal_page(self, body: bytes) -> _Reply | None:
        if len(body) != messages.READ_JOURNAL.size:
            return None
        (offset,) = messages.READ_JOURNAL.unpack(body)
        return packet.JOURNAL, body + self._computer.journal()[offset:][: messages.JOURNAL_PAGE]

    def _end(self, run: _Run, how: str) -> None:
        self._run = None
        self._log(f"run {run.id.hex()} {how} after {run.steps} steps")
