"""The least distance to everywhere that the chaser may be during one stride, on TAN axes.

That is an envelope around its predicted path: an ellipsoid for the random errors, plus a box for
the forces that are not modelled, plus a segment for the fractions at which a burn may stop. For any
unit vector u, the range is at least u · position less the envelope's half-width along u. Choosing u
well keeps a long along-track error from counting against a pass that is safe across the track.
"""

import math
from typing import NamedTuple

from gnc.jit import compiled, inlined
from gnc.safety.cubic import Cubic, nearest_on_chord, point_on, sag_of
from gnc.vector import Axes, Vec, add, add_scaled, along, cross, dot, norm, scale, sub, unit

_DIRECTION_TRIES = 3
"""Any direction gives a true bound, and further tries only tighten it a little."""
_SLACK_M, _SLACK_SHARE = 0.02, 0.003
"""What a part of the stride may lose by having one direction, before it is halved."""
_SHORTEST_PART, _MAX_PARTS = 1.0 / 512.0, 96
"""These bound a stride's work. After so many tries, what is left of it is taken as one part."""


class Envelope(NamedTuple):
    path: Cubic
    segment: Cubic
    """Half of it: the chaser may be anywhere from the path less this to the path plus this."""
    covariance_before: Axes
    """Of the position, at the stride's start. An error that is linear in time has a smaller one
    than the straight line from this to the next."""
    covariance_after: Axes
    box: Vec
    """Half-widths."""


class _Section(NamedTuple):
    """The envelope at one instant."""

    centre: Vec
    segment: Vec
    ellipsoid: Axes
    box: Vec


@inlined
def _blend(a: Axes, j: float, b: Axes, k: float) -> Axes:
    return (
        add_scaled(scale(j, a[0]), k, b[0]),
        add_scaled(scale(j, a[1]), k, b[1]),
        add_scaled(scale(j, a[2]), k, b[2]),
    )


@compiled
def _section(envelope: Envelope, multiple: float, s: float) -> _Section:
    k2 = multiple * multiple
    ellipsoid = _blend(envelope.covariance_before, k2 * (1 - s), envelope.covariance_after, k2 * s)
    centre, segment = point_on(envelope.path, s), point_on(envelope.segment, s)
    return _Section(centre, segment, ellipsoid, envelope.box)


@inlined
def box_width(box: Vec, u: Vec) -> float:
    return abs(u[0]) * box[0] + abs(u[1]) * box[1] + abs(u[2]) * box[2]


@inlined
def ellipsoid_width(matrix: Axes, u: Vec) -> float:
    return math.sqrt(max(0.0, dot(u, along(matrix, u))))


@compiled
def _distance_along(section: _Section, u: Vec) -> float:
    width = ellipsoid_width(section.ellipsoid, u) + box_width(section.box, u)
    return dot(u, section.centre) - abs(dot(u, section.segment)) - width


@compiled
def _best_direction(section: _Section) -> tuple[Vec, float]:
    """A direction that gives nearly the true distance to a section, and what it gives.

    At the best u, the centre is (distance × I + Σ A / width) u, where each part of the envelope
    has the half-width √(uᵀ A u). Solving that for u again and again closes in on it.
    """
    centre, w, box = section.centre, section.segment, section.box
    nearest = nearest_on_chord(sub(centre, w), add(centre, w))
    best_u = u = unit(nearest)
    best = _distance_along(section, u)
    least = 1e-4 * norm(nearest) + 1e-9  # It stands in for a width or a distance of zero.
    for _ in range(_DIRECTION_TRIES):
        distance = max(best, 0.1 * norm(nearest), least)
        j = 1.0 / max(ellipsoid_width(section.ellipsoid, u), least)
        k, e = 1.0 / max(abs(dot(u, w)), least), section.ellipsoid
        x = distance + box[0] * box[0] / max(abs(u[0]) * box[0], least)
        y = distance + box[1] * box[1] / max(abs(u[1]) * box[1], least)
        z = distance + box[2] * box[2] / max(abs(u[2]) * box[2], least)
        a, b, c = _blend(e, j, (scale(w[0], w), scale(w[1], w), scale(w[2], w)), k)
        a, b, c = add(a, (x, 0.0, 0.0)), add(b, (0.0, y, 0.0)), add(c, (0.0, 0.0, z))
        u = unit(along((cross(b, c), cross(c, a), cross(a, b)), centre))  # Cramer's rule.
        found = _distance_along(section, u)
        if found > best:
            best, best_u, gain = found, u, found - best
            if gain < 0.3 * _SLACK_M:
                break
    return best_u, best


@compiled
def least_distance_to(
    envelope: Envelope, multiple: float, above: float
) -> tuple[float, float, Vec, int]:
    """A lower bound on the distance over the whole stride, with `multiple` standard deviations.

    Returns it, the share of the stride and the direction that gave it, and the sections tried. A
    bound that is over `above` is not tightened.
    """
    sag = sag_of(envelope.path) + sag_of(envelope.segment)
    first = _section(envelope, multiple, 0.0)
    first_u, at_first = _best_direction(first)
    least, where, least_u = math.inf, 0.0, first_u
    s, length, tried = 0.0, 1.0, 0
    while s < 1.0 and least > 0.0:
        tried += 1
        end = min(1.0, s + length) if tried < _MAX_PARTS else 1.0
        last = _section(envelope, multiple, end)
        last_u, at_last = _best_direction(last)
        # Along one direction the distance is least at an end of the part, but for the sag.
        with_first = min(at_first, _distance_along(last, first_u))
        with_last = min(at_last, _distance_along(first, last_u))
        bound = max(with_first, with_last) - sag * (end - s) ** 2
        at_ends = min(at_first, at_last)
        tight = bound >= min(above, least, at_ends - _SLACK_M - _SLACK_SHARE * at_ends)
        if not (tight or at_ends <= 0.0 or length <= _SHORTEST_PART or tried >= _MAX_PARTS):
            length = 0.5 * (end - s)
            continue
        if not bound >= least:
            least, where = bound, s if at_first < at_last else end
            least_u = first_u if at_first < at_last else last_u
        s, length, first, first_u, at_first = end, 2.0 * length, last, last_u, at_last
    return least, where, least_u, tried + 1
