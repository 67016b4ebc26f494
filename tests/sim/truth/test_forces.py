import itertools
import math

import erfa
import heyoka as hy
import numpy as np
import pytest

from sim.truth.forces.drag import EARTH_ATMOSPHERE, density
from sim.truth.sun import sun_from_earth, sunlit
from tests.sim.truth.rig import MU, RADIUS, Rig, gap

J2, SPIN = 1.08262668e-3, 7.292115e-5
LOW = ("target.a_km=6800", "target.e=0.005")
UNLIKE = ("chaser.area_m2=4", "chaser.mass_kg=120", "target.area_m2=10", "target.mass_kg=1500")
SUN = np.array([0.6, 0.64, 0.48])


@pytest.fixture(scope="module")
def judge():
    """Heyoka's Taylor integrator, with gravity as the gradient of the potential."""
    x, y, z, vx, vy, vz = state = hy.make_vars("x", "y", "z", "vx", "vy", "vz")
    j2, drag, light = hy.par[0], hy.par[1], hy.par[2]
    r = hy.sqrt(x * x + y * y + z * z)
    potential = MU / r * (1.0 - j2 * (RADIUS / r) ** 2 * (1.5 * (z / r) ** 2 - 0.5))
    wind = (vx + SPIN * y, vy - SPIN * x, vz)
    air = 3e-12 * hy.exp((4e5 + RADIUS - r) / 6e4) * hy.sqrt(hy.sum([w * w for w in wind]))
    pulls = [
        hy.diff(potential, q) - 0.5 * drag * air * w - light * float(s)
        for q, w, s in zip(state, wind, SUN, strict=False)
    ]
    system = list(zip(state, [vx, vy, vz, *pulls], strict=True))
    integrator = hy.taylor_adaptive(system, [0.0] * 6, compact_mode=True, high_accuracy=True)

    def fly(state, t, j2=0.0, drag=0.0, light=0.0):
        integrator.time, integrator.state[:], integrator.pars[:] = 0.0, state, (j2, drag, light)
        integrator.propagate_until(t)
        return integrator.state.copy()

    return fly


@pytest.mark.parametrize(
    "orbit",
    [(), ("guidance.step_s=600",), LOW, ("target.a_km=26562", "target.e=0.74", "target.i_deg=116")],
)
def test_j2_agrees_with_heyoka_over_the_reference_run(judge, orbit):
    rig = Rig('truth.forces=["j2"]', *orbit)
    start = rig.states
    rig.fly_to(49_800)
    expected = np.array([judge(state, rig.t, j2=J2) for state in start])
    assert np.linalg.norm(rig.separation - gap(expected)) < 1e-4
    assert np.abs(rig.states - expected).max() < 0.05
    assert np.linalg.norm(gap(np.array([judge(x, rig.t) for x in start])) - gap(expected)) > 1.0


@pytest.mark.parametrize("step_s", [1, 600])
def test_drag_agrees_with_heyoka_for_unlike_spacecraft(judge, step_s):
    air = ("density_kg_m3=3e-12", "density_altitude_km=400", "scale_height_km=60")
    rig = Rig(
        'truth.forces=["j2","drag"]',
        f"guidance.step_s={step_s}",
        *LOW,
        *UNLIKE,
        *(f"truth.{key}" for key in air),
    )
    start, loadings = rig.states, (2.2 * 10 / 1500, 2.2 * 4 / 120)
    rig.fly_to(49_800)
    expected = np.array([judge(x, rig.t, J2, k) for x, k in zip(start, loadings, strict=True)])
    assert np.linalg.norm(rig.separation - gap(expected)) < 1e-3
    assert np.linalg.norm(gap(np.array([judge(x, rig.t, J2) for x in start])) - gap(expected)) > 1e3


def _in_shadow(state):
    along = state[:3] @ SUN
    return along < 0.0 and np.linalg.norm(state[:3] - along * SUN) < RADIUS


def _through_eclipses(judge, state, t, light):
    """With a cylinder for the shadow, switched at the middle of each two-second piece."""
    for _ in range(round(t / 2.0)):
        middle = np.concatenate([state[:3] + state[3:], state[3:]])
        state = judge(state, 2.0, light=0.0 if _in_shadow(middle) else light)
    return state


