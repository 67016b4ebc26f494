"""The two records of planning: the problem that a strategy is posed, and the plan that results."""

from typing import Annotated

import numpy as np

from gnc.jit.aliases import Record
from gnc.model import PAIR
from gnc.planning.table import MAX_BURNS, TABLE
from gnc.records import MAX_FORBIDDEN

PROBLEM = np.dtype(
    [
        ("earliest_s", "f8"),  # for the first burn
        # The start at that time, in the form that the strategy asks for.
        ("c_m", "f8", 6),  # C elements, for a linear strategy
        ("start", PAIR),  # inertial states, for any other
        ("coasted", PAIR),  # for feedback with perturbations: `start` a revolution on, with no burn
        ("keep_out_m", "f8"),  # what a linear plan must clear for its proof to hold; zero for none
        ("guarding", "i8"),  # GUARD_*: the coasts for which an escape burn answers
        ("arrival_rad", "f8"),  # the goal's anomaly, or the same on a later revolution
        # If an impulsive plan's burns would take too long: how long one may last. Otherwise zero.
        ("longest_burn_s", "f8"),
        ("largest_burn_m_s", "f8"),  # the limit on a burn from that or any other cause; or zero
        ("burn_s", "f8"),  # the time to keep free for each burn, if that has been found to matter
        ("forbidden_s", "f8", 2 * MAX_FORBIDDEN),  # for a burn's middle, with that time allowed for
        ("spacing_s", "f8"),  # that such burns need between them
        ("attempt", "i8"),  # plans given up so far as unsafe
        # How often this attempt has been posed before: again with a corrected start while it is
        # refined, or one cycle later for a feedback strategy.
        ("round", "i8"),
        ("before_flight", "?"),  # the start is the ground's word, not an estimate
        ("is_first", "?"),  # of its leg, so no fault has yet made the leg late
        ("burns_done", "i8"),  # planned burns that have been flown, for numbering the rest
        ("cycles_done", "i8"),  # of a feedback strategy
    ],
    align=True,
)
Problem = Annotated[Record, PROBLEM]

MAX_FIGURES = 16
"""Room for the five-burn strategy's ten, and some more."""

PLAN = np.dtype(
    [
        ("strategy", "i8"),  # the one that made it, which may have taken over from the scenario's
        ("cause", "i8"),  # a Status: why it did; OK if that was only for wider margins
        # From the strategy.
        ("table", TABLE),
        ("arrival_s", "f8"),
        ("figures", "f8", MAX_FIGURES),  # in the order of its `figures`
        ("cycle_end_s", "f8"),  # a feedback strategy's: when its latest cycle ends
        ("cycles_left", "i8"),  # and how many follow that one
        # Guaranteed ranges, from the survey. It also gives each burn its range if missed.
        ("least_range_m", "f8"),  # over every arc, every missed burn and the final orbit
        ("vetted_range_m", "f8"),  # after each burn, with the thrusters' errors taken off too
        ("hits_body", "?"),  # on the way to one of its burns
        ("final_range_m", "f8"),  # coasting after the last burn
        ("ranges_if_cut_m", "f8", MAX_BURNS),  # for each burn, if `cut_burns` asks for them
        # In the first plan, which the ground reads: why the mission cannot begin, if it cannot.
        ("status", "i8"),
    ],
    align=True,
)
Plan = Annotated[Record, PLAN]
