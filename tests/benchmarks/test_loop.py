"""The closed loop at 1 s steps, with Basilisk and the floor beside it.

Each `step_s` is the processor time of the quickest round, for the peers as for the loop. Wall time
would favour whichever has the shorter rounds, on a machine that has other work.
"""

import contextlib
import time

import brahe
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sim
from sim.execution.ground import Ground
from sim.execution.in_process import in_process
from sim.results.debrief import debrief
from sim.setup.case import draw_case
from sim.setup.start import initial_states
from sim.truth.forces.gravity_field import model_of
from tests.benchmarks.peers import Basilisk, bare_steps
from tests.missions.real_earth import in_real_earth

pytestmark = pytest.mark.benchmark(group="closed loop, processor time", timer=time.process_time)
ROUNDS = 100


class MeteredGround(Ground):
    @contextlib.contextmanager
    def timed(self):
        began = time.process_time()
        yield
        self.wall_s += time.process_time() - began


def start():
    scenario = sim.load("dispersed")
    return scenario.body, *(np.array(state) for state in initial_states(scenario, (0.0,) * 6))


def integrated(mu, bulge, state, duration):
    """The position by SciPy's integrator. `bulge` is J2 R²."""

    def rates(_t, y):
        r = np.linalg.norm(y[:3])
        oblate = 1.5 * bulge / r**2 * (np.array([1, 1, 3]) - 5 * (y[2] / r) ** 2)
        return np.concatenate([y[3:], -mu / r**3 * y[:3] * (1 + oblate)])

    return solve_ivp(rates, (0, duration), state, "DOP853", rtol=1e-13, atol=1e-9).y[:3, -1]


def test_basilisk(benchmark):
    pytest.importorskip("Basilisk")
    (body, *states), steps = start(), 1000
    peer = Basilisk(body.mu_m3_s2, *states)
    benchmark.pedantic(peer.fly, (steps,), rounds=ROUNDS, warmup_rounds=1)
    benchmark.extra_info.update(step_s=benchmark.stats["min"] / steps)
    target, chaser = (integrated(body.mu_m3_s2, 0.0, state, peer.t_s) for state in states)
    assert peer.positions() == pytest.approx(np.array([target, chaser]), abs=0.1)
    hill = peer.hill_position()
    assert np.linalg.norm(hill) == pytest.approx(np.linalg.norm(chaser - target), abs=0.01)
    assert hill[0] == pytest.approx((chaser - target) @ target / np.linalg.norm(target), abs=0.01)


def test_floor(benchmark):
    (body, *states), steps = start(), 20_000
    mu, bulge = body.mu_m3_s2, body.j2 * body.radius_m**2

    def fly():
        flown = np.array(states)
        bare_steps(mu, 1.5 * bulge, *flown, steps)
        return flown

    flown = benchmark.pedantic(fly, rounds=ROUNDS, warmup_rounds=1)
    benchmark.extra_info.update(step_s=benchmark.stats["min"] / steps)
    expected = [integrated(mu, bulge, state, steps) for state in states]
    assert flown[:, :3] == pytest.approx(np.array(expected), abs=0.01)


def low_in_field(degree):
    """`dispersed`, moved down to 500 km, where every degree counts and is sampled most often."""
    low = "target.a_km=6878", "target.e=0.002", f"truth.gravity_degree={degree}"
    return in_real_earth("dispersed", *low)


@pytest.mark.parametrize("degree", [20, 70])
def test_field_in_basilisk(benchmark, degree):
    pytest.importorskip("Basilisk")
    scenario, steps = low_in_field(degree), 200
    field, states = model_of(scenario), np.array(initial_states(scenario, (0.0,) * 6))
    peer = Basilisk(field.mu_m3_s2, *states, field)
    benchmark.pedantic(peer.fly, (steps,), rounds=ROUNDS // 4, warmup_rounds=1)
    benchmark.extra_info.update(step_s=benchmark.stats["min"] / steps)
    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)

    def rates(_t, y):
        pull = brahe.accel_gravity_spherical_harmonics(y[:3], np.eye(3), model, degree, degree)
        return [*y[3:], *pull]

    flown = solve_ivp(rates, (0, peer.t_s), states[0], "DOP853", rtol=1e-12, max_step=40).y[:3, -1]
    assert peer.positions()[0] == pytest.approx(flown, abs=0.1)


@pytest.mark.parametrize("name", ["pn_e03", "dispersed", 20, 70])
def test_closed_loop(benchmark, name):
    """A round is a whole run: set-up, first plan, the loop with its trajectory, and result."""
    scenario, loops_s = sim.load(name) if isinstance(name, str) else low_in_field(name), []

    def fly():
        ground = MeteredGround(draw_case(scenario))
        in_process(ground)
        loops_s.append(ground.wall_s)
        return debrief(ground)

    run = benchmark.pedantic(fly, rounds=ROUNDS, warmup_rounds=1)
    benchmark.extra_info.update(
        step_s=min(loops_s) / run.steps, whole_step_s=benchmark.stats["min"] / run.steps
    )
    assert (run.outcome, scenario.guidance.step_s) == ("arrived", 1.0)
    assert run.steps >= run.arrival_s