def test_solar_pressure_agrees_with_heyoka_and_stops_in_the_shadow(judge):
    sunny = ('truth.forces=["srp"]', f"truth.sun_direction={(5 * SUN).tolist()}", *UNLIKE)
    lights = (4.56e-6 * 1.3 * 10 / 1500, 4.56e-6 * 1.3 * 4 / 120)

    def unshaded(start, t):
        return gap(np.array([judge(x, t, light=k) for x, k in zip(start, lights, strict=True)]))

    high = Rig(*sunny, "target.a_km=42164", "target.e=0", "target.i_deg=0", "guidance.step_s=100")
    start = high.states
    assert np.linalg.norm(high.fly_to(2e5).separation - unshaded(start, 2e5)) < 1e-4

    low = Rig(*sunny, *LOW)
    start = low.states
    shaded = [_through_eclipses(judge, x, 11_000, k) for x, k in zip(start, lights, strict=True)]
    assert np.linalg.norm(low.fly_to(11_000).separation - gap(np.array(shaded))) < 5e-3
    assert np.linalg.norm(low.separation - unshaded(start, 11_000)) > 0.5


@pytest.mark.parametrize("distance", [6.8e6, 4.2e7, 2e9])
def test_the_penumbra_is_the_share_of_rays_that_pass(distance):
    sun_rad, body_rad = 4.6505e-3, math.asin(RADIUS / distance)
    u, w = (part.ravel() for part in np.meshgrid(*[np.linspace(-sun_rad, sun_rad, 301)] * 2))
    rays = np.array([np.ones_like(u), u, w])[:, np.hypot(u, w) <= sun_rad]
    rays /= np.linalg.norm(rays, axis=0)
    for angle in np.maximum(body_rad + sun_rad * np.linspace(-1.2, 1.2, 9), 0.0):
        down = np.array([math.cos(angle), math.sin(angle), 0.0])
        passing = np.mean(down @ rays < math.cos(body_rad))
        found = sunlit(RADIUS, (1.0, 0.0, 0.0), tuple(-distance * down))
        assert found == pytest.approx(passing, abs=3e-3)


def test_the_sun_agrees_with_erfa_from_1980_to_2060():
    for days in np.linspace(-7300, 21900, 97):
        earth = erfa.epv00(2451545.0, days)[0]["p"]
        direction, distance = sun_from_earth(days * 86400.0)
        assert np.linalg.norm(direction + earth / np.linalg.norm(earth)) < math.radians(0.02)
        assert distance == pytest.approx(np.linalg.norm(earth), abs=2e-4)


def test_the_sun_follows_the_epoch():
    """At the June solstice the light pushes toward −y and −z, and is 3% weaker than the mean."""
    keys = ('truth.forces=["srp"]', "epoch=2026-06-21T08:24:00Z", "target.area_m2=0")
    rig = Rig(
        *keys, "target.a_km=42164", "target.e=0", "chaser.delta_a_m=0", "chaser.along_track_m=0"
    )
    push = np.diff(rig.fly_to(10).states[:, 3:], axis=0)[0] / 10
    earth = erfa.epv00(2461212.5, 0.35)[0]["p"]
    expected = 4.56e-6 * 1.3 / 200 * earth / np.linalg.norm(earth) ** 3
    assert push == pytest.approx(expected, abs=2e-11)


def test_the_atmosphere_has_no_jumps_and_is_the_default():
    for (base, rho, height), (top, next_rho, _) in itertools.pairwise(EARTH_ATMOSPHERE):
        assert rho * math.exp((base - top) / height) == pytest.approx(next_rho, rel=2e-3)
    w = Rig('truth.forces=["drag"]').world[0]["forces"]["drag"]
    assert density(w, 400e3) == pytest.approx(3.725e-12, rel=1e-12, abs=0)
    assert density(w, 425e3) == pytest.approx(math.sqrt(3.725e-12 * 1.585e-12), rel=1e-3, abs=0)
    assert density(w, 1e9) == 0.0
