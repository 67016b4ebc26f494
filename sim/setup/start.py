"""The start of a scenario as inertial states, and the target's orbit as the planners see it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gnc.orbit.elements import Elements, perifocal_axes, state_from_elements
from gnc.orbit.frames import ECI, LVLH, RTN, SUN, TAN, eci_from_local
from gnc.orbit.kepler import Ellipse, mean_from_true
from gnc.orbit.oblate import Body, mean_axis, mean_state, secular_rates
from gnc.relative.exact import c_from_states, chaser_from_c, in_plane_elements, plane_axes
from gnc.relative.linear import coelliptic
from gnc.trig import TAU
from gnc.vector import Six, Vec
from sim.scenario import Scenario, ScenarioError
from sim.scenario.model import ELEMENTS
from sim.truth.frames import SKY_FRAMES, sky_frame

FRAMES = {"tan": TAN, "lvlh": LVLH, "rtn": RTN, "eci": ECI, "sun": SUN}


class Reference(NamedTuple):
    """The target's mean orbit at t = 0."""

    body: Body
    orbit: Ellipse
    periapsis: Vec
    normal: Vec
    apse_rate: float
    node_rate: float
    target: Six
    """Its true inertial state."""


def period_s(scenario: Scenario) -> float:
    """The period of the target's osculating orbit at t = 0."""
    return TAU * math.sqrt(scenario.target.a_m**3 / scenario.body.mu_m3_s2)


def _body_of(scenario: Scenario) -> Body:
    return Body(
        scenario.body.mu_m3_s2, scenario.acting_j2 * scenario.body.radius_m**2, scenario.pole
    )


def given_elements(*tables: object) -> Elements:
    """Each element from the first of these scenario tables that gives it, or else zero."""
    given = ([x for t in tables if (x := getattr(t, name)) is not None] for name in ELEMENTS)
    return Elements(*(float(values[0]) if values else 0.0 for values in given))


def state_of(scenario: Scenario, elements: Elements) -> Six:
    r, v = state_from_elements(scenario.body.mu_m3_s2, elements)
    return (*r, *v)


def reference_of(scenario: Scenario) -> Reference:
    body, elements = _body_of(scenario), given_elements(scenario.target)
    target = state_of(scenario, elements)
    periapsis, _, normal = perifocal_axes(elements.i, elements.raan, elements.argp)
    a, e, apse_rate, node_rate = elements.a, elements.e, 0.0, 0.0
    mean = mean_from_true(elements.anomaly % TAU, e)
    if body.bulge:
        r, v = mean_state(body, target[:3], target[3:])
        a = mean_axis(body, target[:3], target[3:])
        apse_rate, node_rate = secular_rates(body, r, v)
        axes = plane_axes(periapsis, r, v)
        ex, ey, longitude = in_plane_elements(body.mu, axes, r, v)
        definite = scenario.has_definite_periapsis
        apse = math.atan2(ey, ex) if definite else 0.0
        e = math.hypot(ex, ey) if definite else max(ex, 0.0)
        x, y, z = (math.cos(apse) * p + math.sin(apse) * q for p, q in zip(*axes[:2], strict=True))
        periapsis, normal = (x, y, z), axes[2]
        mean += math.remainder(longitude - apse - mean, TAU)
        if not (a > 0.0 and e < 1.0):
            raise ScenarioError("target: with this body.j2 the orbit is not an ellipse")
    orbit = Ellipse(a, e, math.sqrt(body.mu / a**3), mean)
    return Reference(body, orbit, periapsis, normal, apse_rate, node_rate, target)


def c_of(reference: Reference, chaser: Six) -> Six:
    """The mean C elements of a chaser at t = 0."""
    return c_from_states(*reference[:3], reference.target, chaser)


def _six(values: Sequence[float] | np.ndarray) -> Six:
    a, b, c, d, e, f = map(float, values)
    return a, b, c, d, e, f


def chaser_start(scenario: Scenario, reference: Reference, c_offset_m: Sequence[float] = ()) -> Six:
    """The chaser's inertial state at t = 0, with its C elements moved by `c_offset_m`."""
    chaser, target, state = scenario.chaser, reference.target, None
    if chaser.form == "elements":
        state = state_of(scenario, given_elements(chaser))
    elif chaser.position_m is not None and chaser.frame in SKY_FRAMES:
        axes, spin = sky_frame(scenario, chaser.frame, 0.0)
        offset, moving = chaser.position_m @ axes, (chaser.velocity_m_s or (0, 0, 0)) @ axes
        state = _six(np.add(target, [*offset, *moving + np.cross(spin, offset)]))
    elif chaser.position_m is not None:
        frame, rate = FRAMES[chaser.frame or "tan"], chaser.velocity_m_s or (0.0, 0.0, 0.0)
        mu = reference.body.mu
        dr, dv = eci_from_local(frame, mu, target[:3], target[3:], chaser.position_m, rate)
        state = _six(np.add(target, dr + dv))
    if state is None or any(c_offset_m):
        if state is not None:
            c = c_of(reference, state)
        else:
            height, along = chaser.delta_a_m or 0.0, chaser.along_track_m or 0.0
            c = chaser.c_m or coelliptic(reference.orbit.e, height, along)
        c = _six(np.add(c, c_offset_m)) if any(c_offset_m) else c
        state = chaser_from_c(*reference[:3], target, c)
    _check_orbit(scenario, state)
    return state


def _check_orbit(scenario: Scenario, state: Six) -> None:
    mu, (x, y, z, vx, vy, vz) = scenario.body.mu_m3_s2, state
    radius, speed2 = math.hypot(x, y, z), vx * vx + vy * vy + vz * vz
    if not (radius > 0.0 and speed2 < 2.0 * mu / radius):
        raise ScenarioError("chaser: this start is too far from the target to be an elliptic orbit")
    a = 1.0 / (2.0 / radius - speed2 / mu)
    p = (radius**2 * speed2 - (x * vx + y * vy + z * vz) ** 2) / mu
    periapsis = a * (1.0 - math.sqrt(max(0.0, 1.0 - p / a)))
    if periapsis < scenario.body.radius_m:
        raise ScenarioError(
            f"chaser: its periapsis, {periapsis / 1e3:.1f} km from the centre, is inside the body"
        )


def initial_states(
    scenario: Scenario, c_offset_m: Sequence[float] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The target's and the chaser's inertial states at t = 0."""
    reference = reference_of(scenario)
    return np.array(reference.target), np.array(chaser_start(scenario, reference, c_offset_m))
