"""A run as CCSDS 502.0-B-2 messages in KVN: an OEM for each spacecraft, and an OPM of the burns.

Dates are whole microseconds, which every reader takes. Numbers have 16 significant digits, the
most that the standard allows: after five orbits, 1 µm/s of error at the start is 0.2 m.
"""

import math
import re
import unicodedata
from datetime import UTC, datetime

import numpy as np

from gnc import __version__
from gnc.orbit.elements import elements_from_state
from sim.exchange.ephemeris import Ephemeris
from sim.results.run import Burn, Run
from sim.scenario import epochs

_STATE = [(axis + rate, unit) for rate, unit in (("", "km"), ("_DOT", "km/s")) for axis in "XYZ"]
_OEM_LINE = "%s" + " % .15e" * 6
_MAX_TEXT = 200
"""Keeps a line, with its keyword, within the standard's 254 characters."""
_LEAST_MASS_CHANGE_KG = 1e-12
"""Stands in for zero, because the standard needs MAN_DELTA_MASS to be negative."""


def _text(text: str) -> str:
    """A user's text as the standard has it: one short line of printable ASCII."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[^ -~]", "?", " ".join("".join(letters).split()))[:_MAX_TEXT]


def _number(key: str, value: float, unit: str = "") -> str:
    return f"{key} = {value:.15e}" + (f" [{unit}]" if unit else "")


def _header(result: Run, kind: str, *remarks: str) -> list[str]:
    scenario = result.flown
    return [
        f"CCSDS_{kind}_VERS = 2.0",
        f"COMMENT Scenario: {_text(scenario.name)}",
        f"COMMENT Simulated by coelliptic {__version__}: seed {result.seed}, case {result.case}, "
        f"outcome {result.outcome}",
        f"COMMENT Forces: {', '.join(['point mass', *scenario.truth.forces])}; "
        f"GM {scenario.body.mu_m3_s2 / 1e9:.16g} km**3/s**2",
        *(f"COMMENT {_text(note)}" for note in (*result.notes, *remarks)),
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = COELLIPTIC",
    ]


def _metadata(result: Run, name: str) -> list[str]:
    body = result.flown.body
    centre = re.sub(r"[^\w /.-]", "_", _text(body.name).upper())
    # Another body that was given by its constants alone still has the default name.
    if not centre or (centre == "EARTH" and not body.is_earth):
        centre = "UNKNOWN"
    return [
        f"OBJECT_NAME = {name}",
        f"OBJECT_ID = {name}",
        f"CENTER_NAME = {centre}",
        f"REF_FRAME = {'GCRF' if centre == 'EARTH' else 'ICRF'}",
        "TIME_SYSTEM = UTC",
    ]


def error_words(ephemeris: Ephemeris) -> str:
    """The error between the states, rounded up to a whole millimetre."""
    return f"{math.floor(1e3 * ephemeris.error_m + 1) / 1e3:.3f} m"


def oems(result: Run, ephemeris: Ephemeris) -> tuple[str, str]:
    """The target's ephemeris and the chaser's."""
    epoch = epochs.from_datetime(result.flown.epoch)
    dates = [epoch.after(t).text() for t in ephemeris.t_s.tolist()]
    accuracy = f"Interpolated as stated, positions are within {error_words(ephemeris)} of the truth"

    def oem(name: str, states: np.ndarray) -> str:
        lines, metadata = _header(result, "OEM", accuracy), _metadata(result, name)
        for segment in ephemeris.segments:
            own, kilometres = dates[segment.places], (states[segment.places] / 1e3).tolist()
            lines += ["", "META_START", *metadata, f"START_TIME = {own[0]}"]
            lines += [f"STOP_TIME = {own[-1]}", "INTERPOLATION = HERMITE"]
            lines += [f"INTERPOLATION_DEGREE = {segment.degree}", "META_STOP"]
            lines += [
                _OEM_LINE % (date, *state) for date, state in zip(own, kilometres, strict=True)
            ]
        return "\n".join(lines) + "\n"

    return oem("TARGET", ephemeris.target_eci), oem("CHASER", ephemeris.chaser_eci)


def _on_rtn_axes(result: Run, burn: Burn) -> np.ndarray:
    """The burn on the chaser's own axes: just before an impulse, or at a finite burn's middle."""
    state, path = np.array(burn.chaser_eci), result.trajectory
    if burn.duration_s > 0 and path.t_s[0] <= burn.start_s:
        state = np.array([np.interp(burn.t_s, path.t_s, each) for each in path.chaser_eci.T])
    normal = np.cross(state[:3], state[3:])
    axes = np.array([state[:3], np.cross(normal, state[:3]), normal])
    return axes @ burn.dv_eci_m_s / np.linalg.norm(axes, axis=1)


def opm(result: Run) -> str:
    """The chaser at t = 0, and its burns as the truth applied them."""
    scenario, state = result.flown, result.initial_state["chaser_eci"]
    epoch, chaser, mu = (
        epochs.from_datetime(scenario.epoch),
        scenario.chaser,
        scenario.body.mu_m3_s2,
    )
    x, y, z, vx, vy, vz = state
    a, e, *angles = elements_from_state(mu, (x, y, z), (vx, vy, vz))
    names = ("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "TRUE_ANOMALY")
    lines = [*_header(result, "OPM"), "", *_metadata(result, "CHASER")]
    lines += ["", f"EPOCH = {epoch.text()}"]
    lines += [_number(key, x / 1e3, unit) for (key, unit), x in zip(_STATE, state, strict=True)]
    lines += ["", _number("SEMI_MAJOR_AXIS", a / 1e3, "km"), _number("ECCENTRICITY", e)]
    for key, angle in zip(names, angles, strict=True):
        lines.append(_number(key, round(math.degrees(angle), 12) % 360, "deg"))
    lines += [
        _number("GM", mu / 1e9, "km**3/s**2"),
        "",
        _number("MASS", chaser.mass_kg, "kg"),
        _number("SOLAR_RAD_AREA", chaser.area_m2, "m**2"),
        _number("SOLAR_RAD_COEFF", chaser.reflectivity),
        _number("DRAG_AREA", chaser.area_m2, "m**2"),
        _number("DRAG_COEFF", chaser.drag_coefficient),
    ]
    for burn in result.burns:
        lines += ["", f"COMMENT {burn.name}"]
        if burn.duration_s > 0:
            lines.append(
                "COMMENT Thrust is fixed in inertial space; RTN is as at the burn's middle"
            )
        if burn.propellant_kg < _LEAST_MASS_CHANGE_KG:
            lines.append("COMMENT The mass is constant, but the standard needs a negative change")
        lines += [
            f"MAN_EPOCH_IGNITION = {epoch.after(burn.start_s).text()}",
            _number("MAN_DURATION", burn.duration_s, "s"),
            _number("MAN_DELTA_MASS", -max(burn.propellant_kg, _LEAST_MASS_CHANGE_KG), "kg"),
            "MAN_REF_FRAME = RTN",
        ]
        for k, dv in enumerate(_on_rtn_axes(result, burn), 1):
            lines.append(_number(f"MAN_DV_{k}", dv / 1e3, "km/s"))
    return "\n".join(lines) + "\n"
