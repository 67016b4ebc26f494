"""From the frames of orbit files to GCRF, by the IAU 2006/2000A models in ERFA."""

import functools
import re

import erfa
import numpy as np

from sim import orientation
from sim.scenario.epochs import Instant
from sim.scenario.orbits.source import FileError, Setting
from sim.truth.spin import EARTH_RATE_RAD_S

_ANY_CENTRE = ("GCRF", "ICRF", "EME2000")
OF_DATE = ("MOD", "TOD", "TEME")
ROTATING = ("ITRF", "TDR", "GRC")
"""The last two turn about the true pole: they are ITRF without polar motion."""
_ALIASES = {"J2000": "EME2000", "GCRS": "GCRF", "ICRS": "ICRF", "TEME OF DATE": "TEME"}
_ALIASES |= {f"{name}{version}": name for name in ("GCRF", "ICRF") for version in "123"}
_ALIASES |= {"EME00": "EME2000", "EME2K": "EME2000"}  # in SP3's five columns
_ALIASES |= dict.fromkeys(("EFG", "GTOD", "PEF", "TIRS"), "TDR")
_ITRF = re.compile(
    r"(ITR[FS]?|IER|IG[SBC]|SLRF?|DTRF)[-_ ]?((19|20)?\d\d)?|WGS[-_ ]?84|PZ-?90|GTRF|ECE?F"
)
"""Its realisations, and the frames that are aligned with them. All are taken as one."""
_KEPT_MATRICES = 4096
"""One takes 0.3 ms to find, and serves a dozen steps. This is a day's at 30 s, in 2 MB."""


def known_frame(name: str, centre: str, line: int | None = None) -> str:
    """The frame's usual name, if it can be converted."""
    known = _ANY_CENTRE + OF_DATE + ROTATING if centre == "EARTH" else _ANY_CENTRE
    frame = "ITRF" if _ITRF.fullmatch(name) else _ALIASES.get(name, name)
    if frame not in known:
        raise FileError(
            f"the frame {name[:40]} at {centre} cannot be converted; use {', '.join(known)}", line
        )
    return frame


def warn_of_assumptions(frame: str, scale: str, when: Instant, setting: Setting) -> None:
    """Warn of what is not known about a state of this date, frame and time scale."""
    if frame == "GRC":
        setting.warn(
            "GRC is taken to have no polar motion, but some programs mean ITRF by it, which is up "
            "to 20 m away in a low orbit; write TDR or ITRF to say which"
        )
    if (frame in ROTATING or scale == "UT1") and (assumed := orientation.assumption(*when)):
        setting.warn(f"it is in {frame if frame in ROTATING else scale}, and {assumed}")


@functools.lru_cache(_KEPT_MATRICES)
def _matrix(frame: str, when: Instant) -> np.ndarray:
    if frame in ROTATING:
        return orientation.gcrf_from_fixed(*when, with_wobble=frame == "ITRF")
    if frame == "EME2000":
        rotation = erfa.bp06(*when.tt())[0]
    elif frame == "MOD":
        rotation = erfa.pmat06(*when.tt())
    elif frame == "TOD":
        rotation = erfa.pnm06a(*when.tt())
    else:
        # TEME is the rotating Earth's frame turned back by the 1982 sidereal time (Vallado et al.,
        # "Revisiting Spacetrack Report #3"). UT1 cancels between the two angles, so UTC serves.
        angle = erfa.era00(*when.utc()) - erfa.gmst82(*when.utc())
        rotation = erfa.rz(angle, erfa.c2i06a(*when.tt()))
    return np.kron(np.eye(2), rotation.T)


def matrix(frame: str, when: Instant) -> np.ndarray:
    """What takes a state in a frame of the date `when` to GCRF. Only `ROTATING` ones turn."""
    return np.eye(6) if frame in ("GCRF", "ICRF") else _matrix(frame, when)


def gcrf_from(frame: str, when: Instant, state: np.ndarray) -> np.ndarray:
    return np.asarray(matrix(frame, when) @ state)


def beyond_spin(when: Instant, position: np.ndarray) -> np.ndarray:
    """What the Earth's turning adds to the velocity at a place in GCRF, beyond a steady spin."""
    whole = matrix("TDR", when)
    axes, rates = whole[:3, :3], whole[3:, :3]
    return np.asarray(rates @ axes.T @ position - EARTH_RATE_RAD_S * np.cross(axes[:, 2], position))


def turned(
    matrices: np.ndarray, vectors: np.ndarray, blurs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Vectors and their rounding on other axes. Roundings are independent, so their squares add."""
    each = "nij,nj->ni"
    return np.einsum(each, matrices, vectors), np.sqrt(np.einsum(each, matrices**2, blurs**2))
