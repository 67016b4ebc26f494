"""A run's ephemeris, dense enough for a reader to interpolate, with the error that is left.

Readers differ over what Hermite interpolation of degree n means. Some take (n + 1) / 2 states,
whose positions and velocities fix a polynomial of that degree. Orekit takes n + 1. Both are served.
"""

import math
from dataclasses import dataclass

import numpy as np

from sim.exchange.resampling import FEWEST_STATES, FEWEST_STATES_IF_BRIEF, Resampled, resample
from sim.execution.ground import ROWS
from sim.results.run import Run
from sim.truth.motion import SUBSTEP_RAD

_WANTED_ERROR_M = 1e-3
"""The truth is itself good to about a millimetre."""
_WIDEST_RAD = 0.064
"""At this spacing two-body motion interpolates to about 0.01 mm, at any eccentricity."""
_CLOSEST_RAD = SUBSTEP_RAD / 16
"""A quarter of a second in low orbit, which resolves a burn that spends most of the mass."""
_PEAK_OVER_MIDDLE = 2.0
"""The error is measured half-way between dates. In a segment's first and last intervals its peak
lies nearer the end, and is half as large again for eight evenly spaced states."""
_MOST_DATES = 300_000
"""An OEM then has 50 MB, which a scenario can still load. It leaves room for the fewest
states of every segment, however many burns a result lists."""


@dataclass(frozen=True)
class Segment:
    places: slice
    """Of its states in the ephemeris."""
    degree: int


@dataclass(frozen=True)
class Ephemeris:
    """Both spacecraft at the same times, which are whole microseconds."""

    t_s: np.ndarray
    target_eci: np.ndarray
    chaser_eci: np.ndarray
    segments: list[Segment]
    error_m: float
    """The worst error in position between the states, for either kind of reader."""


def _degrees(dates: np.ndarray) -> np.ndarray:
    """For segments of so many dates. Only one of under 3 µs has too few for a cubic."""
    enough = [dates >= FEWEST_STATES, dates >= FEWEST_STATES_IF_BRIEF]
    return np.select(enough, [FEWEST_STATES - 1, FEWEST_STATES_IF_BRIEF - 1], 1)


def _hermite_error_m(states: np.ndarray, middles: np.ndarray, nodes: np.ndarray) -> float:
    """The worst miss at the places `middles`, of the polynomials through each row of `nodes`."""
    ahead_s = states["t_s"][middles, None] - states["t_s"][nodes]
    miss = np.zeros((len(middles), 6))
    for k in range(nodes.shape[1]):
        others = np.delete(ahead_s, k, axis=1)
        own = ahead_s[:, k, None]
        weight = np.prod(others / (others - own), axis=1, keepdims=True) ** 2
        slope = np.sum(1.0 / (others - own), axis=1, keepdims=True)
        offset = states["r"][nodes[:, k]] - states["r"][middles]
        miss += weight * ((1.0 - 2.0 * slope * own) * offset + own * states["v"][nodes[:, k]])
    return float(np.linalg.norm(miss.reshape(-1, 3), axis=1).max(initial=0.0))


def _interpolation_error_m(sampled: Resampled) -> float:
    """The worst that either kind of reader makes."""
    counts = sampled.counts
    first, count = np.repeat(np.cumsum(counts) - counts, counts), np.repeat(counts, counts)
    places, degrees = np.arange(len(first)), _degrees((count + 1) // 2)
    worst_m = 0.0
    for degree in np.unique(degrees[degrees > 1]).tolist():
        at = places[((places - first) % 2 == 1) & (degrees == degree)]
        for taken in ((degree + 1) // 2, degree + 1):
            # The nearest dates on both sides, as far as the segment has them.
            begin = np.clip(at - (taken - 1), first[at], first[at] + count[at] - (2 * taken - 1))
            nodes = begin[:, None] + 2 * np.arange(taken)
            worst_m = max(worst_m, _hermite_error_m(sampled.states, at, nodes))
    return _PEAK_OVER_MIDDLE * worst_m


def _dense_enough(result: Run) -> tuple[Resampled, float]:
    """The run's states, and their interpolation error."""
    mean_motion = math.sqrt(result.flown.body.mu_m3_s2 / result.flown.target.a_m**3)
    # A run of ordinary length gets as many dates as a trajectory has rows, for plots of it.
    spacing_rad = min(max(mean_motion * result.duration_s / ROWS, SUBSTEP_RAD), _WIDEST_RAD)
    while (sampled := resample(result, spacing_rad, _MOST_DATES)) is None:
        spacing_rad *= 1.4  # Gently, since the error goes as its eighth power.
    error_m = _interpolation_error_m(sampled)
    # Drag at a low periapsis, the edge of the shadow and a hard burn need closer dates.
    while error_m > max(_WANTED_ERROR_M, sampled.mismatch_m) and spacing_rad > _CLOSEST_RAD:
        spacing_rad /= 2.0
        if (closer := resample(result, spacing_rad, _MOST_DATES)) is None:
            break
        sampled, error_m = closer, _interpolation_error_m(closer)
    return sampled, error_m


def ephemeris_of(result: Run) -> Ephemeris:
    """With a new segment wherever a burn starts or ends."""
    sampled, error_m = _dense_enough(result)
    parts = np.split(np.arange(len(sampled.states)), np.cumsum(sampled.counts)[:-1])
    states = sampled.states[np.concatenate([part[::2] for part in parts])]
    dates = (sampled.counts + 1) // 2
    ends = np.cumsum(dates).tolist()
    return Ephemeris(
        t_s=states["t_s"],
        target_eci=np.hstack([states["r"][:, :3], states["v"][:, :3]]),
        chaser_eci=np.hstack([states["r"][:, 3:], states["v"][:, 3:]]),
        segments=[
            Segment(slice(end - count, end), degree)
            for end, count, degree in zip(ends, dates, _degrees(dates).tolist(), strict=True)
        ],
        error_m=error_m + sampled.mismatch_m,
    )
