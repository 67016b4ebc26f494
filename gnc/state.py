"""All that the flight code remembers between ticks: a fixed-size record for each part."""

from typing import Annotated

import numpy as np

from gnc.executive.record import EXECUTIVE
from gnc.guidance.plan import PLAN
from gnc.jit.aliases import Array, Record
from gnc.navigation.health import health_of
from gnc.navigation.record import NAVIGATION
from gnc.parameters import SETTINGS
from gnc.safety.monitor import MONITOR

STATE = np.dtype(
    [
        ("settings", SETTINGS),
        ("navigation", NAVIGATION),
        ("monitor", MONITOR),
        ("executive", EXECUTIVE),
        ("first_plan", PLAN),  # as `start` made it. The ground reads this, and the journal
    ],
    align=True,
)
State = Annotated[Record, STATE]


def link_laws(state: Array, address: int) -> None:
    """After the start, which clears it: tell a length-1 array of STATE where its laws are."""
    state["executive"]["law_address"] = address


def journal_of(state: Array) -> bytes:
    """The JOURNAL record in a length-1 array of STATE, and then its HEALTH record."""
    health = health_of(state[0]["navigation"])
    return bytes(state["executive"]["journal"].tobytes() + health.tobytes())
