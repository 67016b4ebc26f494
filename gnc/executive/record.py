"""All that the executive remembers."""

from typing import Annotated

import numpy as np

from gnc.executive.burn_cycle import BURN, BurnParameters
from gnc.executive.fault_response import FAULTS
from gnc.executive.leg import PASSIVE
from gnc.executive.mission import (
    MISSION,
    MissionParameters,
)
from gnc.executive.modes import (
    MACHINE,
)
from gnc.jit import inlined
from gnc.jit.aliases import Record
from gnc.records import JOURNAL

ExecutiveParameters = Annotated[MissionParameters, BurnParameters]

EXECUTIVE = np.dtype(
    [
        ("machine", MACHINE),
        ("work_per_tick", "f8"),  # for the task in hand
        ("before_flight", "?"),
        ("first_plan_ticks", "f8"),
        ("on_course", "?"),  # as the verdict has it
        ("lacks_escape", "?"),  # the leg needs one, and by the verdict has had none yet
        ("backing_off", "?"),  # the burn that is sought or armed is for that
        ("law_address", "i8"),  # of the users' laws, if they were compiled apart from this code
        ("burn", BURN),
        ("faults", FAULTS),
        ("mission", MISSION),
        ("journal", JOURNAL),
    ],
    align=True,
)
Executive = Annotated[Record, EXECUTIVE]


@inlined
def is_guarded(ex: Executive) -> bool:
    """Whether safety rests on an escape burn."""
    return bool(ex.mission.report.safety != PASSIVE)
