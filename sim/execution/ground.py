"""The ground's half of one run, for a driver to step.

A driver is a function that takes a `Ground` and flies it until it is `over`. `in_process` does so
with the compiled loop. One that has the flight code elsewhere goes like this:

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

from gnc.planning.table import HOLD
from gnc.records import OUTPUT, SENSORS
from gnc.state import STATE
from gnc.status import Status
from sim.execution.in_process import TAPE, fly
from sim.execution.step import halves
from sim.results.plan import Infeasible, Plan, read_plan
from sim.setup.case import Case
from sim.setup.start import initial_states, period_s
from sim.setup.upload import MAX_STEPS, check_steps, flight_parameters
from sim.setup.world import build_world, place
from sim.truth.world import BURN, FLYING, OPEN, ROW

ROWS = 4096
"""The most rows that a trajectory has, besides those at burns and at the end."""
MAX_LISTED_BURNS = 10_000
"""Later burns count toward the totals only."""

_BATCH_STEPS = 1 << 16
_BATCH_S = 1e6
"""The compiled loop returns after so many steps or so much simulated time, to let Ctrl-C in."""


class Ground:
    """The truth of one case, with the records that pass to and from the flight code."""

    def __init__(self, case: Case, rows: int = ROWS, with_plan: bool = True) -> None:
        self.case, self.with_plan = case, with_plan
        self.parameters = flight_parameters(case.scenario)
        self.initial_states = initial_states(case.scenario, case.c_offset_m)
        self.world = build_world(case, self.parameters, MAX_STEPS)
        place(self.world, *self.initial_states)
        self.sensors = np.zeros(1, SENSORS)
        self.output = np.zeros(1, OUTPUT)
        self.rows = np.empty(rows, ROW)
        self.over = False
        self.link_lost: str | None = None
        """Why the driver gave up, if it did."""
        self.plan: Plan | None = None
        self.infeasible: str | None = None
        self.wall_s = 0.0
        self.commands = hashlib.sha256()
        self.burns = np.zeros(0, BURN)
        self.unlisted_burns = 0
        self.total_dv_m_s = self.hold_dv_m_s = 0.0

    def note_plan(self, state: np.ndarray) -> None:
        """Take the first plan, or why there is none, from a flight state that has just started.

        A driver that cannot see the state may leave this out. Raises ScenarioError for a plan
        with too many steps.
        """
        scenario = self.case.scenario
        if self.with_plan or state[0]["status"] != Status.OK:
            try:
                self.plan = read_plan(scenario, self.parameters, state)
            except Infeasible as error:
                self.infeasible = str(error)
        else:
            held_s = self.parameters[0]["hold_orbits"] * period_s(scenario)
            check_steps(scenario, state[0]["arrival_s"] + held_s)

    def sense(self) -> None:
        """Fill `sensors` for the present tick. Each call draws fresh noise."""
        halves(self.world, self.sensors, self.output, self.rows, False, True)

    def advance(self) -> None:
        """Act on `output`, and fly to the next tick."""
        if not halves(self.world, self.sensors, self.output, self.rows, True, False):
            self.collect()

    def step(self) -> None:
        """`advance`, then `sense`, in one call."""
        if not halves(self.world, self.sensors, self.output, self.rows, True, True):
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
        """Empty the world's logs of commands and burns, and see whether the run is over."""
        if self.over:
            return
        w = self.world[0]
        self.over = bool(w["ending"] != FLYING) or self.link_lost is not None
        self.commands.update(w["commands"][: w["command_count"]].tobytes())
        self._keep(w["burns"][: w["burn_count"]])
        w["command_count"] = w["burn_count"] = 0
        if self.over and w["thrusters"]["valve"] == OPEN:
            self._keep(self.world["thrusters"]["burn"])

    def _keep(self, burns: np.ndarray) -> None:
        if len(burns) == 0:
            return
        # One at a time, so that the totals do not depend on when the logs were emptied.
        sizes = np.sqrt((burns["dv_m_s"] ** 2).sum(axis=1))
        for size, code in zip(sizes.tolist(), burns["label"].tolist(), strict=True):
            self.total_dv_m_s += size
            self.hold_dv_m_s += size if code >> 24 == HOLD else 0.0
        listed = burns[: MAX_LISTED_BURNS - len(self.burns)]
        self.unlisted_burns += len(burns) - len(listed)
        self.burns = np.frombuffer(self.burns.tobytes() + listed.tobytes(), BURN)


Driver = Callable[[Ground], None]


def in_process(ground: Ground, record: Callable[[np.ndarray], None] | None = None) -> None:
    """Fly with the flight code in this process.

    `record` is given each batch of steps as an array of `sim.loop.TAPE`, which is then reused.
    """
    state = np.zeros(1, STATE)
    steps = min(_BATCH_STEPS, 1 + int(_BATCH_S / ground.case.scenario.guidance.step_s))
    tape = np.zeros(steps if record else 0, TAPE)
    arrays = ground.world, ground.sensors, ground.output, ground.rows, tape
    fly(ground.parameters, state, True, *arrays, 0)
    ground.note_plan(state)
    while not ground.over:
        with ground.timed():
            flown = fly(ground.parameters, state, False, *arrays, steps)
        if record:
            record(tape[:flown])
        ground.collect()
