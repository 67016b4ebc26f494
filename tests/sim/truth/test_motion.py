import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from gnc.status import Phase
from sim.execution.coast import coast
from sim.setup.start import period_s
from tests.sim.truth.rig import RADIUS, Rig, cartesian, gap, kepler

FAR = ("chaser.along_track_m=-25000", "chaser.delta_a_m=-500")


@pytest.mark.parametrize(
    ("a_km", "e", "step_s", "orbits"),
    [
        (6778, 0.0, 0.1, 2),
        (6778, 0.0, 1, 20),
        (6778, 0.001, 600, 200),
        (13394, 0.3, 7.3, 20),
        (42164, 0.0, 1, 2),
        (42164, 0.0, 600, 50),
        (26562, 0.74, 60, 20),
        (45000, 0.85, 1, 3),
        (136000, 0.95, 1, 1),
        (136000, 0.95, 30, 5),
        (136000, 0.95, 600, 20),
    ],
)
def test_two_body_motion_is_right_to_a_millimetre_at_any_step(a_km, e, step_s, orbits):
    rig = Rig(f"target.a_km={a_km}", f"target.e={e}", f"guidance.step_s={step_s}", *FAR)
    start = rig.states
    # Errors are greatest at periapsis, so most looks are taken there.
    period, e_sin = period_s(rig.case.scenario), math.sqrt(1 - e * e) * math.sin(math.radians(50))
    eccentric = math.atan2(e_sin, e + math.cos(math.radians(50)))
    since = (eccentric - e * math.sin(eccentric)) / math.tau
    for revolutions in sorted({0.5, 1, math.ceil(orbits / 2), orbits - 0.25, orbits}):
        rig.fly_to((revolutions - since) * period)
        exact = kepler(start, rig.t)
        assert np.linalg.norm(rig.separation - gap(exact)) < 1e-3
    assert np.linalg.norm(rig.states[0, :3] - exact[0, :3]) < 0.05


def test_another_body_needs_only_its_constants():
    mars = ("body.name=Mars", "body.mu_km3_s2=42828.37", "body.radius_km=3396.2")
    rig = Rig(*mars, "target.a_km=5000", "target.e=0.2", "guidance.step_s=100")
    start = rig.states
    assert rig.fly_to(1e5).separation == pytest.approx(
        gap(kepler(start, 1e5, 42828.37e9)), abs=1e-4
    )


@pytest.mark.parametrize("step_s", [0.1, 1, 600])
def test_the_least_range_is_found_between_ticks(step_s):
    rig = Rig(f"guidance.step_s={step_s}", text=cartesian([-1017, 0.5, 0.0], [50, 0, 0]))
    start = rig.states
    best = minimize_scalar(
        lambda t: np.sum(gap(kepler(start, 20.0 + t)) ** 2), bounds=(-1, 1), options={"xatol": 1e-9}
    )
    result = rig.fly_to(600).result()
    assert result.min_range_m == pytest.approx(math.sqrt(best.fun), abs=1e-5)
    assert result.min_range_t_s == pytest.approx(20.0 + best.x, abs=1e-5)
    assert result.trajectory.range_m.min() > 1.2 * result.min_range_m


@pytest.mark.parametrize("step_s", [1, 600])
def test_the_states_on_arrival_are_taken_at_the_latest_time_given(step_s):
    rig, undisturbed = Rig(f"guidance.step_s={step_s}"), Rig(f"guidance.step_s={step_s}")
    start = rig.states
    rig.telemetry["arrival_s"] = 700.25
    rig.fly_to(1200).telemetry["arrival_s"] = 2345.678
    mark = rig.fly_to(3000).log[0]["marks"][0]
    assert mark["t_s"] == 2345.678
    assert mark["r"] == pytest.approx(kepler(start, 2345.678)[:, :3].ravel(), abs=1e-5)
    assert mark["v"] == pytest.approx(kepler(start, 2345.678)[:, 3:].ravel(), abs=1e-8)
    assert (rig.states == undisturbed.fly_to(3000).states).all()


def test_an_arrival_announced_after_the_fact_is_still_taken():
    rig = Rig()
    start = rig.states
    rig.fly_to(100).telemetry["arrival_s"] = 97.5
    mark = rig.fly_to(101).log[0]["marks"][0]
    assert mark["r"] == pytest.approx(kepler(start, 97.5)[:, :3].ravel(), abs=1e-6)


def test_an_impulse_at_the_moment_of_arrival_comes_first():
    rig = Rig()
    start = rig.states
    rig.telemetry["arrival_s"] = 10.5
    rig.fire("M1", 10.5, (0.0, 0.0, 1.0))
    coasting = kepler(start, 10.5)[1, 3:].astype(float)
    assert rig.log[0]["marks"][0]["v"][3:] - coasting == pytest.approx([0, 0, 1], abs=1e-9)


def test_hitting_the_surface_ends_the_run():
    rig = Rig("guidance.step_s=600")
    rig.command("M1", 0.0, -0.5 * rig.states[1, 3:])
    result = rig.fly_out()
    assert result.outcome == "aborted"
    assert "the chaser hit the central body" in result.reason
    assert -2e4 < np.linalg.norm(result.trajectory.chaser_eci[-1, :3]) - RADIUS <= 0.0


def test_a_coast_from_any_moment_is_the_truth_itself():
    rig = Rig('truth.forces=["j2","srp"]', "chaser.area_m2=50", "guidance.step_s=100")
    rig.telemetry["phase"] = Phase.COAST
    middle = rig.fly_to(4e5).states
    path, least = coast(rig.case.scenario, 4e5, *middle, 200.0, 2e4, 512)
    apart = path["r"][:, 3:] - path["r"][:, :3]
    assert apart[-1] == pytest.approx(rig.fly_to(4.2e5).separation, abs=1e-2)
    assert 256 <= len(path) <= 513
    assert least == pytest.approx(np.linalg.norm(apart, axis=1).min(), rel=1e-3)
