"""A process in which each list of parts has a toy added. The lists are read on import."""

import contextlib
import multiprocessing
from concurrent.futures import ProcessPoolExecutor


def add_toys():
    from gnc.guidance.strategies import STRATEGIES
    from gnc.navigation.sensors import SENSOR_MODELS
    from sim.truth.forces import FORCES
    from tests.toys.force import LEAK
    from tests.toys.sensor import SCALED_RANGE
    from tests.toys.strategy import TWO_BURNS

    STRATEGIES.append(TWO_BURNS)
    FORCES.append(LEAK)
    SENSOR_MODELS[0] = SCALED_RANGE

    # The legs are made from the strategies and the filter's record, so they come last.
    from gnc.executive.legs import LEGS
    from tests.toys.leg import NUDGE

    LEGS.append(NUDGE)


@contextlib.contextmanager
def workshop():
    """Gives `call(function, *arguments)`, which runs a module's function in such a process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), add_toys) as pool:
        yield lambda function, *arguments: pool.submit(function, *arguments).result()
