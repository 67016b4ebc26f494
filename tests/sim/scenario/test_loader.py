import math
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from sim.scenario import ScenarioError, builtin_names, dumps, load, value_of, with_values
from tests.sim.scenario.helpers import CLEAN, edited, refusal, write

EVERY_TABLE = (
    CLEAN
    + """
[thrusters]
mass_kg = 150
thrust_n = 1
[sensors]
range_outages_s = [[10, 20]]
[[dispersions.vary]]
key = "goal.point_km[0]"
law = "normal"
sigma = 0.001
[dispersions.sweep]
key = "guidance.drift_orbits"
values = [1, 2]
[[faults]]
kind = "thrusters_lost"
burn = "m3.2"
[[faults]]
kind = "sensor_outlier"
value = "nan"
[[requirements]]
metric = "miss_m"
below = 1
probability = 0.99
"""
)


def test_values_are_in_si_units_with_defaults(tmp_path):
    s = load(write(tmp_path, EVERY_TABLE))
    assert (s.name, s.epoch) == ("mission", datetime(2000, 1, 1, 12, tzinfo=UTC))
    assert (s.target.a_m, s.target.i_rad, s.target.raan_rad) == (13394e3, math.radians(50), 0)
    assert s.body.mu_m3_s2 == 3.986004418e14
    assert (s.chaser.form, s.chaser.mass_kg, s.chaser.c_m) == ("coelliptic", 150, None)
    assert (s.goal.tolerance_m, s.goal.hold_orbits) == (2, 0)
    assert (s.faults[0].burn, s.faults[1].sensor) == ("M3.2", "range")
    assert s.requirements[0].name == "miss_m below 1"


def test_either_unit_gives_the_same_scenario(tmp_path):
    other = edited(CLEAN, "a_km = 13394", "a_m = 13394000")
    other = edited(other, "i_deg = 50", f"i_rad = {math.radians(50)!r}")
    other = edited(other, "along_track_m = -2000", "along_track_km = -2")
    assert load(write(tmp_path / "a", other)) == load(write(tmp_path / "b", CLEAN))


@pytest.mark.parametrize(
    ("keys", "form"),
    [
        ("c_km = [0.1, 0, 0, -2, 0, 0]", "c"),
        ('frame = "RTN"\nposition_m = [1, 2, 3]\nvelocity_km_s = [0, 0, 0]', "cartesian"),
        ("a_km = 13000\ne = 0.3", "elements"),
    ],
)
def test_forms_of_the_chaser(tmp_path, keys, form):
    text = edited(CLEAN, "delta_a_m = -100\nalong_track_m = -2000", keys)
    chaser = load(write(tmp_path, text)).chaser
    assert (chaser.form, chaser.delta_a_m) == (form, None)


@pytest.mark.parametrize("strategy", ["coast", "optimal", "out_of_plane"])
def test_keys_that_a_strategy_does_not_use_may_stay(tmp_path, strategy):
    overrides = [f"guidance.strategy={strategy}", "guidance.impulses=72", "goal.revolution=3"]
    assert load(write(tmp_path, EVERY_TABLE), overrides).guidance.drift_orbits == 2


def test_defaults_that_depend_on_the_goal():
    goal = load("galileo", ["goal=none"]).goal
    assert (goal.kind, goal.tolerance_m, goal.a_m) == ("orbit", 10, None)
    assert load("formation", ["goal.hold_orbits=none"]).goal.hold_orbits == 1
    assert load("pn_e03", ["goal=none", "guidance.strategy=coast"]).goal is None


@pytest.mark.parametrize("name", builtin_names())
def test_a_resolved_builtin_loads_back_equal(tmp_path, name):
    scenario = load(name)
    assert load(write(tmp_path, dumps(scenario))) == scenario


def test_any_number_and_name_survive_being_written(tmp_path):
    scenario, random = load(write(tmp_path, EVERY_TABLE)), np.random.default_rng(1)
    name = 'a "b" \\ \n[target]\r\x00\x7f\xa0\ufeff é 🛰 # [0,1, 0,2]'
    for _ in range(40):
        values = {"target.a_m": random.uniform(1e7, 1e8), "target.i_rad": random.uniform(0, 3)}
        varied = with_values(scenario, values).model_copy(update={"name": name})
        assert load(write(tmp_path, dumps(varied), "again.toml")) == varied


def test_overrides():
    overrides = [
        "Target.E=0.2",
        "target.a_m = 14e6",
        "goal.point_km[1]=0.05",
        "truth.forces=[j2, drag]",
        "name=[draft] 7",
        "chaser.c_m=[1, 2, 3, 4, 5, 6]",
        "faults[0].kind=missed_burn",
        "faults[0].burn=M4",
        "guidance.drift_orbits=none",
    ]
    s = load("PN_E03.toml", overrides)
    assert (s.target.e, s.target.a_m, s.goal.point_m) == (0.2, 14e6, (-80, 50, -25))
    assert (s.truth.forces, s.name, s.faults[0].burn) == (("j2", "drag"), "[draft] 7", "M4")
    assert (s.chaser.form, s.guidance.drift_orbits) == ("c", None)
    assert load("cotangential", ["guidance.start_deg=90"]).guidance.start_rad == math.pi / 2


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("target.e", "write key=value"),
        ("target.ee=0.2", "did you mean e?"),
        ("target.e=0,2", "decimal point"),
        ("target.e=1", "--set: target.e must be less than 1"),
        ("target.e=0.1\nname='x'", "give one value"),
        ("target.e.x=1", "is not a table"),
        ("goal.point_m[3]=1", "not an entry"),
        ("target[0].e=1", "not an entry"),
        ("faults.kind=overburn", "needs an index"),
        ("a b=1", "is not a key"),
    ],
)
def test_bad_overrides(override, words):
    assert words in refusal("pn_e03", [override])


def test_with_values_and_value_of():
    scenario = load("dispersed")
    values = {"target.i_deg": np.float64(60), "chaser.mass_kg": 90, "guidance.drift_orbits": 3.0}
    varied = with_values(scenario, values)
    assert (varied.target.i_rad, varied.guidance.drift_orbits) == (math.radians(60), 3)
    assert value_of(varied, "thrusters.mass_kg") == value_of(varied, "chaser.mass_kg") == 90
    assert value_of(scenario, "goal.point_km[0]") == -0.08
    assert with_values(scenario, {}) == scenario == load("dispersed")
    with pytest.raises(ScenarioError, match="periapsis inside the body"):
        with_values(scenario, {"target.e": 0.9})
    with pytest.raises(ScenarioError, match="has no value"):
        value_of(scenario, "guidance.max_burn_m_s")


def test_a_file_comes_before_a_builtin_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, CLEAN, "pn_e00.toml")
    (tmp_path / "pn_e00").mkdir()
    assert (load("pn_e00.toml").target.e, load("pn_e00").target.e) == (0.3, 0)
    assert "did you mean proba3?" in refusal("proba")
    assert "folder" in refusal(tmp_path)


def test_loading_imports_nothing_heavy():
    """NumPy apart, in which the strategies, forces and sensors declare their records."""
    heavy = "{'numba', 'llvmlite', 'scipy', 'pyarrow', 'plotly'} & sys.modules.keys()"
    code = f"import sys, sim.scenario as s; s.load('dispersed'); print(bool({heavy}))"
    root = Path(__file__).parents[3]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).strip() == b"False"
