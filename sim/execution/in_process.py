"""Flying a run in the compiled loop, with the flight code in this process."""

from collections.abc import Callable

import numpy as np

from gnc.state import STATE, journal_of, link_laws
from sim.execution.ground import Ground
from sim.execution.loop import TAPE, fly


def in_process(ground: Ground, record: Callable[[np.ndarray], None] | None = None) -> None:
    """`record` is given each batch of steps as an array of `TAPE`, which is then reused."""
    state, steps = np.zeros(1, STATE), ground.batch_steps
    tape = np.zeros(steps if record else 0, TAPE)
    fly(ground.parameters, state, True, *ground.arrays, tape, 0)
    link_laws(state, ground.laws.address)
    ground.note_plan(state["first_plan"])
    while not ground.over:
        with ground.timed():
            flown = fly(ground.parameters, state, False, *ground.arrays, tape, steps)
        if record:
            record(tape[:flown])
        ground.collect()
    ground.note_journal(journal_of(state))
