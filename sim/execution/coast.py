"""What would follow if the chaser never fired again."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gnc.records import OUTPUT, SENSORS
from sim.execution.log import ROW, last_row, new_log
from sim.execution.step import step_ground
from sim.scenario import Scenario
from sim.setup.world import bare_world


def coast(
    scenario: Scenario,
    t_s: float,
    target: ArrayLike,
    chaser: ArrayLike,
    mass_kg: float,
    duration_s: float,
    rows: int,
) -> tuple[np.ndarray, float]:
    """The rows of the coast from these inertial states at `t_s`, and its least range in metres.

    The rows' times count from the start of the coast.
    """
    world = bare_world(scenario, duration_s, target, chaser)
    world["origin_s"], world["thrusters"]["mass_kg"] = t_s, mass_kg
    log, output, path = new_log(world, 1), np.zeros(1, OUTPUT), np.zeros(rows + 1, ROW)
    step_ground(world, log, np.zeros(1, SENSORS), output, path[:rows], True, False)
    count = log[0]["row_count"]
    path[count] = last_row(world, log, output)[0]
    return path[: count + 1], math.sqrt(log[0]["ranges"]["least_m2"])
