"""What the flight code claims, kept for the truth's audit: its clearances, and its sigmas."""

from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import TELEMETRY
from gnc.vector import Vec, load, onto
from sim.truth.directions import local_axes
from sim.truth.world import World

CLEARANCE = np.dtype(
    [("first_s", "f8"), ("last_s", "f8"), ("range_m", "f8"), ("burns_fired", "i8")], align=True
)
"""One clearance, stated at every tick between two times, after so many burns."""

_MAX_PENDING = 512
"""Clearances that are held until Python takes them. An orbit of flight has a few dozen."""
_ERROR_TICKS = 8
"""The navigation error is looked at once in so many ticks. It changes far more slowly."""
_ROUNDING_M = 1e-6
"""Perfect sensors claim a sigma of zero, and are off by rounding."""

CLAIMS = np.dtype(
    [
        ("errors", "i8"),  # that were looked at, counting each axis
        ("errors_inside", "i8"),  # three sigma
        ("keeps_clearances", "?"),
        ("burns_fired", "i8"),
        ("latest", CLEARANCE),
        ("count", "i8"),
        ("clearances", CLEARANCE, _MAX_PENDING),  # those before the latest, unless they were zero
    ],
    align=True,
)
Claims = Annotated[Record, CLAIMS]
_Telemetry = Annotated[Record, TELEMETRY]


@compiled
def _begin_clearance(claims: Claims, range_m: float, t: float) -> None:
    latest = claims.latest
    if latest.range_m > 0.0:
        claims.clearances[claims.count] = latest
        claims.count += 1
    latest.first_s, latest.range_m, latest.burns_fired = t, range_m, claims.burns_fired


@compiled
def _count_errors(w: World, claims: Claims, error: Vec, telemetry: _Telemetry) -> None:
    on_axes = onto(local_axes(load(w.r), load(w.v), True), error)
    for i in range(3):
        claims.errors_inside += abs(on_axes[i]) <= 3.0 * telemetry.sigma_tan_m[i] + _ROUNDING_M
    claims.errors += 3


@inlined
def note_claims(
    w: World, claims: Claims, clearance: float, error: Vec, telemetry: _Telemetry, t: float
) -> None:
    if claims.keeps_clearances:
        latest = claims.latest
        if clearance != latest.range_m or claims.burns_fired != latest.burns_fired:
            _begin_clearance(claims, clearance, t)
        latest.last_s = t
    if w.tick % _ERROR_TICKS == 0:
        _count_errors(w, claims, error, telemetry)


@inlined
def has_room(claims: Claims) -> bool:
    return claims.count < _MAX_PENDING


def take_clearances(claims: np.void, with_latest: bool) -> bytes:
    """Empty the list."""
    taken = claims["clearances"][: claims["count"]].tobytes()
    claims["count"] = 0
    return bytes(taken + claims["latest"].tobytes() * with_latest)
