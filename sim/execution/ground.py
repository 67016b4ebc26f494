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
import time
from collections.abc import Callable, Iterator

import numpy as np

from gnc.planning.table import FAMILY_BIT, HOLD
from gnc.records import JOURNAL, OUTPUT, SENSORS
from gnc.status import Status
from sim.execution.claims import take_clearances
from sim.execution.log import BURN, FLYING, ROW, new_log
from sim.execution.orders import ORDERS, add_order
from sim.execution.step import step_ground
from sim.execution.watching import set_watch
from sim.scenario import Scenario
from sim.scenario.legs import leg_scenario
from sim.setup.case import Case
from sim.setup.code import LawMaker, check_force, compile_laws
from sim.setup.start import initial_states
from sim.setup.upload import MAX_STEPS, check_steps, flight_parameters
from sim.setup.world import build_world, tabulate
from sim.truth.thrusters import OPEN

ROWS = 4096
"""The most rows that a trajectory has, besides those at burns and at the end. That is more points
than a plot has pixels, in a file of under a megabyte."""
MAX_LISTED_BURNS = 10_000
"""Later burns count toward the totals only, so that a summary stays a few megabytes at most."""
_BATCH_STEPS = 1 << 16
_BATCH_S = 1e6
"""A compiled loop returns after so many steps or so much simulated time, to let Ctrl-C in.

Either takes a small part of a second.
"""
_COSTLY_BATCH_S = 2e4
"""The same where forces are sampled. Their tables are then not made far beyond the run's end."""


class Ground:
    """The truth and the log of one case, with the records that pass to and from the flight code."""

    def __init__(
        self, case: Case, rows: int = ROWS, audited: bool = True, laws: LawMaker = compile_laws
    ) -> None:
        self.case = case
        self.initial_states = initial_states(case.scenario, case.c_offset_m)
        self.parameters = flight_parameters(case)
        self.laws = laws(case.told, self.parameters)
        self.world = build_world(case, *self.initial_states)
        batch_s = _COSTLY_BATCH_S if self.world[0]["sampled_count"] else _BATCH_S
        self.batch_steps = min(_BATCH_STEPS, 1 + int(batch_s / case.scenario.guidance.step_s))
        """A loop may fly so many between two calls of `collect`."""
        self._look_ahead()
        self.log = new_log(self.world, MAX_STEPS)
        log = self.log[0]
        set_watch(log, case.scenario)
        log["claims"]["keeps_clearances"] = self.audited = audited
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
        self.samples: list[bytes] = []
        """Records of `sim.execution.leg_log.SAMPLE`."""
        self._burns = bytearray()
        self.unlisted_burns = 0
        self.total_dv_m_s = self.hold_dv_m_s = 0.0

    @property
    def burns(self) -> np.ndarray:
        """The records of `sim.execution.log.BURN` that are listed. Ask once the run is over."""
        return np.frombuffer(self._burns, BURN)

    @property
    def flown_last(self) -> Scenario:
        """The scenario of the leg that is being flown, or in which the run ended."""
        scenario, number = self.case.scenario, self.log[0]["legs"]["number"]
        return leg_scenario(scenario, scenario.legs[number]) if scenario.legs else scenario

    def expect_orders(self, is_expected: bool) -> None:
        """Say whether `give_order` may be called. While it may, no wait for a go times out."""
        self.log[0]["operator"]["is_present"] = is_expected

    def give_order(self, name: str) -> bool:
        """Send one of `ORDERS` with the next packet that is sensed. False if there is no room."""
        return add_order(self.log[0]["operator"], ORDERS[name], -1, float(self.world[0]["t_s"]))

    def note_plan(self, first_plan: np.ndarray) -> None:
        """Keep the flight code's first plan, a length-1 array of `gnc.guidance.plan.PLAN`.

        A loop that cannot see it may leave this out. Raises ScenarioError if it has too many steps.
        """
        self.first_plan = first_plan
        if first_plan[0]["status"] == Status.OK and not self.case.scenario.legs:
            check_steps(self.case.scenario, first_plan[0]["arrival_s"])

    def note_journal(self, whole: bytes) -> None:
        """Keep both records of `gnc.state.journal_of`."""
        self.journal, self.health = whole[: JOURNAL.itemsize], whole[JOURNAL.itemsize :]

    def sense(self) -> None:
        """Fill `sensors` for the present tick. Each call draws fresh noise."""
        step_ground(*self.arrays, False, True)

    def step(self) -> None:
        """Act on `output`, fly to the next tick, and `sense` there."""
        self._steps_left -= 1
        if not (step_ground(*self.arrays, True, True) and self._steps_left):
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
        check_force(self.case.scenario, self.world)
        self.laws.check()
        log = self.log[0]
        self.over = bool(log["ending"] != FLYING) or self.link_lost is not None
        self.commands.update(log["commands"][: log["command_count"]].tobytes())
        self.command_ticks.update(log["commands"]["tick"][: log["command_count"]].tolist())
        self._keep(log["burns"][: log["burn_count"]])
        log["command_count"] = log["burn_count"] = 0
        if count := log["legs"]["sample_count"]:
            self.samples.append(log["legs"]["samples"][:count].tobytes())
            log["legs"]["sample_count"] = 0
        self.clearances.append(take_clearances(log["claims"], self.over))
        if self.over and self.world[0]["thrusters"]["valve"] == OPEN:
            self._keep(self.log["burn"])
        if not self.over:
            self._look_ahead()

    def _look_ahead(self) -> None:
        """Have the truth's tables reach past the next batch."""
        w, self._steps_left = self.world[0], self.batch_steps
        tabulate(self.world, self.case.scenario, w["t_s"] + self.batch_steps * w["step_s"])

    def _keep(self, burns: np.ndarray) -> None:
        if len(burns) == 0:
            return
        # One at a time, so that the totals do not depend on when the log was emptied.
        sizes = np.sqrt((burns["firing"]["dv_m_s"] ** 2).sum(axis=1))
        for size, code in zip(sizes.tolist(), burns["firing"]["label"].tolist(), strict=True):
            self.total_dv_m_s += size
            self.hold_dv_m_s += size if code >> FAMILY_BIT == HOLD else 0.0
        listed = burns[: MAX_LISTED_BURNS - len(self._burns) // BURN.itemsize]
        self.unlisted_burns += len(burns) - len(listed)
        self._burns += listed.tobytes()


Loop = Callable[[Ground], None]
