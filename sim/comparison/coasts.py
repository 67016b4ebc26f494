"""One coast of the truth, less what the files say."""

import numpy as np

from sim.comparison.schedule import Coast
from sim.comparison.span import Span
from sim.execution.coast import states_at
from sim.results.axes import local_axes
from sim.scenario import Scenario, ScenarioError, epochs

POSITIONS = ("relative", "target", "chaser")


def fly(scenario: Scenario, span: Span, coast: Coast) -> np.ndarray:
    """The errors (times, POSITIONS, 3) on RTN axes: the chaser's for its own, else the target's."""
    given = np.array([coast.arc.states(t_s, scenario.body) for t_s in coast.times.tolist()])
    times = coast.times + span.origin.since(epochs.from_datetime(scenario.epoch))
    errors = (states_at(scenario, given[0, 0], given[0, 1], times.tolist()) - given)[..., :3]
    if not np.isfinite(errors).all():
        raise ScenarioError(
            f"in the coast from {span.date(coast.times[0])} UTC a spacecraft hits the body; "
            "check the forces, masses and areas"
        )
    errors = np.concatenate([errors[:, 1:] - errors[:, :1], errors], axis=1)
    return np.einsum("tkij,tkj->tki", local_axes("rtn", given[:, [0, 0, 1]]), errors)
