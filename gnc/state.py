"""All that the flight code remembers between ticks, as one fixed-size record."""

import numpy as np

from gnc.navigation.filter import NAVIGATION
from gnc.planning.strategies import PLANNER
from gnc.planning.table import TABLE
from gnc.planning.targeting import TARGETING
from gnc.safety.avoidance import AVOIDANCE
from gnc.safety.monitor import MONITOR
from gnc.safety.proof import PROOF

IDLE, PLANNING, TARGETING_BURN, VETTING, AVOIDING, ARMED, BURNING = range(7)
"""The sequencer's job. It has one at a time."""

SHOT = np.dtype(
    [
        ("label", "i8"),
        ("start_s", "f8"),
        ("duration_s", "f8"),
        ("dv_m_s", "f8", 3),  # inertial
        ("clearance_m", "f8"),  # proved for the coast after it
        ("fired_before_m_s", "f8", 3),
    ],
    align=True,
)
"""The burn that is being vetted, is armed, or has been commanded."""

STATE = np.dtype(
    [
        ("nav", NAVIGATION),
        ("monitor", MONITOR),
        ("phase", "i8"),
        ("status", "i8"),
        ("events", "i8"),
        ("job", "i8"),
        ("wake_s", "f8"),  # an idle sequencer has nothing to do before this
        ("work_per_tick", "f8"),  # for the present job
        ("starting", "?"),  # inside `start`, where work takes no flight time
        ("plan_ticks", "f8"),  # what the first plan took
        ("replan_s", "f8"),
        ("arrival_s", "f8"),
        ("aim_s", "f8"),  # when the goal is to be met: on arrival, then after each orbit held
        ("orbits_held", "i8"),
        ("extensions", "i8"),  # revolutions added to settle into a goal orbit
        ("recovering", "?"),  # a burn went wrong, and its correction is next
        ("burns_flown", "i8"),
        ("trims", "i8"),
        ("hold_burns", "i8"),
        ("avoidances", "i8"),
        ("avoided_m", "f8"),  # the clearance that the last avoidance burn settled for
        ("delays", "i8"),  # of the next burn, for want of information
        ("vetoed", "?"),  # a planned burn has been vetoed
        ("failures", "i8"),  # burns in a row that did not fire
        ("shot", SHOT),
        ("proof", PROOF),
        ("avoidance", AVOIDANCE),
        ("table", TABLE),  # the burns still to come
        ("first_plan", TABLE),  # as `start` made it, for the ground to read
        ("targeting", TARGETING),
        ("planner", PLANNER),
    ],
    align=True,
)
