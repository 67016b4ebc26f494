"""A lower bound on the range along the length of a burn, while the valve is open."""

import math
from typing import Annotated

from gnc.budget import stride_work
from gnc.jit import compiled
from gnc.model import Pair, separation, step_to
from gnc.safety.cubic import nearest_on_chord
from gnc.thrust import ThrustParameters, fire, parts_of, swept_angle
from gnc.vector import Vec, load, norm, scale

FiringParameters = Annotated[ThrustParameters, "magnitude_sigma", "pointing_sigma_rad"]

_CHORDS_PER_PART = 2
"""A chord is then at most 0.2 rad long, as a proof's stride is, and bends by 1.5% of the range."""
_PIECE_WORK = 8.0
"""Three Kepler arcs for the piece of burn, its chord, and its share of flying the whole burn."""
_GROWTH = 1.5
"""Allows for the range, the radius and the mass changing within a chord, and for an offset from
the burn growing under gravity."""


@compiled
def firing_work(p: FiringParameters, pair: Pair, duration: float) -> float:
    """That of `range_while_firing`: two and a half steps for each chord, and a piece of burn."""
    chords = _CHORDS_PER_PART * parts_of(swept_angle(p, norm(load(pair.chaser_r)), duration))
    return chords * (2.5 * stride_work(p) + _PIECE_WORK) if duration > 0.0 else 0.0


@compiled
def range_while_firing(
    p: FiringParameters, pair: Pair, dv: Vec, duration: float, sigmas: float
) -> tuple[float, float]:
    """The least range as predicted, and its bound with so many `sigmas` of the thrusters' errors.

    `pair` is at the burn's middle, without the burn, and is used up. The path is taken in chords.
    It strays from one of length h by at most h² / 8 times its acceleration: the thrust, and
    2 w² times the range from gravity, with w² = μ / r³.
    """
    angle, start = swept_angle(p, norm(load(pair.chaser_r)), duration), pair.t_s - 0.5 * duration
    if not duration > 0.0:
        return norm(separation(pair)[0]), norm(separation(pair)[0])
    chords = _CHORDS_PER_PART * parts_of(angle)
    h, error = duration / chords, sigmas * max(p.magnitude_sigma, p.pointing_sigma_rad) * norm(dv)
    for k in range(chords // 2 - 1, -1, -1):
        step_to(p, pair, start + k * h)
    predicted = bound = math.inf
    for k in range(chords):
        before, radius = (
            separation(pair)[0],
            min(norm(load(pair.chaser_r)), norm(load(pair.target_r))),
        )
        step_to(p, pair, start + (k + 0.5) * h)
        fire(p, pair, scale(1.0 / chords, dv), h)
        step_to(p, pair, start + (k + 1) * h)
        after, share = separation(pair)[0], (k + 1.0) / chords
        gravity = 2.0 * swept_angle(p, radius, h) ** 2 * max(norm(before), norm(after))
        stray = 0.125 * (gravity + norm(dv) * h / chords) + 0.5 * error * duration * share * share
        least = norm(nearest_on_chord(before, after))
        predicted, bound = min(predicted, least), min(bound, least - _GROWTH * stray)
    return predicted, bound if bound > 0.0 else 0.0
