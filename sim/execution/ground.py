"""The ground's half of one run, for a loop to step.

A loop is a function that takes a `Ground` and flies it until it is `over`. `in_process` does so in
compiled code. One that has the flight code elsewhere goes like this:

    ground.sense()
    with ground.timed():
        while not ground.over:
            ...  # send ground.sensors, and put the answer in ground.output
            ground.step()
"""

import contextlib
import hashlib
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from gnc.planning.table import FAMILY_BIT, HOLD
from gnc.records import JOURNAL, OUTPUT, SENSORS
from gnc.status import Status
from sim.execution.claims import take_clearances
from sim.execution.log import BURN, FLYING, LVLH_AXES, ROW, TAN_AXES, new_log
from sim.execution.step import step_ground
from sim.scenario import Scenario
from sim.setup.case import Case
from sim.setup.start import initial_states, period_s, reference_of
from sim.setup.upload import MAX_STEPS, check_steps, flight_parameters
from sim.setup.world import build_world
from sim.truth.thrusters import OPEN

ROWS = 4096
"""The most rows that a trajectory has, besides those at burns and at the end. That is more points
than a plot has pixels, in a file of under a megabyte."""
MAX_LISTED_BURNS = 10_000
"""Later burns count toward the totals only, so that a summary stays a few megabytes at most."""


def _set_spans(log: np.void, scenario: Scenario) -> None:
    """As the upload has them, but from the true orbit: no belief may shorten what is judged."""
    goal = scenario.flown_goal
    log["horizon_s"] = scenario.safety.horizon_orbits * period_s(scenario)
    log["hold_orbits"] = goal.hold_orbits if goal else 0
    log["period_s"] = math.tau / reference_of(scenario).orbit.n


def _set_held_point(log: np.void, scenario: Scenario) -> None:
    goal = scenario.flown_goal
    if goal is None or goal.position_m is None or not goal.hold_orbits:
        return
    # It is at rest if it would not move by its tolerance in a radian of the orbit.
    if math.hypot(*goal.velocity_m_s) * log["period_s"] / math.tau >= goal.tolerance_m:
        return
    x, y, z = goal.position_m
    log["point_axes"] = TAN_AXES if goal.frame == "tan" else LVLH_AXES
    log["point_m"] = (y, -z, -x) if goal.frame == "rtn" else (x, y, z)
    log["point_weights"] = (0, 1, 0) if scenario.strategy.traits.cross_track_only else (1, 1, 1)


class Ground:
    """The truth and the log of one case, with the records that pass to and from the flight code."""

    def __init__(self, case: Case, rows: int = ROWS, audited: bool = True) -> None:
        self.case = case
        self.initial_states = initial_states(case.scenario, case.c_offset_m)
        self.parameters = flight_parameters(case)
        self.world = build_world(case, *self.initial_states)
        self.log = new_log(self.world, MAX_STEPS)
        log = self.log[0]
        _set_spans(log, case.scenario)
        log["claims"]["keeps_clearances"] = self.audited = audited
        _set_held_point(log, case.scenario)
        self.sensors = np.zeros(1, SENSORS)
        self.output = np.zeros(1, OUTPUT)
        self.rows = np.empty(rows, ROW)
        self.arrays = self.world, self.log, self.sensors, self.output, self.rows
        """As the compiled functions take them."""
        self.over = False
        self.link_lost: str | None = None
        """Why the loop gave up, if it did."""
        self.first_plan: np.ndarray | None = None
        self.journal: bytes | None = None
        """A record of `gnc.records.JOURNAL`, if the loop could read the flight code's."""
        self.health: bytes | None = None
        """Likewise, one of `gnc.records.HEALTH`."""
        self.late_commands: list[bytes] = []
        """Records of `gnc.records.COMMAND` that came over a link after their step was flown."""
        self.clearances: list[bytes] = []
        """Records of `sim.execution.claims.CLEARANCE`."""
        self.wall_s = 0.0
        self.commands = hashlib.sha256()
        self.command_ticks: set[int] = set()
        self.burns = np.zeros(0, BURN)
        self.unlisted_burns = 0
        self.total_dv_m_s = self.hold_dv_m_s = 0.0

    def note_plan(self, first_plan: np.ndarray) -> None:
        """Keep the flight code's first plan, a length-1 array of `gnc.guidance.plan.PLAN`.

        A loop that cannot see it may leave this out. Raises ScenarioError if it has too many steps.
        """
        self.first_plan = first_plan
        if first_plan[0]["status"] == Status.OK:
            check_steps(self.case.scenario, first_plan[0]["arrival_s"])

    def note_journal(self, whole: bytes) -> None:
        """Keep both records of `gnc.state.journal_of`."""
        self.journal, self.health = whole[: JOURNAL.itemsize], whole[JOURNAL.itemsize :]

    def sense(self) -> None:
        """Fill `sensors` for the present tick. Each call draws fresh noise."""
        step_ground(*self.arrays, False, True)

    def step(self) -> None:
        """Act on `output`, fly to the next tick, and `sense` there."""
        if not step_ground(*self.arrays, True, True):
            self.collect()

    def lose_link(self, reason: str) -> None:
        """End the run where it stands, with the outcome "link_lost"."""
        self.link_lost = reason
        self.collect()

    @contextlib.contextmanager
    def timed(self) -> Iterator[None]:
        """Count the time spent inside toward `loop_wall_s`."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self.wall_s += time.perf_counter() - start

    def collect(self) -> None:
        """Take the log's commands and burns, and see whether the run is over."""
        if self.over:
            return
        log = self.log[0]
        self.over = bool(log["ending"] != FLYING) or self.link_lost is not None
        self.commands.update(log["commands"][: log["command_count"]].tobytes())
        self.command_ticks.update(log["commands"]["tick"][: log["command_count"]].tolist())
        self._keep(log["burns"][: log["burn_count"]])
        log["command_count"] = log["burn_count"] = 0
        self.clearances.append(take_clearances(log["claims"], self.over))
        if self.over and self.world[0]["thrusters"]["valve"] == OPEN:
            self._keep(self.log["burn"])

    def _keep(self, burns: np.ndarray) -> None:
        if len(burns) == 0:
            return
        # One at a time, so that the totals do not depend on when the log was emptied.
        sizes = np.sqrt((burns["firing"]["dv_m_s"] ** 2).sum(axis=1))
        for size, code in zip(sizes.tolist(), burns["firing"]["label"].tolist(), strict=True):
            self.total_dv_m_s += size
            self.hold_dv_m_s += size if code >> FAMILY_BIT == HOLD else 0.0
        listed = burns[: MAX_LISTED_BURNS - len(self.burns)]
        self.unlisted_burns += len(burns) - len(listed)
        self.burns = np.frombuffer(self.burns.tobytes() + listed.tobytes(), BURN)


Loop = Callable[[Ground], None]
