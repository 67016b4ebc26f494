"""The operator's desk in a real-time run: typed lines become orders, and answers become notices."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Protocol

import numpy as np

from sim.execution.ground import Ground
from sim.execution.orders import OPERATOR, ORDERS, add_order

_WORDS = {word: name for name in ORDERS for word in (name, name[0])}
_NAMES = {number: name for name, number in ORDERS.items()}
_KNOWN = "go, hold and abort (or g, h and a)"
_LINE_EVERY_S = 0.01
"""No typist is quicker, and a flood from a pipe then takes little of the frames' time."""
_QUOTED = 40
"""Characters of an unknown line that are repeated: enough to see the slip."""


class Lines(Protocol):
    """Where an operator's lines come from. Neither method may wait."""

    def take(self) -> str | None:
        """The next line, if one has come."""

    def may_come(self) -> bool:
        """Whether there is any use in waiting for another."""


class Desk:
    def __init__(self, ground: Ground, lines: Lines, notify: Callable[[str], None]) -> None:
        self._ground, self._lines, self._notify = ground, lines, notify
        self._operator = ground.log[0]["operator"]
        self._announced: set[int] = set()
        self._read_at = 0.0
        # Compiled now, since the first order would otherwise stall its frame.
        add_order(np.zeros(1, OPERATOR)[0], ORDERS["go"], -1, 0.0)
        if ground.case.scenario.legs and lines.may_come():
            notify(f"the commands are {_KNOWN}, each on a line of its own")

    def attend(self) -> None:
        """Between two steps: say what was answered, and take a line."""
        operator = self._operator
        if operator["number"] - (operator["sending"] >= 0) > len(self._announced):
            self._announce()
        if (now := perf_counter()) >= self._read_at:
            self._read_at = now + _LINE_EVERY_S
            if line := (self._lines.take() or "").strip():
                self._obey(line)
            self._ground.expect_orders(self._lines.may_come())

    def _obey(self, line: str) -> None:
        name = _WORDS.get(line.lower())
        if name is None:
            self._notify(f'"{line[:_QUOTED]}" is not a command; they are {_KNOWN}')
        elif not self._ground.give_order(name):
            self._notify(f"{name}: not sent, since this run has had as many commands as it can")

    def _announce(self) -> None:
        for k, order in enumerate(self._operator["orders"][: self._operator["count"]]):
            if order["acknowledged_s"] == math.inf or k in self._announced:
                continue
            self._announced.add(k)
            name, when = _NAMES[order["order"]], f"at t = {order['acknowledged_s']:.0f} s"
            why = "nothing is waiting for it" if name == "go" else "the mission is over"
            answer = f"refused {when}: {why}" if order["refused"] else f"acknowledged {when}"
            self._notify(f"{name}: {answer}")
