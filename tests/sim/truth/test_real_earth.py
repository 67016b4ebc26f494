"""The gravity field, the Sun, the Moon and NRLMSISE-00, each against brahe."""

import math

import brahe
import numpy as np
import pymsis
import pytest
from astropy_iers_data import IERS_A_FILE
from scipy.integrate import solve_ivp

import sim
from sim.execution.coast import states_at
from sim.setup.world import bare_world
from sim.truth.accelerations import gravity, smooth_forces
from sim.truth.msis import msis_density
from tests.sim.scenario.test_icgem import whole
from tests.sim.truth.rig import COAST, Rig, gap, scenario

DATE = "epoch=2024-03-09T17:20:00Z"
EPOCH = brahe.Epoch.from_datetime(2024, 3, 9, 17, 20, 0.0, 0.0, brahe.TimeSystem.UTC)
FIELD = 'truth.forces=["gravity_field"]'
LOW = "target.a_km=6750", "target.e=0.004", "target.i_deg=88"
EGM2008 = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)
MONTH_S = 30 * 86400.0


@pytest.fixture(scope="module", autouse=True)
def orientation():
    tables = brahe.FileEOPProvider.from_standard_file(IERS_A_FILE, True, "Hold")
    brahe.set_global_eop_provider_from_file_provider(tables)


def places(seed, lowest_m, highest_m, count=40):
    """Times in a month, with a place for each spacecraft. The first are on the z axis."""
    rng = np.random.default_rng(seed)
    ways = rng.normal(size=(count, 2, 3))
    ways[0] = (0, 0, 1), (0, 0, -1)
    radii = np.exp(rng.uniform(math.log(lowest_m), math.log(highest_m), (count, 2, 1)))
    ways *= radii / np.linalg.norm(ways, axis=2, keepdims=True)
    return zip(rng.uniform(0, MONTH_S, count), ways, strict=True)


def month_of(case):
    start = 7e6, 0, 0, 0, 7500, 0
    return bare_world(case, 1.0, start, start, MONTH_S)


def pulls(world, t, both, with_body=False):
    r = tuple(both.flat)
    found = np.add(smooth_forces(world[0], t, r, r), with_body * np.array(gravity(world[0], r)))
    return found.reshape(2, 3)


def brahes_field(t, r, degree):
    turned = brahe.rotation_gcrf_to_itrf(EPOCH + t)
    return brahe.accel_gravity_spherical_harmonics(r, turned, EGM2008, degree, degree)


@pytest.mark.parametrize("degree", [2, 3, 20, 70, 120])
def test_egm2008_at_any_place_and_time(degree):
    """What is beyond J2 is 10⁻⁴ m/s², and the last degree of 120 is 10⁻⁸ in a low orbit."""
    world = month_of(scenario(DATE, FIELD, f"truth.gravity_degree={degree}"))
    for t, both in [*places(degree, 6.55e6, 7e6), *places(degree, 7e6, 1e8)]:
        expected = [brahes_field(t, r, degree) for r in both]
        assert pulls(world, t, both, True) == pytest.approx(np.array(expected), abs=2e-10, rel=0)


@pytest.mark.parametrize(("body", "share"), [("sun", 0.02), ("moon", 0.02)])
def test_the_sun_and_the_moon(body, share):
    """brahe's series are the coarser: good to 0.3°, which is 1% of a tide."""
    world = month_of(scenario(DATE, f'truth.forces=["{body}"]'))
    judge = getattr(brahe, f"accel_third_body_{body}")
    for t, both in places(1, 6.6e6, 2e8):
        for found, r in zip(pulls(world, t, both), both, strict=True):
            expected = judge(EPOCH + t, r)
            assert np.linalg.norm(found - expected) < share * np.linalg.norm(expected)


