"""From the frames of orbit files to GCRF, by the IAU 2006/2000A models in ERFA."""

import erfa
import numpy as np

from sim.scenario.epochs import Instant
from sim.scenario.orbits.source import FileError

_ANY_CENTRE = ("GCRF", "ICRF", "EME2000")
OF_DATE = ("MOD", "TOD", "TEME")
_ALIASES = {"J2000": "EME2000", "GCRS": "GCRF", "ICRS": "ICRF", "TEME OF DATE": "TEME"}
_ALIASES |= {f"{name}{version}": name for name in ("GCRF", "ICRF") for version in "123"}


def known_frame(name: str, centre: str, line: int | None = None) -> str:
    """The frame's usual name, if it can be converted."""
    known = _ANY_CENTRE + OF_DATE if centre == "EARTH" else _ANY_CENTRE
    frame = _ALIASES.get(name, name)
    if frame not in known:
        raise FileError(
            f"the frame {name} at {centre} cannot be converted; use {', '.join(known)}", line
        )
    return frame


def gcrf_from(frame: str, when: Instant, state: np.ndarray) -> np.ndarray:
    """A state in a frame of the date `when`, on GCRF axes. The frame is taken as not turning."""
    if frame in ("GCRF", "ICRF"):
        return state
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
    return (state.reshape(2, 3) @ rotation).ravel()
