"""What would follow if the chaser never fired again."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gnc.records import OUTPUT, SENSORS
from sim.execution.log import FLYING, ROW, last_row, new_log
from sim.execution.step import step_ground
from sim.scenario import Scenario
from sim.setup.code import check_force
from sim.setup.world import bare_world

_AUDIT_SUBSTEP_RAD = 0.016
"""Four times a run's. Over a horizon, the range is still good to a tenth of a millimetre."""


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

    The rows' times count from the start of the coast. It is for reports, which are also made from
    saved results, and those must never run a user's code. So a user's force is left out.
    """
    truth = scenario.truth.model_copy(update={"force": None})
    world = bare_world(
        scenario.model_copy(update={"truth": truth}), duration_s, target, chaser, t_s + duration_s
    )
    world["origin_s"], world["thrusters"]["mass_kg"] = t_s, mass_kg
    log, output, path = new_log(world, 1), np.zeros(1, OUTPUT), np.zeros(rows + 1, ROW)
    step_ground(world, log, np.zeros(1, SENSORS), output, path[:rows], True, False)
    count = log[0]["row_count"]
    path[count] = last_row(world, log, output)[0]
    return path[: count + 1], math.sqrt(log[0]["ranges"]["least_m2"])


def least_ranges(
    scenario: Scenario, target: ArrayLike, chaser: ArrayLike, mass_kg: float, times: Sequence[float]
) -> np.ndarray:
    """The least range between each of `times` and the next, from these states at the first.

    It is infinite from where a spacecraft has hit the body.
    """
    world = bare_world(scenario, times[-1] - times[0], target, chaser, times[-1])
    logs = new_log(world, len(times) + 1)
    arrays = world, logs, np.zeros(1, SENSORS), np.zeros(1, OUTPUT), np.zeros(0, ROW)
    w, log, squares = world[0], logs[0], np.full(len(times) - 1, math.inf)
    w["substep_rad"] = _AUDIT_SUBSTEP_RAD
    w["thrusters"]["mass_kg"], ranges, r = mass_kg, log["ranges"], w["r"]
    for k, (start, end) in enumerate(itertools.pairwise(times)):
        if log["ending"] != FLYING:
            break
        # Each span is flown as the first step of a world whose clock begins there.
        w["origin_s"], w["step_s"], w["tick"] = start, end - start, 0
        ranges["least_m2"] = math.dist(r[:3], r[3:]) ** 2
        step_ground(*arrays, True, False)
        squares[k] = ranges["least_m2"]
    check_force(scenario, world)
    return np.sqrt(squares)


def states_at(
    scenario: Scenario, target: ArrayLike, chaser: ArrayLike, times: Sequence[float]
) -> np.ndarray:
    """Both states (times, 2, 6) of the coast from these at the first time, in a run's substeps.

    They are NaN from where a spacecraft has hit the body.
    """
    world = bare_world(scenario, times[-1] - times[0], target, chaser, times[-1])
    logs, w = new_log(world, len(times) + 1), world[0]
    arrays = world, logs, np.zeros(1, SENSORS), np.zeros(1, OUTPUT), np.zeros(0, ROW)
    states = np.full((len(times), 2, 6), math.nan)
    states[0] = target, chaser
    for k, (start, end) in enumerate(itertools.pairwise(times), 1):
        w["origin_s"], w["step_s"], w["tick"] = start, end - start, 0
        step_ground(*arrays, True, False)
        if logs[0]["ending"] != FLYING:
            break
        states[k] = np.hstack([w["r"].reshape(2, 3), w["v"].reshape(2, 3)])
    check_force(scenario, world)
    return states
