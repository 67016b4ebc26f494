"""A run as CCSDS 502.0-B-2 messages in KVN: an OEM for each spacecraft, and an OPM of the burns.

Dates are whole microseconds, which every reader takes. Numbers have 16 significant digits, the
most that the standard allows: after five orbits, 1 µm/s of error at the start is 0.2 m.
"""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from gnc import __version__
from gnc.orbit.elements import elements_from_state
from sim.results.run import Burn, Run
from sim.scenario import epochs

_STATE = [(axis + rate, unit) for rate, unit in (("", "km"), ("_DOT", "km/s")) for axis in "XYZ"]
_MAX_TEXT = 200
"""Keeps a line, with its keyword, within the standard's 254 characters."""
_CROWDED_RATIO = 3
"""A segment's first or last interval is too short if the next is this many times as long."""
_HERMITE_STATES = 4
"""Readers are told to interpolate through this many states, which gives degree 7."""
_LEAST_MASS_CHANGE_KG = 1e-12
"""Stands in for zero, because the standard needs MAN_DELTA_MASS to be negative."""


def _text(text: str) -> str:
    """A user's text as the standard has it: one short line of printable ASCII."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[^ -~]", "?", " ".join("".join(letters).split()))[:_MAX_TEXT]


def _number(key: str, value: float, unit: str = "") -> str:
    return f"{key} = {value:.15e}" + (f" [{unit}]" if unit else "")


def _header(result: Run, kind: str) -> list[str]:
    scenario = result.flown
    return [
        f"CCSDS_{kind}_VERS = 2.0",
        f"COMMENT Scenario: {_text(scenario.name)}",
        f"COMMENT Simulated by coelliptic {__version__}: seed {result.seed}, case {result.case}, "
        f"outcome {result.outcome}",
        f"COMMENT Forces: {', '.join(['point mass', *scenario.truth.forces])}; "
        f"GM {scenario.body.mu_m3_s2 / 1e9:.16g} km**3/s**2",
        *(f"COMMENT {_text(note)}" for note in result.notes),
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


def _segments(result: Run) -> Iterator[list[int]]:
    """The trajectory's rows from each edge of a burn to the next."""
    t = result.trajectory.t_s
    edges = {t[0], t[-1], *(edge for burn in result.burns for edge in (burn.start_s, burn.end_s))}
    spans = itertools.pairwise(sorted(edge for edge in edges if t[0] <= edge <= t[-1]))
    for start, stop in spans:
        # Of an impulse's two rows, the first ends one segment and the second starts the next.
        rows = list(range(np.searchsorted(t, start, "right") - 1, np.searchsorted(t, stop) + 1))
        # Drop a row that is very near an end: uneven nodes make a reader's polynomial oscillate.
        for end, near, far in ((0, 1, 2), (-1, -2, -3)):
            at = t[rows]
            if len(rows) > 2 and _CROWDED_RATIO * abs(at[near] - at[end]) < abs(at[far] - at[near]):
                del rows[near]
        if round(stop, 6) > round(start, 6):
            yield rows


def oem(result: Run, name: str, states: np.ndarray) -> str:
    """One spacecraft's ephemeris, with a new segment wherever a burn starts or ends."""
    epoch, exact = epochs.from_datetime(result.flown.epoch), result.trajectory.t_s
    # Propagate each state to its rounded date: in low orbit, half a microsecond is 4 mm.
    t, r = np.round(exact, 6), states[:, :3]
    gravity = -result.flown.body.mu_m3_s2 * r / np.linalg.norm(r, axis=1, keepdims=True) ** 3
    kilometres = (states + np.hstack([states[:, 3:], gravity]) * (t - exact)[:, None]) / 1e3
    lines = _header(result, "OEM")
    for rows in list(_segments(result)) or [[0]]:
        dates = [epoch.after(t[row]).text() for row in rows]
        lines += ["", "META_START", *_metadata(result, name)]
        lines += [f"START_TIME = {dates[0]}", f"STOP_TIME = {dates[-1]}", "INTERPOLATION = HERMITE"]
        lines += [f"INTERPOLATION_DEGREE = {2 * min(len(rows), _HERMITE_STATES) - 1}", "META_STOP"]
        for date, state in zip(dates, kilometres[rows].tolist(), strict=True):
            lines.append(" ".join([date, *(f"{x: .15e}" for x in state)]))
    return "\n".join(lines) + "\n"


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
