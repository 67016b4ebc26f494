"""SGP4, for the mean elements of TLEs and OMMs, and the limits within which it holds."""

import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec

from sim.scenario.epochs import Instant
from sim.scenario.errors import brief
from sim.scenario.orbits.frames import gcrf_from
from sim.scenario.orbits.source import FileError, Setting

_STALE_DAYS = 14
"""SGP4's error grows with the elements' age. Beyond two weeks, a rule of thumb, there is a
warning."""
_REENTRY_ALTITUDE_KM = 120.0
"""The usual entry interface. Below it an orbit has at most a few revolutions left."""
_MAX_GROWTH = 1.2
"""Run backward, or with a negative BSTAR, SGP4's drag terms raise the orbit without limit. A low
orbit that has grown by this factor is above all the air that could explain it."""
_WAY = np.unique(np.r_[np.linspace(0, 1, 2001), np.geomspace(1e-5, 1, 2001)])
"""Where SGP4 is tried, as shares of the time to go. After a decay it fails for about as long again
as the decay took, so steps in proportion to the time find that however early it comes."""
_SGP4_TYPES = ("", "0", "2", "SGP4")
"""Catalogues publish all their SGP4 elements as type 0; the standard's own number for it is 2."""
_OTHER_TYPES = {"1": "SGP", "3": "PPT3", "4": "SGP4-XP", "5": "SDP8", "6": "special perturbations"}


def check_ephemeris_type(kind: str, line: int | None) -> None:
    if kind not in _SGP4_TYPES:
        theory = _OTHER_TYPES.get(kind, "another theory")
        problem = f"these elements are for {theory}, which SGP4 cannot evaluate"
        raise FileError(f"the ephemeris type is {brief(kind)}: {problem}", line)


def _check_the_way(satellite: Satrec, days: float, setting: Setting) -> None:
    """Well after an object has decayed, SGP4 gives orbits again, with no error and no meaning."""
    whole = np.full(len(_WAY), satellite.jdsatepoch)
    errors, r, _ = satellite.sgp4_array(whole, satellite.jdsatepochF + days * _WAY)
    for k in np.flatnonzero(errors | ~np.isfinite(r).all(axis=1))[:1]:
        cause = SGP4_ERRORS.get(int(errors[k]), "no result")
        where = f", on the way to the scenario's at {days:+.2f} days" if days and k else ""
        problem = f"SGP4 fails {days * _WAY[k]:+.2f} days from the elements' epoch{where}"
        raise FileError(f"{problem}: {cause}")
    if satellite.am > _MAX_GROWTH * satellite.a:
        raise FileError(
            f"{days:+.2f} days from the elements' epoch, SGP4's drag terms have run away: the "
            f"orbit has grown {satellite.am / satellite.a:.3g} times; use elements nearer in time"
        )
    if np.linalg.norm(r, axis=1).min() < satellite.radiusearthkm + _REENTRY_ALTITUDE_KM:
        setting.warn(f"the object is re-entering: SGP4 takes it below {_REENTRY_ALTITUDE_KM:g} km")


def state_at(satellite: Satrec, epoch: Instant, when: Instant, setting: Setting) -> np.ndarray:
    """The state that SGP4 gives for mean elements of that epoch."""
    days = when.since(epoch) / 86400
    _, position, velocity = satellite.sgp4_tsince(days * 1440)
    setting.warn(
        "TLE and OMM elements are good to about a kilometre at best, too coarse for close "
        "range: do not take a nearby chaser's relative state from them"
    )
    _check_the_way(satellite, days, setting)
    if abs(days) > _STALE_DAYS:
        setting.warn(f"the elements are {abs(days):.0f} days from the scenario's epoch")
    return gcrf_from("TEME", when, np.array([*position, *velocity]) * 1e3)