@pytest.mark.parametrize(("f107", "ap"), [(70, 2), (150, 15), (250, 100)])
def test_nrlmsise00_from_its_table(f107, ap):
    indices = f"truth.f107={f107}", f"truth.ap={ap}"
    case = scenario(DATE, 'truth.forces=["drag"]', "truth.atmosphere=msis", *indices)
    start = 7e6, 0, 0, 0, 7500, 0
    world = bare_world(case, 1.0, start, start, MONTH_S / 15)
    weather = brahe.StaticSpaceWeatherProvider.from_values(3.0, ap, f107, f107, 100)
    brahe.set_global_space_weather_provider(weather)
    shares = [
        msis_density(world[0]["forces"]["drag"]["msis"], t / 15, tuple(r))
        / brahe.density_nrlmsise00(EPOCH + t / 15, brahe.position_gcrf_to_itrf(EPOCH + t / 15, r))
        for t, both in places(2, 6.53e6, 7.8e6, 200)
        for r in both
    ]
    errors = np.abs(np.subtract(shares, 1.0))
    assert np.sqrt(np.mean(errors**2)) < 0.01
    assert errors.max() < 0.05


def test_the_mean_flux_is_not_the_days():
    """brahe takes them to be the same, so the judge here is the model without its table."""
    keys = "truth.atmosphere=msis", "truth.f107=150", "truth.f107_mean=120"
    start = 7e6, 0, 0, 0, 7500, 0
    world = bare_world(scenario(DATE, 'truth.forces=["drag"]', *keys), 1.0, start, start)
    place = tuple(brahe.position_itrf_to_gcrf(EPOCH, np.array([6778137.0, 0, 0])))
    date = np.datetime64("2024-03-09T17:20")
    expected = pymsis.calculate(date, 0, 0, 400, 150, 120, [[15] * 7], version=0)[0, 0]
    found = msis_density(world[0]["forces"]["drag"]["msis"], 0.0, place)
    assert found / expected == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("step_s", [1, 600])
def test_an_orbit_with_a_burn_agrees_with_dop853_on_brahes_field(step_s):
    """That integrator has the whole field at every stage, where the truth samples it."""
    rig = Rig(DATE, FIELD, *LOW, f"guidance.step_s={step_s}")
    start, dv = rig.states, np.array([3.0, -4.0, 2.0])

    def flown(state, *span):
        def rates(t, y):
            return [*y[3:], *brahes_field(t, y[:3], 70)]

        return solve_ivp(rates, span, state, "DOP853", rtol=1e-13, atol=1e-8, max_step=40).y[:, -1]

    rig.fire("M1", 1810.5, dv)
    rig.fly_to(6000)
    burned = flown(start[1], 0, 1810.5) + np.r_[0, 0, 0, dv]
    expected = np.array([flown(start[0], 0, 6000), flown(burned, 1810.5, 6000)])
    assert np.linalg.norm(rig.separation - gap(expected)) < 1e-3
    assert np.abs(rig.states - expected).max() < 5e-3


def test_a_run_does_not_depend_on_how_far_the_tables_had_grown():
    forces = 'truth.forces=["gravity_field","sun","moon"]', "truth.gravity_degree=4"
    rig = Rig("epoch=2019-05-05T00:00:00Z", *forces, "guidance.step_s=600")
    start = rig.states
    rig.fly_to(MONTH_S)
    times = np.arange(0, rig.t + 1, 600).tolist()
    assert rig.states == pytest.approx(states_at(rig.case.scenario, *start, times)[-1], abs=1e-2)


MARS = """
[body]
name = "Mars"
pole_ra_deg = 317.7
pole_dec_deg = 52.9
prime_meridian_deg = 40
[truth]
forces = ["gravity_field"]
gravity_file = "mars.gfc"
"""


@pytest.fixture
def mars(tmp_path):
    text = whole(30).replace("3.986004415E+14", "4.282837E+13").replace("6378136.3", "3396000.0")
    (tmp_path / "mars.gfc").write_text(text)
    (tmp_path / "mars.toml").write_text(COAST + MARS)
    return tmp_path / "mars.toml"


