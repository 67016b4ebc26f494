"""Fault injection: a transport that loses, repeats, reorders, damages and delays packets."""

import heapq
import itertools
import random
from collections import Counter
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from hil.transports.transport import Transport


@dataclass(frozen=True)
class Faults:
    """Probabilities for each packet, and its extra delay: `delay_s` plus up to `jitter_s`."""

    loss: float = 0.0
    duplication: float = 0.0
    reordering: float = 0.0
    corruption: float = 0.0
    delay_s: float = 0.0
    jitter_s: float = 0.0
    seed: int = 0


class _Direction:
    """The packets under way in one direction."""

    def __init__(self, faults: Faults, name: str, injected: Counter[str]) -> None:
        self._faults = faults
        self._random = random.Random(f"{faults.seed} {name}")
        self._injected = injected
        self._order = itertools.count()
        self._held: list[bytes] = []
        self.queue: list[tuple[float, int, bytes]] = []

    def _draw_fault(self, fault: str) -> bool:
        occurs = self._random.random() < getattr(self._faults, fault)
        if occurs:
            self._injected[fault] += 1
        return occurs

    def put(self, packet: bytes, now: float) -> None:
        if self._draw_fault("loss"):
            return
        copies = [packet] * (2 if self._draw_fault("duplication") else 1)
        copies = [self._damage(p) if p and self._draw_fault("corruption") else p for p in copies]
        if not self._held and self._draw_fault("reordering"):
            self._held = copies  # until the next packet has overtaken it
            return
        due = now + self._faults.delay_s + self._faults.jitter_s * self._random.random()
        for copy in copies + self._held:
            heapq.heappush(self.queue, (due, next(self._order), copy))
        self._held = []

    def _damage(self, packet: bytes) -> bytes:
        """One flipped bit, a burst of noise, or a packet cut short."""
        damaged = bytearray(packet)
        place, kind = self._random.randrange(len(packet)), self._random.randrange(3)
        if kind == 0:
            damaged[place] ^= 1 << self._random.randrange(8)
        elif kind == 1:
            # A burst can be longer than either CRC, so that the checks are not sure to catch it.
            for k in range(place, min(place + self._random.randint(2, 16), len(packet))):
                damaged[k] ^= self._random.randrange(1, 256)
        else:
            del damaged[place:]
        return bytes(damaged)

    def take(self, now: float) -> bytes | None:
        return heapq.heappop(self.queue)[2] if self.queue and self.queue[0][0] <= now else None


class FaultyTransport:
    """Wraps the ground's transport. Delayed packets move on only while it is being read."""

    def __init__(self, inner: Transport, faults: Faults) -> None:
        self._inner = inner
        self.url, self.line_time_s = inner.url, inner.line_time_s
        self.injected: Counter[str] = Counter()
        self._up = _Direction(faults, "up", self.injected)
        self._down = _Direction(faults, "down", self.injected)
        self._outage_until = 0.0

    def black_out(self, duration_s: float) -> None:
        """Lose everything for a while."""
        self._outage_until = perf_counter() + duration_s

    def _put(self, direction: _Direction, packet: bytes) -> None:
        now = perf_counter()
        if now < self._outage_until:
            self.injected["outage"] += 1
        else:
            direction.put(packet, now)

    def _send_due(self) -> None:
        while (packet := self._up.take(perf_counter())) is not None:
            self._inner.send(packet)

    def send(self, packet: bytes, peer: Any = None) -> None:
        self._put(self._up, packet)
        self._send_due()

    def receive(self, timeout_s: float) -> tuple[bytes, Any] | None:
        self._send_due()
        now = perf_counter()
        packet = self._down.take(now)
        if packet is None:
            due = [way.queue[0][0] - now for way in (self._up, self._down) if way.queue]
            received = self._inner.receive(max(0.0, min([timeout_s, *due])))
            if received is not None:
                self._put(self._down, received[0])
            packet = self._down.take(perf_counter())
        return None if packet is None else (packet, None)

    def advice(self) -> str:
        if self.injected:
            return f"{self._inner.advice()}. Or the scenario's [link] faults may be too heavy"
        return self._inner.advice()

    def close(self) -> None:
        self._inner.close()
