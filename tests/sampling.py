"""Random laws for the tests' drawn cases."""

import math


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))
