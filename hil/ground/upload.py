"""The ground's side of an upload: START opens the run, and then the legs go one by one."""

from collections.abc import Callable
from time import perf_counter, sleep
from typing import Protocol

from hil.wire import messages, packet
from hil.wire.layout import Layout
from hil.wire.messages import PROTOCOL_VERSION, Refusal
from hil.wire.upload import beyond_first_layout, split

PASSING_REFUSALS = (Refusal.BUSY, Refusal.STALE_TICKET)
"""They answer only START, which may be taken later."""

_START_RETRY_S = 0.2
"""The pause before asking a busy flight computer again: brief beside the watchdog that frees it."""
_SCENARIO_WORDS = {
    "cut_burns": "safety.cut_burns",
    "relative_gnss_sigma_m": "relative GNSS",
    "takes_orders": "commands",
    "leg_count": "legs",
}


class Request(Protocol):
    """Repeats a packet until it is refused, or gets a `wanted` reply that begins with `echo`."""

    def __call__(
        self, kind: int, body: bytes, wanted: int, *, echo: bytes = b""
    ) -> tuple[int, bytes]: ...


def later_needs(parameters: bytes) -> str:
    """What the run needs beyond the first layout, in the scenario's words. Empty for nothing."""
    names = beyond_first_layout(parameters)
    return " or ".join(dict.fromkeys(_SCENARIO_WORDS.get(name, name) for name in names))


class Upload:
    """`open_run`, then `send_legs`. Each gives the body of the refusal that ends it, or None."""

    def __init__(self, parameters: bytes, layout: Layout, request: Request) -> None:
        self._layout, self._request = layout, request
        self._others, self._legs = split(parameters, layout)

    def open_run(
        self, ticket: bytes, new_ticket: Callable[[], bytes], watchdog_s: float
    ) -> bytes | None:
        watchdog_ms = min(round(watchdog_s * 1000), 0xFFFFFFFF)
        # A ground that was killed holds the flight computer until the watchdog frees it, so keep
        # trying for a second longer than that.
        give_up = perf_counter() + watchdog_s + 1
        while True:
            head = messages.START.pack(PROTOCOL_VERSION, self._layout.hash, ticket, watchdog_ms)
            kind, body = self._request(packet.START, head + self._others, packet.STARTED)
            if kind == packet.STARTED:
                return None
            if body[0] not in PASSING_REFUSALS or perf_counter() > give_up:
                return body
            sleep(_START_RETRY_S)
            ticket = new_ticket()

    def send_legs(self) -> bytes | None:
        for k, leg in enumerate(self._legs):
            number = messages.LEG.pack(k)
            kind, body = self._request(packet.LEG, number + leg, packet.LEG_TAKEN, echo=number)
            if kind == packet.REFUSAL:
                return body
        return None
