"""Figures for goals that are an orbit around the central body."""

import math

import numpy as np

from gnc.orbit.elements import perifocal_axes
from gnc.planning.tangential import Conic, transfer
from gnc.status import Status
from sim.report import units
from sim.report.coasts import with_states
from sim.report.history import curve, stacked
from sim.report.page import (
    BLUE,
    GREEN,
    MUTED,
    ORANGE,
    Markup,
    Trace,
    axis,
    columns,
    figure,
    label,
    section,
)
from sim.results.run import Run
from sim.results.scoring import orbit_errors
from sim.scenario.mission import Goal
from sim.setup.goal import goal_orbit_state
from sim.setup.start import given_elements

_MAX_POINTS = 1000
"""About as many as the plot is wide in pixels."""
_FLOOR_M = 1e-3
"""A logarithmic axis cannot show zero, and the truth is good only to a millimetre."""


def errors_section(run: Run) -> Markup:
    path = run.trajectory
    edges = np.searchsorted(path.t_s, [burn.start_s for burn in run.burns[:_MAX_POINTS]])
    even = np.linspace(0, len(path) - 1, _MAX_POINTS).astype(int)
    rows = np.unique(np.concatenate([even, edges, edges + 1]).clip(max=len(path) - 1).astype(int))
    errors = orbit_errors(run.flown, path.t_s[rows], path.chaser_eci[rows])
    panels = [
        (
            axis(f"{name} (m)", type="log", exponentformat="power", hoverformat=",.3f"),
            [
                curve("error", path.t_s[rows], np.maximum(np.abs(error), _FLOOR_M), BLUE)
                | {"showlegend": False}
            ],
        )
        for name, error in zip(("|δa|", "a |δe|", "a δi"), errors.T, strict=True)
    ]
    lead = (
        "The chaser's true orbit less the goal's: in semi-major axis, in eccentricity vector, and "
        "in the angle between the planes. Errors under a millimetre are drawn at that level."
    )
    return section("Element errors", lead, stacked(run, panels))


def _eccentricity(mu: float, state: np.ndarray) -> np.ndarray:
    r, v = state[:3], state[3:]
    return np.cross(v, np.cross(r, v)) / mu - r / np.linalg.norm(r)


def _plane(run: Run) -> np.ndarray:
    """Unit vectors toward the periapsis of the chaser's first orbit, and a quarter turn ahead."""
    scenario, state = run.flown, np.array(run.initial_state["chaser_eci"])
    toward = _eccentricity(scenario.body.mu_m3_s2, state)
    if np.linalg.norm(toward) < 1e-9:
        own = given_elements(scenario.chaser, scenario.target)
        toward = np.array(perifocal_axes(own.i, own.raan, own.argp)[0])
    axes = np.array([toward, np.cross(np.cross(state[:3], state[3:]), toward)])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _conic(mu: float, plane: np.ndarray, state: np.ndarray) -> Conic:
    momentum, (x, y) = np.cross(state[:3], state[3:]), plane @ _eccentricity(mu, state)
    return Conic(float(momentum @ momentum / mu), math.hypot(x, y), math.atan2(y, x))


def _outline(name: str, orbit: Conic, colour: str, dash: str = "solid") -> Trace:
    angle = np.linspace(0.0, math.tau, 721)
    radius = 1e-3 * orbit.p / np.maximum(1.0 + orbit.e * np.cos(angle - orbit.argp), 1e-3)
    x, y = radius * np.cos(angle), radius * np.sin(angle)
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": {"color": colour, "dash": dash}}


def cotangential_section(run: Run, goal: Goal) -> Markup:
    body, plane, path = run.flown.body, _plane(run), run.trajectory
    mu = body.mu_m3_s2
    initial = _conic(mu, plane, np.array(run.initial_state["chaser_eci"]))
    final = _conic(mu, plane, np.array(goal_orbit_state(run.flown, goal)))
    disc = _outline("central body", Conic(body.radius_m, 0.0, 0.0), MUTED)
    orbits = [
        disc | {"fill": "toself", "fillcolor": MUTED + "33", "line": {"width": 0}},
        _outline("initial", initial, BLUE),
        _outline("final", final, GREEN),
    ]

    starts = np.linspace(0.0, 360.0, 721)
    options = [transfer(mu, body.radius_m, initial, final, math.radians(x)) for x in starts]
    costs = np.array(
        [abs(x.dv1) + abs(x.dv2) if x.status == Status.OK else np.nan for x in options]
    )
    least = np.nanmin(costs) if np.isfinite(costs).any() else 0.0
    factor, unit = units.speed_unit(least)
    fuel: list[Trace] = [{"name": "two-body transfer", "x": starts, "y": factor * costs}]

    burns = [burn for burn in with_states(run) if burn.name[0] == "M"]
    flown = sum(burn.size_m_s for burn in burns)
    if burns:
        row = np.searchsorted(path.t_s, burns[0].end_s, "right") - 1
        orbits.append(_outline("transfer", _conic(mu, plane, path.chaser_eci[row]), ORANGE, "dash"))
        x, y = 1e-3 * plane @ np.array([burn.chaser_eci[:3] for burn in burns]).T
        dot = {"mode": "markers+text", "marker": {"color": ORANGE, "size": 9}}
        names = {"text": [label(burn.name) for burn in burns], "textposition": "top right"}
        orbits.append({"name": "burns", "x": x, "y": y, **dot, **names})
        start = round(math.degrees(math.atan2(y[0], x[0])), 6) % 360.0
        fuel.append({"name": "flown", "x": [start], "y": [factor * flown], **dot})

    # The cost has poles where the orbits cross.
    top = factor * max(min(np.nanmax([*costs, 0.0]), 3.0 * least), flown)
    view = {
        "xaxis": axis("toward the initial periapsis (km)"),
        "yaxis": axis("km", scaleanchor="x"),
    }
    margin = 0.05 * (top - factor * least) + 1e-4 * top + 1e-9
    scan = {
        "xaxis": axis("the chaser's true anomaly at the first burn (°)", dtick=45, range=[-4, 364]),
        "yaxis": axis(f"total Δv ({unit})", range=[factor * least - margin, top + margin]),
    }
    return section(
        "Cotangential transfer",
        "Both burns are along the velocity, so the start point fixes the transfer. "
        "Where the fuel curve has a gap, no transfer can start.",
        columns(
            figure("The three orbits, in their plane", orbits, view, 460),
            figure("Fuel against the start angle", fuel, scan, 460),
        ),
    )
