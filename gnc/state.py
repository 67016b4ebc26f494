"""All that the flight code remembers between ticks: a fixed-size record for each part."""

from typing import Annotated

import numpy as np

from gnc.executive.sequencer import EXECUTIVE
from gnc.guidance.plan import PLAN
from gnc.jit.aliases import Record
from gnc.navigation.record import NAVIGATION
from gnc.safety.monitor import MONITOR

STATE = np.dtype(
    [
        ("navigation", NAVIGATION),
        ("monitor", MONITOR),
        ("executive", EXECUTIVE),
        ("first_plan", PLAN),  # as `start` made it. The ground reads this, and nothing else here
    ],
    align=True,
)
State = Annotated[Record, STATE]
