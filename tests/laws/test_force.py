"""A user's force in the truth, against SciPy's integrator."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sim
from tests.laws.writing import scenario_file, write

CODE = """
from gnc.vector import scale, unit

def force(t_s, r, v, is_chaser, parameters):
    if is_chaser:
        return scale(1e-6, unit(r))
    if parameters.from_s <= t_s < parameters.from_s + 100.0:
        return scale(parameters.size_m_s2, unit(v))
    return 0.0, 0.0, 1e-9 * t_s
"""
KEYS = """
[guidance]
strategy = "coast"
[safety]
horizon_orbits = 0.5
[truth]
force = "laws.py:force"
parameters = { size_m_s2 = 1e-4, from_s = 1000.5 }
"""


def loaded(folder, *overrides, code=CODE):
    write(folder, code)
    return sim.load(scenario_file(folder, KEYS), overrides, allow_code=True)


@pytest.mark.parametrize("step_s", [0.5, 1, 60])
def test_both_spacecraft_move_as_the_function_says(tmp_path, step_s):
    run = sim.run(scenario := loaded(tmp_path, f"guidance.step_s={step_s}"))
    force, given = runpy.run_path(tmp_path / "laws.py")["force"], scenario.truth.parameters

    def rates(t, y, is_chaser):
        pushed = force(t, tuple(y[:3]), tuple(y[3:]), is_chaser, SimpleNamespace(**given))
        return [*y[3:], *(pushed - scenario.body.mu_m3_s2 * y[:3] / np.linalg.norm(y[:3]) ** 3)]

    for is_chaser, name in enumerate(("target_eci", "chaser_eci")):
        y = np.array(run.initial_state[name])
        for span in ((0, 1000.5), (1000.5, 1100.5), (1100.5, run.duration_s)):
            y = solve_ivp(rates, span, y, "DOP853", args=(is_chaser,), rtol=1e-13, atol=1e-9).y[
                :, -1
            ]
        # The target's burn of 10 mm/s moves it by 50 m. It acts a third of a second early, which is
        # worth up to six times that speed over that time.
        assert getattr(run.trajectory, name)[-1, :3] == pytest.approx(y[:3], abs=0.02)


def test_the_audit_sees_a_manoeuvre_that_the_flight_code_cannot_know_of(tmp_path):
    start = "target.e=0", "chaser={delta_a_m=0, along_track_m=-800}"
    run = sim.run(loaded(tmp_path, *start, "safety.horizon_orbits=1.2"))
    assert run.min_range_m + 100 < run.trajectory.clearance_m[0]
    assert run.clearance_excess_m >= run.trajectory.clearance_m[0] - run.min_range_m - 0.01
    assert run.min_range_if_lost_m == pytest.approx(run.min_range_m, abs=0.01)
    assert any("not told of truth.force" in note for note in run.notes)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ("1.0 / (t_s - t_s), 0.0, 0.0", r"divided by zero.*laws.py, line 3: ZeroDivisionError"),
        ("1e9, 0.0, 0.0", "of over 100 m/s²"),
        ("r[int(t_s)], 0.0, 0.0", r"out of range.*laws.py, line 3: IndexError"),
    ],
)
def test_a_force_that_fails_ends_the_run_with_its_time_and_line(tmp_path, answer, words):
    code = (
        "def force(t_s, r, v, is_chaser, parameters):\n"
        f"    if t_s >= 50.0 and is_chaser:\n        return {answer}\n    return 0.0, 0.0, 0.0\n"
    )
    with pytest.raises(sim.ScenarioError, match=words) as refusal:
        sim.run(scenario := loaded(tmp_path, code=code))
    assert "for the chaser at t = 50 s" in str(refusal.value)
    assert sim.campaign(scenario, 2, workers=1).outcomes["failed"] == 2
