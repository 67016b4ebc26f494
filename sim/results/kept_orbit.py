"""How far true states are from a relative orbit that is kept, in mean relative elements."""

import math

import numpy as np

from sim.results.axes import cross, unit
from sim.results.mean_orbit import mean_longitude, mean_orbit, precessed
from sim.results.scoring import first_state, states_of
from sim.scenario import Scenario
from sim.scenario.legs import kept_delta_a_m

ALONG_TRACK_ALLOWANCE = 0.75 * math.pi
"""The error along the track counts by so much less. It is the swing from a pair of burns, half an
orbit apart, that move the eccentricity vector across the whole tolerance."""


def relative_elements(scenario: Scenario, states: np.ndarray) -> np.ndarray:
    """For records with `t_s`, `r` and `v`, in metres (n, 6): δa, and a times the differences in
    mean longitude, in the eccentricity vector and in the normal, each vector on two axes."""
    own, other = (mean_orbit(scenario, state) for state in states_of(states))
    t_s, by_periapsis = states["t_s"][:, None], not scenario.keeps_by_node
    turned = precessed(scenario, first_state(scenario), t_s, by_periapsis).outward
    y = unit(cross(own.normal, turned))
    axes, tilt = np.stack([cross(y, own.normal), y], axis=1), other.normal - own.normal
    # The chaser's angles count from the target's first axis, tilted the shortest way to its plane.
    both = own.normal + other.normal
    origin = axes[:, 0] - both * (axes[:, 0] * tilt).sum(1, keepdims=True) * 2 / (both**2).sum(
        1, keepdims=True
    )
    ahead = mean_longitude(other, origin) - mean_longitude(own, axes[:, 0])
    shape = np.einsum(
        "nij,nj->ni", np.stack([origin, cross(other.normal, origin)], 1), other.eccentricity
    )
    shape -= np.einsum("nij,nj->ni", axes, own.eccentricity)
    angles = [(ahead + math.pi) % math.tau - math.pi, shape, np.einsum("nij,nj->ni", axes, tilt)]
    return np.hstack([other.a_m - own.a_m, *(own.a_m * angle for angle in angles)])


def kept_errors(scenario: Scenario, entries: np.ndarray, k: int, states: np.ndarray) -> np.ndarray:
    """What the tolerance of leg `k` limits, for each of these states. `entries` are the log's."""
    first, kept = relative_elements(scenario, entries["start"][[0, k]])
    kept[0] = kept_delta_a_m(scenario, k, first[0])
    errors, a = (
        relative_elements(scenario, states) - kept,
        mean_orbit(scenario, first_state(scenario)).a_m,
    )
    elapsed = states["t_s"] - entries["start"]["t_s"][k]
    errors[:, 1] += 1.5 * np.sqrt(scenario.body.mu_m3_s2 / a**3) * kept[0] * elapsed
    sizes = np.abs(errors[:, 0]), np.abs(errors[:, 1]) / ALONG_TRACK_ALLOWANCE
    return np.max([*sizes, np.hypot(*errors.T[2:4]), np.hypot(*errors.T[4:])], axis=0)
