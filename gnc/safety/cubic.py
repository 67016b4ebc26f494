"""The cubic through a stride's two ends, and how near it comes to the target."""

import math
from typing import NamedTuple

from gnc.jit import compiled, inlined
from gnc.model import ModelParameters, Pair, chaser_of, separation, target_of
from gnc.vector import Vec, add, add_scaled, dot, norm, scale, sub, unit

_CHORD_SLACK_M, _CHORD_SLACK_SHARE = 0.01, 0.001
"""What the chords may take off the bound before more work is spent on them."""
_MAX_CHORDS = 32
"""Bounds a stride's work. The chords' error falls with their number squared, here to a 1,000th."""
_NEAR_SHARE = 0.02
"""Up to this share of the radius, the gravity gradient between the two bounds their motion."""


class Cubic(NamedTuple):
    """A path's coefficients in s, which goes from 0 to 1 over the stride."""

    start: Vec
    slope: Vec
    square: Vec
    cube: Vec


@inlined
def hermite(a: Vec, da: Vec, b: Vec, db: Vec) -> Cubic:
    """From a to b, with the slopes da and db there."""
    chord = sub(b, a)
    square = sub(scale(3.0, chord), add_scaled(db, 2.0, da))
    return Cubic(a, da, square, add_scaled(add(da, db), -2.0, chord))


@inlined
def point_on(path: Cubic, s: float) -> Vec:
    rest = add_scaled(path.slope, s, add_scaled(path.square, s, path.cube))
    return add_scaled(path.start, s, rest)


@inlined
def sag_of(path: Cubic) -> float:
    """The most that it strays from its chord. A part of it strays by its length squared of that."""
    return 0.25 * max(norm(path.square), norm(add_scaled(path.square, 3.0, path.cube)))


@compiled
def cubic_error(p: ModelParameters, pair: Pair, h: float, radius: float) -> float:
    """How far the relative position can stray from its Hermite cubic over the next `h` seconds."""
    (rt, vt), (rc, vc), (offset, closing) = target_of(pair), chaser_of(pair), separation(pair)
    sinking = max(abs(dot(unit(rt), vt)), abs(dot(unit(rc), vc)))
    # The lowest radius and the greatest range within the stride: each at its present rate, with
    # a few percent more for what gravity adds to that over a fifth of a radian.
    lowest = 0.97 * radius - sinking * h
    rate2 = p.mu_m3_s2 / (lowest * lowest * lowest)
    reach = 1.06 * (norm(offset) + norm(closing) * h)
    if reach < _NEAR_SHARE * lowest:
        # Gravity changes the relative speed by up to 2 w² × range a second, and J2 by a bit more.
        speed = norm(closing) + 2.2 * rate2 * reach * h
        fourth = rate2 * (66.0 * rate2 * reach + 19.0 * math.sqrt(rate2) * speed)
    else:
        fourth = 2.0 * 14.0 * rate2 * rate2 * lowest
    # docs/algorithms/safety.md derives 66, 19 and 14, and J2's factor; 384 is Hermite's remainder.
    return (1.0 + 30.0 * abs(p.j2)) * fourth * (h * h) * (h * h) / 384.0


@compiled
def nearest_on_chord(a: Vec, b: Vec) -> Vec:
    """The point of the segment from a to b that is nearest the origin."""
    chord = sub(b, a)
    length2 = dot(chord, chord)
    share = min(1.0, max(0.0, -dot(a, chord) / length2)) if length2 > 0.0 else 0.0
    return add_scaled(a, share, chord)


@compiled
def least_distance(path: Cubic, above: float) -> float:
    """A lower bound on the distance to the cubic. One that is over `above` is not tightened."""
    sag = sag_of(path)
    least = norm(nearest_on_chord(path.start, point_on(path, 1.0)))
    if least - sag > above:
        return least - sag
    allowed, chords = _CHORD_SLACK_M + _CHORD_SLACK_SHARE * max(0.0, least - sag), 1
    while chords < _MAX_CHORDS and sag > allowed * chords * chords:
        chords += 1
    least, start = math.inf, path.start
    for k in range(chords):
        end = point_on(path, (k + 1.0) / chords)
        point = nearest_on_chord(start, end)
        least, start = min(dot(point, point), least), end
    return math.sqrt(least) - sag / (chords * chords)
