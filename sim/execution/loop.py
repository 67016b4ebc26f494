"""The closed loop, compiled from end to end.

`fly` is the only function here that holds the flight code, which is slow to compile. Planning
calls it too, for no steps.
"""

import numpy as np

from gnc.flight import start, tick
from gnc.jit import compiled
from gnc.jit.aliases import Array
from gnc.records import OUTPUT, SENSORS
from gnc.state import STATE
from sim.execution.log import LOG, ROW
from sim.execution.step import fill_packet, fly_step, may_step
from sim.truth.world import WORLD

TAPE = np.dtype([("sensors", SENSORS), ("output", OUTPUT)], align=True)
"""What went into and came out of one flight step."""


@compiled
def fly(
    parameters: Array,
    state: Array,
    new: bool,
    world: Array,
    logs: Array,
    sensors: Array,
    output: Array,
    rows: Array,
    tape: Array,
    steps: int,
) -> int:
    """Fly up to `steps` steps, starting the flight code first if its state is `new`.

    Returns the number flown. As many of them as fit are written to `tape`, from its beginning.
    """
    p, s, w, log, packet, answer = parameters[0], state[0], world[0], logs[0], sensors[0], output[0]
    if new:
        start(p, s)
    flown = 0
    while flown < steps and may_step(log):
        fill_packet(w, log, packet)
        tick(p, s, packet, answer)
        if flown < len(tape):
            tape[flown].sensors = packet
            tape[flown].output = answer
        fly_step(w, log, answer, rows)
        flown += 1
    return flown


def start_flight(parameters: np.ndarray) -> np.ndarray:
    """A flight state that holds the first plan for these parameters."""
    state = np.zeros(1, STATE)
    world, log, sensors, output = (np.zeros(1, dtype) for dtype in (WORLD, LOG, SENSORS, OUTPUT))
    fly(
        parameters, state, True, world, log, sensors, output, np.zeros(0, ROW), np.zeros(0, TAPE), 0
    )
    return state
