"""The orbit of an OMM: mean elements for SGP4."""

import math

import numpy as np
from sgp4.api import WGS72, Satrec

from sim.scenario.epochs import Instant
from sim.scenario.errors import brief
from sim.scenario.orbits import mean_elements
from sim.scenario.orbits.message import ANGLES, Message
from sim.scenario.orbits.metadata import Metadata, spacecraft
from sim.scenario.orbits.source import FileError, Orbit, Setting

_SGP4_DAY_ZERO = 2433281.5
"""The Julian date of 1949-12-31T00:00, from which SGP4 counts its epoch."""
_THEORIES = ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE")
"""The names under which SGP4's elements are published. The standard's examples have the last."""
_RANGES = {
    # No orbit clear of the Earth makes more than 17.1 revolutions a day.
    "MEAN_MOTION": (1e-6, 20),
    "ECCENTRICITY": (0, math.inf),  # SGP4 refuses the rest
    **dict.fromkeys(ANGLES, (-360, 360)),
    "INCLINATION": (0, 180),
    "BSTAR": (-math.inf, math.inf),
}


def _check_theory(message: Message) -> None:
    theory, kind = message.needed("MEAN_ELEMENT_THEORY"), message.get("EPHEMERIS_TYPE")
    if theory.value.replace(" ", "") not in _THEORIES:
        problem = f"mean elements of {theory.value[:40]} cannot be evaluated, only those of SGP4"
        raise FileError(problem, theory.line)
    mean_elements.check_ephemeris_type(kind.value.removesuffix(".0"), kind.line)
    for found in map(message.get, ("BTERM", "AGOM")):
        if found.value and found.number():
            problem = f"{found.key} is a term of SGP4-XP, whose elements SGP4 cannot evaluate"
            raise FileError(problem, found.line)


def _element(message: Message, key: str) -> float:
    found, (low, high) = message.needed(key), _RANGES[key]
    if not low <= found.number() <= high:
        problem = f"{key} must be from {low:g} to {high:g}, not {found.number():.12g}"
        raise FileError(problem, found.line)
    return found.number()


def read(message: Message) -> Orbit:
    _check_theory(message)
    metadata = Metadata(message)
    if metadata.frame != "TEME":
        frame = message.get("REF_FRAME")
        raise FileError(f"SGP4 elements must be in TEME, not {frame.value}", frame.line)
    epoch = message.needed("EPOCH").date(metadata.scale)
    mean = {key: _element(message, key) for key in _RANGES}
    day, fraction = epoch.utc()
    satellite = Satrec()
    satellite.sgp4init(
        WGS72,
        "i",
        0,
        day - _SGP4_DAY_ZERO + fraction,
        mean["BSTAR"],
        0.0,  # SGP4 does not use the mean motion's two rates
        0.0,
        mean["ECCENTRICITY"],
        math.radians(mean["ARG_OF_PERICENTER"]),
        math.radians(mean["INCLINATION"]),
        math.radians(mean["MEAN_ANOMALY"]),
        mean["MEAN_MOTION"] * math.tau / 1440,  # from revolutions a day to radians a minute
        math.radians(mean["RA_OF_ASC_NODE"]),
    )
    decay = message.get("USER_DEFINED_DECAY_DATE")  # Space-Track's: a day, without the hour

    def state_at(when: Instant, setting: Setting) -> np.ndarray:
        metadata.warn_of_assumptions(epoch, setting)
        try:
            is_down = when.since(decay.date("UTC")) > 86400
        except FileError:  # It is blank, or a spreadsheet has rewritten it.
            is_down = False
            if decay.value:
                setting.warn(
                    f"it may have decayed by the epoch: DECAY_DATE is {brief(decay.value)}"
                )
        if is_down:
            problem = f"the object decayed on {decay.value}, before the scenario's epoch"
            raise FileError(problem, decay.line)
        return mean_elements.state_at(satellite, epoch, when, setting)

    return Orbit("EARTH", epoch, state_at, spacecraft=spacecraft(message))