def test_a_files_field_turns_about_its_bodys_pole(mars):
    case, model = sim.load(mars), brahe.GravityModel.from_file(str(mars.with_suffix(".gfc")))
    world, (ra, dec) = month_of(case), np.radians([317.7, 52.9])
    assert (case.body.mu_m3_s2, case.body.radius_m) == (4.282837e13, 3396e3)
    for t, both in places(3, 3.6e6, 1e7):
        angle, radians = math.radians(40 + 350.89198226 * t / 86400), brahe.AngleFormat.RADIANS
        turned = brahe.Rz(angle, radians) @ brahe.Rx(math.pi / 2 - dec, radians)
        turned = turned @ brahe.Rz(math.pi / 2 + ra, radians)
        expected = [brahe.accel_gravity_spherical_harmonics(r, turned, model, 30, 30) for r in both]
        assert pulls(world, t, both, True) == pytest.approx(np.array(expected), abs=1e-8, rel=0)


def test_a_saved_scenario_flies_again_without_its_gravity_file(mars, tmp_path):
    run = sim.run(mars, out=tmp_path / "out")
    mars.with_suffix(".gfc").unlink()
    again = sim.run(tmp_path / "out" / "scenario.toml")
    assert np.array_equal(again.trajectory.chaser_eci, run.trajectory.chaser_eci)


def test_the_bodys_constants_follow_its_file(mars, tmp_path):
    other = mars.with_suffix(".gfc").read_text().replace("-4.8399999999", "-8.7499999999")
    (tmp_path / "other.gfc").write_text(other.replace("-4.8400000000", "-8.7500000000"))
    sim.run(mars, out=tmp_path / "out")
    changed = [f"truth.gravity_file={tmp_path / 'other.gfc'}"]
    assert sim.load(tmp_path / "out" / "scenario.toml", changed).body.j2 == pytest.approx(
        1.9566e-3, 1e-4
    )
    assert sim.load(mars, ['truth.forces=["j2"]']).body == sim.load(mars).body
    with pytest.raises(sim.ScenarioError, match="but Moon has 4902"):
        sim.load(mars, ["body.name=Moon"])


def test_a_note_warns_of_the_margin_for_a_lumpy_field(mars):
    for a_km, is_noted in ((3700, True), (20000, False)):
        case = sim.load(mars, [f"target.a_km={a_km}", "target.e=0", "safety.keep_out_m=10"])
        assert any("beyond J2" in note for note in sim.run(case).notes) == is_noted


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["truth.atmosphere=msis", "truth.ap=300"], "ap must be at most 200"),
        ([FIELD, "truth.gravity_degree=121"], "gravity_degree must be at most 120"),
        ([FIELD, "truth.gravity_file=absent.gfc"], "gravity_file names no file"),
        ([FIELD, "body.pole_ra_deg=0", "body.pole_dec_deg=80"], "turns as the IERS has it"),
        (["body.pole_ra_deg=10"], "pole_dec_.* is missing"),
        (["truth.atmosphere=msis", "truth.f107=1500"], "f107"),
        (['truth.forces=["moon"]', "target.a_km=250000"], "comes too near"),
    ],
)
def test_what_cannot_be_flown_is_refused_by_its_key(overrides, words):
    with pytest.raises(sim.ScenarioError, match=words):
        scenario(*overrides)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["truth.f107=200"], 'f107 has no effect without atmosphere = "msis"'),
        (["truth.gravity_degree=8"], "gravity_degree has no effect"),
        (["truth.atmosphere=msis"], 'no effect without "drag"'),
        ([FIELD, "epoch=2080-01-01T00:00:00Z"], "keep their last values"),
    ],
)
def test_a_note_says_what_is_idle_or_assumed(overrides, words):
    assert any(words in note for note in sim.run(scenario(*overrides)).notes)
