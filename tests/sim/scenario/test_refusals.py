"""Each bad scenario gets one message, with the file, the line, the key and the cause."""

import random

import pytest

from sim.scenario import ScenarioError, dumps, load
from tests.sim.scenario.helpers import CLEAN, edited, refusal, write

POINT = "point_m = [-80, -43.3, -25]"


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        (
            "keep_out_m",
            "keepout_m",
            21,
            "safety.keepout_m is not a known key; did you mean keep_out_m",
        ),
        ("[safety]", "[saftey]", 20, "did you mean safety?"),
        ("i_deg", "keep_out_m", 5, "belongs in [safety]"),
        ("a_km", "a", 3, "target.a needs its unit: write a_m or a_km"),
        ("keep_out_m", "keep_out", 21, "needs its unit"),
        ("a_km", "a_miles", 3, "did you mean a_m or a_km?"),
        ("i_deg = 50", "a_m = 7e6", 5, "target.a_m and a_km are the same quantity"),
        ("i_deg = 50", "E = 0.2", 5, "target.E and e are the same quantity"),
        ("i_deg = 50", "e = 0.2", 5, "e is given twice"),
        ("e = 0.3", "e = 1", 4, "target.e must be less than 1"),
        ("e = 0.3", "e = -0.1", 4, "at least 0"),
        ("e = 0.3", "e = 0.6", 3, "target.a_km with e = 0.6 puts the periapsis inside the body"),
        ("e = 0.3", "e = nan", 4, "target.e must be a finite number, not nan"),
        ("e = 0.3", "e = NaN", 4, "finite number"),
        ("13394", "inf", 3, "finite number"),
        ("13394", "9" * 400, 3, "finite number"),
        ("e = 0.3", "e = false", 4, "must be a number, not false"),
        ("13394", '"13394"', 3, "must be a number, not '13394'"),
        ("e = 0.3", "e = 0,3", 4, "e = 0,3 is not valid TOML: write numbers with a decimal point"),
        ("e = 0.3", "e = .3", 4, "a digit on each side"),
        ("13394", "13 394", 3, "thousands"),
        ("13394", "13394 km", 3, "the unit is in the key's name"),
        ("-100", "−100", 8, "plain minus"),
        ('"drift"', "drift", 17, "in quotes"),
        ('"drift"', "“drift”", 17, "plain quotes"),
        ('"drift"', '"drfit"', 17, "did you mean 'drift'?"),
        ("-43.3", "-43,3", 13, "decimal comma"),
        (POINT, "point_m = [-80.5, -43,3, -25]", 13, "decimal comma"),
        (POINT, "point_m = [-80.5, -43,3]", 13, "decimal comma"),
        (POINT, "point_m = [\n  -80,\n  -43,3,\n]", 15, "decimal comma"),
        (POINT, "point_m = [-80, 0]", 13, "too few numbers"),
        (POINT, "point_m = [-80, nan, 0]", 13, "goal.point_m[1] must be a finite"),
        (POINT, "point_m = [-20, 0, 0]", 13, "20 m from the target, inside the keep-out sphere"),
        (POINT, "radius_m = 100", 13, 'does not go with kind = "safe_orbit"'),
        ("i_deg = 50", "i_deg = 181", 5, "at most 180, not 181"),
        ("a_km = 13394\n", "", 2, "target.a_km is missing"),
        ("true_anomaly_deg = 130\n", "", 11, "goal.true_anomaly_deg is missing"),
        ("along_track_m = -2000", "c_m = [1, 2, 3, 4, 5, 6]", 9, "two forms"),
        ("delta_a_m = -100\nalong_track_m = -2000", "", 7, "chaser needs a start"),
        ("drift_orbits = 2", "drift_orbits = 2.5", 18, "whole number"),
        ("drift_orbits = 2", "step_s = 0", 18, "more than 0"),
        ("drift_orbits = 2", "forbidden_s = [[0, 9]]", 18, '"optimal" or "law" only'),
        ("drift_orbits = 2", "forbidden_s = [[9, 0]]", 18, "from before to"),
        ('"drift"', '"cotangential"', 12, 'which takes "orbit"'),
        ("[target]", "format_version = 2\n[novelty]\n[target]", 2, "upgrade"),
        ("[target]", 'epoch = "01/02/2026"\n[target]', 2, "is not a date"),
        ("[target]", 'epoch = "2026-01-02T00:00:00 MET"\n[target]', 2, "MET cannot be converted"),
    ],
)
def test_a_bad_line(tmp_path, old, new, line, words):
    message = refusal(write(tmp_path, edited(CLEAN, old, new)))
    assert f"mission.toml, line {line}: " in message
    assert words in message


