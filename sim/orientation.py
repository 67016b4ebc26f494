"""How the Earth is turned: the IAU 2006/2000A model in ERFA, with the IERS's measurements.

Dates are two-part Julian dates in TAI, and may be arrays. Nothing is downloaded: the tables are
those of the installed astropy-iers-data. Outside them, their first or last values are kept.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from erfa import ufunc as erfa
from numpy.typing import ArrayLike

_MJD_ZERO = 2400000.5
_DAY_S = 86400.0
_ARCSECOND = np.pi / 648000.0
_COLUMNS = {
    # Of Bulletin A in finals2000A.all: each one's bytes, and its unit.
    "mjd": (7, 15, 1.0),
    "x": (18, 27, _ARCSECOND),
    "y": (37, 46, _ARCSECOND),
    "ut1_utc": (58, 68, 1.0),
    "dx": (97, 106, 1e-3 * _ARCSECOND),
    "dy": (116, 125, 1e-3 * _ARCSECOND),
}
_RATE_SPAN_S = 600.0
"""Rates are differences over this long each way: far above rounding, and far below the days in
which nutation changes."""
_UT1_FLAG = 57
"""The byte that is I for a measured value, P for a predicted one, and blank for none."""


class Turning(NamedTuple):
    """ITRF from GCRF is `wobble` · R₃(`angle`) · `precession`."""

    precession: np.ndarray
    """With nutation. Its last row is the pole, in GCRF."""
    angle: np.ndarray
    """The Earth rotation angle."""
    wobble: np.ndarray
    """Polar motion."""


@functools.cache
def _tables() -> dict[str, np.ndarray]:
    """A row for each day, at 0 h UTC."""
    from astropy_iers_data import IERS_A_FILE

    lines = [x for x in Path(IERS_A_FILE).read_bytes().splitlines() if x[_UT1_FLAG:][:1].strip()]
    tables = {
        name: unit * np.array([float(line[first:end].strip() or 0) for line in lines])
        for name, (first, end, unit) in _COLUMNS.items()
    }
    # UT1 less TAI has no leap seconds, so it can be interpolated.
    leaps = erfa.dat(*erfa.jd2cal(_MJD_ZERO, tables["mjd"])[:3], 0.0)[0]
    tables["ut1_tai"] = tables["ut1_utc"] - leaps
    tables["measured"] = np.array([line[_UT1_FLAG:][:1] == b"I" for line in lines])
    return tables


def _mjd(day: ArrayLike, fraction: ArrayLike) -> np.ndarray:
    """In TAI. The tables are in UTC, but nothing in them changes within that minute."""
    return np.add(np.subtract(day, _MJD_ZERO), fraction)


def _at(name: str, day: ArrayLike, fraction: ArrayLike) -> np.ndarray:
    return np.interp(_mjd(day, fraction), _tables()["mjd"], _tables()[name])


def ut1_minus_tai_s(day: ArrayLike, fraction: ArrayLike) -> np.ndarray:
    return _at("ut1_tai", day, fraction)


def turning(day: ArrayLike, fraction: ArrayLike) -> Turning:
    tt = erfa.taitt(day, fraction)[:2]
    x, y, s = erfa.xys06a(*tt)
    precession = erfa.c2ixys(x + _at("dx", day, fraction), y + _at("dy", day, fraction), s)
    angle = erfa.era00(day, np.add(fraction, ut1_minus_tai_s(day, fraction) / _DAY_S))
    wobble = erfa.pom00(_at("x", day, fraction), _at("y", day, fraction), erfa.sp00(*tt))
    return Turning(precession, angle, wobble)


def gcrf_from_fixed(day: float, fraction: float, *, with_wobble: bool = True) -> np.ndarray:
    """The 6 by 6 matrix that takes a position and a velocity from ITRF to GCRF.

    Without the wobble it is from the frame that turns about the true pole. The velocity is the rate
    of the position, so it has the day's true length and the pole's own motion in it.
    """
    precession, angle, wobble = turning(day, fraction + np.r_[-1, 0, 1] * _RATE_SPAN_S / _DAY_S)
    wobble = wobble if with_wobble else np.eye(3)
    # The slow parts are differenced at one angle, and the angle by itself.
    before, now, after = np.swapaxes(wobble @ erfa.rz(angle[1], precession), 1, 2)
    spin = (angle[2] - angle[0]) % (2 * np.pi) * precession[1, 2]
    rate = (after - before + np.cross(spin, now, axis=0)) / (2 * _RATE_SPAN_S)
    return np.block([[now, np.zeros((3, 3))], [rate, now]])


def _date(mjd: float) -> str:
    year, month, day = erfa.jd2cal(_MJD_ZERO, mjd)[:3]
    return f"{year:04}-{month:02}-{day:02}"


def assumption(day: float, fraction: float) -> str | None:
    """What is assumed at a date for which the Earth's orientation was not measured."""
    tables, mjd = _tables(), _mjd(day, fraction)
    days, remedy = tables["mjd"], "a newer astropy-iers-data has later measurements"
    if mjd < days[0]:
        return (
            f"the Earth's orientation is known from {_date(days[0])}, and is taken as it was then"
        )
    if mjd > days[-1]:
        return (
            f"the tables of the Earth's orientation end on {_date(days[-1])}, so UT1 and polar "
            f"motion are taken to keep their last values; {remedy}"
        )
    if mjd > (last := days[tables["measured"]][-1]):
        return f"the Earth's orientation after {_date(last)} is the IERS's prediction; {remedy}"
    return None
