"""What would follow if the chaser never fired again."""

import numpy as np
from numpy.typing import ArrayLike

from gnc.records import OUTPUT, SENSORS
from sim.execution.step import halves
from sim.results.trajectory import Trajectory
from sim.scenario import Scenario
from sim.setup.world import bare_world, place
from sim.truth.world import ROW


def coast(
    scenario: Scenario,
    t_s: float,
    target: ArrayLike,
    chaser: ArrayLike,
    mass_kg: float,
    duration_s: float,
    rows: int,
) -> tuple[Trajectory, float]:
    """The coast from these inertial states at `t_s`, and its least range in metres.

    The trajectory's times count from the start of the coast.
    """
    world, log = bare_world(scenario, duration_s, 1), np.zeros(rows + 1, ROW)
    place(world, target, chaser)
    w = world[0]
    w["mass_kg"] = mass_kg
    w["epoch_s"] += t_s
    halves(world, np.zeros(1, SENSORS), np.zeros(1, OUTPUT), log[:rows], True, False)
    for name in ("t_s", "r", "v", "mass_kg"):
        log[w["row_count"]][name] = w[name]
    return Trajectory.from_rows(log[: w["row_count"] + 1]), float(np.sqrt(w["least_m2"]))