VARY = '[[dispersions.vary]]\nlaw = "normal"\nsigma = 1\n'
MISSED = '[[faults]]\nkind = "missed_burn"\n'


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (f'{MISSED}burn = "M1"\n{MISSED}burn = "M6"', "line 27: faults[1].burn is M6, but"),
        (f'{MISSED}burn = "fourth"', "must name a burn"),
        (MISSED, "faults[0].burn is missing"),
        (f'{MISSED}burn = "M1"\nfactor = 2', "does not go with"),
        ('[faults]\nkind = "overburn"', "[[faults]]"),
        ('[[faults]]\nkind = "thrusters_lost"\nburn = "M2"\nt_s = 5', "exclude each other"),
        (f'{VARY}key = "target.ecc"', "target.ecc is not a known key"),
        (f'{VARY}key = "name"', "is not a number"),
        (f'{VARY}key = "goal.point_m"', "name one entry"),
        (f'{VARY}key = "guidance.drift_orbits"', "only [dispersions.sweep]"),
        (f'{VARY}key = "thrusters.thrust_n"', "mean is missing"),
        (f'{VARY}key = "target.a_m"\n{VARY}key = "target.a_km"', "a second time"),
        ('[dispersions.sweep]\nkey = "target.e"\nvalues = [0,1, 0,2]', "decimal comma"),
        ('[[requirements]]\nmetric = "miss_m"\nprobability = 0.9', "needs a metric with a limit"),
        ('[body]\nname = "Mars"', "body.mu_km3_s2 is missing"),
        ('[body]\nmu_km3_s2 = 42828\n[truth]\nforces = ["j2"]', "body.j2 is missing"),
        ("[truth]\ndensity_kg_m3 = 1e-12", "density_altitude_km is missing"),
        ("[truth]\nsun_direction = [0, 0, 0]", "with a length"),
    ],
)
def test_bad_tables(tmp_path, tables, words):
    assert words in refusal(write(tmp_path, CLEAN + tables))


def test_two_masses_for_the_chaser(tmp_path):
    text = edited(CLEAN, "[chaser]", "[chaser]\nmass_kg = 90") + "[thrusters]\n"
    assert load(write(tmp_path, text)).thrusters.mass_kg == 90
    assert "same quantity" in refusal(write(tmp_path, text + "mass_kg = 91"))


def test_an_arrival_before_the_start():
    assert "no later than the start" in refusal("oop_gto_1", ["goal.true_anomaly_deg=10"])


def test_any_value_at_any_key_loads_or_is_refused(tmp_path):
    overrides = ['faults=[{kind="overburn", burn="M1"}]']
    lines = dumps(load("dispersed", overrides)).split("\n")
    values = [
        "[]",
        "{}",
        "[{}]",
        "[[]]",
        "''",
        "true",
        "-1",
        "1e308",
        "12:00:00",
        "0001-01-01",
        "0",
    ]
    chance, refused = random.Random(2), 0
    for k, line in enumerate(lines):
        for value in chance.sample(values, 4) if "=" in line else ():
            changed = [*lines[:k], f"{line.split()[0]} = {value}", *lines[k + 1 :]]
            try:
                load(write(tmp_path, "\n".join(changed)))
            except ScenarioError:
                refused += 1
    assert refused > 150
    for table in ("body", "target", "chaser", "goal", "guidance", "thrusters", "dispersions"):
        for value in ("3", "[3]", "[{}]", "[[{}]]"):
            assert table in refusal("pn_e03", [f"{table}={value}"])
