"""The orbits of CCSDS 502.0 messages: OMM, OPM and OEM."""

import bisect
import functools
import math
import re
from typing import Any

import ccsds_ndm
import numpy as np
from sgp4.api import WGS72, Satrec

from sim.scenario import epochs
from sim.scenario.epochs import Instant
from sim.scenario.orbits import ccsds_text, motion
from sim.scenario.orbits.frames import gcrf_from, known_frame
from sim.scenario.orbits.source import Entry, FileError, Orbit, Setting
from sim.scenario.orbits.tle import sgp4_orbit

_SGP4_DAY_ZERO = 2433281.5
"""The Julian date of 1949-12-31T00:00, from which SGP4 counts its epoch."""
_SPACECRAFT_KEYS = {
    "mass": "mass_kg",
    "drag_area": "area_m2",
    "drag_coeff": "drag_coefficient",
    "solar_rad_coeff": "reflectivity",
}


class _Parsed:
    """A message whose frame and time scale can be converted, and the parser's segment of it."""

    def __init__(self, message: ccsds_text.Message) -> None:
        self.message = message
        theory, scale = message.get("MEAN_ELEMENT_THEORY"), message.get("TIME_SYSTEM")
        if theory.value not in ("", "SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4"):
            raise FileError(f"mean elements of {theory.value} cannot be evaluated", theory.line)
        lines = ccsds_text.strict_kvn(message)
        self.centre, self.scale = message.get("CENTER_NAME").value, scale.value
        frame = message.get("REF_FRAME")
        self.frame = known_frame(frame.value, self.centre, frame.line)
        if self.scale not in epochs.SCALES:
            problem = f"the time system {self.scale} cannot be converted; use "
            raise FileError(problem + ", ".join(epochs.SCALES), scale.line)
        try:
            parsed: Any = ccsds_ndm.from_str("".join(f"{text}\n" for _, text in lines))
        except (ccsds_ndm.NdmError, ValueError) as error:
            place = re.search(r" at line (\d+), column \d+", str(error))
            line = lines[min(int(place[1]), len(lines)) - 1][0] if place else message.line
            problem = " ".join(str(error).replace(place[0] if place else "", "").split())
            raise FileError(f"not a valid {message.kind}: {problem[:200]}", line) from None
        self.data = (parsed.segments[0] if message.kind == "OEM" else parsed.segment).data

    def date(self, key: str) -> Instant | None:
        found = self.message.get(key)
        return ccsds_text.date(found, self.scale) if found.value else None

    def state(self, vector: Any, when: Instant) -> np.ndarray:
        kilometres = np.array([getattr(vector, key.lower()) for key in ccsds_text.STATE])
        return gcrf_from(self.frame, self.date("REF_FRAME_EPOCH") or when, kilometres * 1e3)


def _omm(parsed: _Parsed) -> Orbit:
    if parsed.frame != "TEME":
        frame = parsed.message.get("REF_FRAME")
        raise FileError(f"SGP4 elements must be in TEME, not {frame.value}", frame.line)
    mean = parsed.data.mean_elements
    epoch = ccsds_text.date(parsed.message.get("EPOCH"), parsed.scale)
    day, fraction = epoch.utc()
    satellite = Satrec()
    satellite.sgp4init(
        WGS72,
        "i",
        0,
        day - _SGP4_DAY_ZERO + fraction,
        parsed.data.tle_parameters.bstar,
        0.0,  # SGP4 does not use the mean motion's two rates
        0.0,
        mean.eccentricity,
        math.radians(mean.arg_of_pericenter),
        math.radians(mean.inclination),
        math.radians(mean.mean_anomaly),
        mean.mean_motion * math.tau / 1440,  # from revolutions a day to radians a minute
        math.radians(mean.ra_of_asc_node),
    )
    return sgp4_orbit(satellite, epoch)


def _burn_spans(parsed: _Parsed) -> list[tuple[ccsds_text.Field, Instant, float]]:
    """Each manoeuvre's ignition, as written and as a time, and its duration."""
    spans = []
    for found in parsed.message.fields:
        if found.key == "MAN_EPOCH_IGNITION":
            spans.append((found, ccsds_text.date(found, parsed.scale), 0.0))
        elif found.key == "MAN_DURATION" and spans:
            spans[-1] = (*spans[-1][:2], ccsds_text.number(found))
    return spans


def _opm(parsed: _Parsed) -> Orbit:
    epoch = ccsds_text.date(parsed.message.get("EPOCH"), parsed.scale)

    def state_at(when: Instant, setting: Setting) -> np.ndarray:
        dt, spans = when.since(epoch), _burn_spans(parsed)
        for found, ignition, duration in spans:
            start = ignition.since(epoch)
            if (
                abs(dt) > motion.SAME_EPOCH_S
                and start < max(dt, 0.0)
                and start + duration >= min(dt, 0.0)
            ):
                raise FileError(
                    f"the manoeuvre at {found.value} lies between the file's epoch and the "
                    "scenario's; give a state from the same side of it",
                    found.line,
                )
        if any(ignition.since(when) >= 0 for _, ignition, _ in spans):
            setting.warn("its manoeuvres are not flown")
        return motion.propagate_to_epoch(parsed.state(parsed.data.state_vector, epoch), dt, setting)

    given = parsed.data.spacecraft_parameters
    spacecraft = {key: getattr(given, name, None) for name, key in _SPACECRAFT_KEYS.items()}
    known = {key: value for key, value in spacecraft.items() if value}
    return Orbit(parsed.centre, epoch, state_at, spacecraft=known)


def _oem(parsed: _Parsed) -> Orbit:
    vectors, rows = parsed.data.state_vector, parsed.message.rows

    def time_of(k: int) -> Instant:
        return ccsds_text.date(
            ccsds_text.Field("EPOCH", vectors[k].epoch, rows[k][0]), parsed.scale
        )

    first, last = time_of(0), time_of(-1)
    start = max(first, parsed.date("USEABLE_START_TIME") or first, key=lambda t: t.since(first))
    stop = min(last, parsed.date("USEABLE_STOP_TIME") or last, key=lambda t: t.since(first))

    def state_at(when: Instant, setting: Setting) -> np.ndarray:
        middle = bisect.bisect(range(len(vectors)), 0.0, key=lambda k: time_of(k).since(when))
        low = max(min(middle - motion.NODES // 2, len(vectors) - motion.NODES), 0)
        near = range(low, min(low + motion.NODES, len(vectors)))
        times = np.array([time_of(k).since(when) for k in near])
        for k in np.flatnonzero(np.diff(times) <= 0):
            problem = "the states of a segment must be in order of time, each time once"
            raise FileError(problem, rows[low + k + 1][0])
        states = np.array([parsed.state(vectors[k], time_of(k)) for k in near])
        return motion.interpolate(times, states, setting)

    return Orbit(parsed.centre, start, state_at, stop)


def _read(message: ccsds_text.Message) -> Orbit:
    readers = {"OMM": _omm, "OPM": _opm, "OEM": _oem}
    if message.kind not in readers:
        problem = f"this is a CCSDS {message.kind}; only OMM, OPM and OEM are read"
        raise FileError(problem, message.line)
    if message.kind == "OEM" and not message.rows:
        raise FileError("this segment has no states", message.line)
    return readers[message.kind](_Parsed(message))


def entries(messages: list[ccsds_text.Message]) -> list[Entry]:
    keys = ("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID")
    found = []
    for message in messages:
        name, designator, number = (message.get(key).value for key in keys)
        found.append(Entry(name, designator, number, functools.partial(_read, message)))
    return found
