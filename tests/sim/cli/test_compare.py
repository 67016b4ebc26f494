"""`coelliptic compare`, against ephemerides that SciPy integrates."""

import functools
import json
import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sim.cli import main
from sim.comparison import setting
from tests.sim.scenario.helpers import SAMPLES

MU, RADIUS, J2, A = 3.986004418e14, 6378137.0, 1.08262668e-3, 7e6
PERIOD_S, SPAN_S = math.tau * math.sqrt(A**3 / MU), 21600
WITH_J2 = ("--set", 'truth.forces=["j2"]')


def rates(_t, state):
    r, size = state[:3], np.linalg.norm(state[:3])
    oblate = 1.5 * J2 * (RADIUS / size) ** 2 * (np.array([1, 1, 3]) - 5 * (r[2] / size) ** 2)
    return np.r_[state[3:], -MU / size**3 * r * (1 + oblate)]


@functools.cache
def path(angle):
    c, s, speed = math.cos(angle), math.sin(angle), math.sqrt(MU / A)
    start = np.r_[A * np.array([c, 0.6 * s, 0.8 * s]), speed * np.array([-s, 0.6 * c, 0.8 * c])]
    return solve_ivp(
        rates, (0, SPAN_S), start, "DOP853", rtol=1e-13, atol=1e-9, dense_output=True
    ).sol


TARGET, CHASER = (lambda t: path(0.0)(t)), (lambda t: path(-0.02)(t))


def date(t):
    return (datetime(2026, 3, 2) + timedelta(seconds=t)).isoformat(timespec="milliseconds")


def segment(states, first=0, last=SPAN_S, step=120, name="HERON"):
    times = range(first, last + 1, step)
    rows = (f"{date(t)} {' '.join(f'{x / 1e3:.12f}' for x in states(t))}\n" for t in times)
    return (
        f"META_START\nOBJECT_NAME = {name}\nOBJECT_ID = UNKNOWN\nCENTER_NAME = EARTH\n"
        f"REF_FRAME = GCRF\nTIME_SYSTEM = UTC\nSTART_TIME = {date(times[0])}\n"
        f"STOP_TIME = {date(times[-1])}\nMETA_STOP\n{''.join(rows)}"
    )


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gnc.jit.cache.on_miss", [])

    def call(*options, target=None, chaser=None, files=("a.oem", "b.oem")):
        for name, text in (("a", target or segment(TARGET)), ("b", chaser or segment(CHASER))):
            (tmp_path / f"{name}.oem").write_text(f"CCSDS_OEM_VERS = 2.0\n{text}")
        with pytest.raises(SystemExit) as caught:
            main(["compare", *map(str, files), *options])
        return (caught.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def result(cli):
    def call(*options, **files):
        status, out, err = cli("--json", *options, **files)
        assert status == 0, err
        return json.loads(out)

    return call


def greatest(found):
    return max(x["greatest_m"] for each in found["horizons"] for x in each["errors"].values())


def test_the_same_forces_agree_from_every_start_and_others_do_not(result):
    found = result(*WITH_J2)
    one, three = found["horizons"]
    assert greatest(found) < 1e-3
    assert (found["forces"], found["shared_points"]) == (["j2"], found["points"])
    assert (one["orbits"], three["orbits"], one["left_out"]) == (1, 3, 0)
    assert one["starts"] >= 47 > three["starts"] > 5
    assert three["longest_s"] == pytest.approx(3 * PERIOD_S, abs=150)
    control = result("--set", "truth.forces=[]", "--every", "3000")
    assert control["horizons"][0]["errors"]["relative"]["median_m"] > 100


def test_an_error_is_found_at_its_date_and_on_its_axis(result):
    def moved(t):
        state = CHASER(t)
        normal = np.cross(state[:3], state[3:])
        return state + np.r_[normal / np.linalg.norm(normal), 0, 0, 0] * {
            8280: 2.0,
            **dict.fromkeys((4800, 4920, 5040), 5.0),
        }.get(t, 0.0)

    found = result(*WITH_J2, "--orbits", "1", "--start", date(2410), chaser=segment(moved))
    (horizon,) = found["horizons"]
    assert (horizon["starts"], horizon["longest_s"]) == (1, pytest.approx(5880))
    assert horizon["errors"]["target"]["greatest_m"] < 1e-3
    for errors in (horizon["errors"][name] for name in ("relative", "chaser")):
        assert errors["worst_rtn_m"] == pytest.approx([0, 0, -2], abs=0.01)
        assert errors["greatest_m"] == pytest.approx(5, abs=0.01)
        assert errors["worst_start"] == date(2400)


def test_the_worst_start_is_named(result):
    def kicked(t):
        return CHASER(t) * np.repeat([1, 1 + 1e-7 * (t == 3600)], 3)

    found = result(*WITH_J2, "--orbits", "1", "--every", "1200", chaser=segment(kicked))
    errors = found["horizons"][0]["errors"]["relative"]
    assert (errors["worst_start"], errors["median_m"] < 1e-3) == (date(3600), True)
    # A faster start falls behind by three times the extra speed.
    assert errors["worst_rtn_m"][1] == pytest.approx(-3e-7 * math.tau * A, rel=0.02)


def test_files_that_share_no_date_are_interpolated(cli):
    options = (*WITH_J2, "--orbits", "0.25", "--start", f"{date(637)} TAI")
    status, out, _ = cli(*options, chaser=segment(CHASER, 7, step=60))
    assert status == 0
    assert "forces: point mass, j2" in out
    assert "may be interpolated" in out
    assert ["relative", *["0.000"] * 5, date(600), "0.000"] in map(str.split, out.splitlines())


def test_starts_before_a_manoeuvre_are_left_out(result, cli):
    files = {"chaser": segment(CHASER, 0, 9600) + segment(path(-0.03), 9600)}
    options = (*WITH_J2, "--orbits", "1", "--every", "2400")
    found = result(*options, **files)
    assert (found["horizons"][0]["starts"], found["horizons"][0]["left_out"]) == (5, 2)
    assert greatest(found) < 1e-3
    assert "2 starts left out" in cli(*options, **files)[1]


def test_a_scenario_gives_the_truth_and_one_file_both_objects(result, tmp_path):
    (tmp_path / "s.toml").write_text(
        'epoch = 2001-01-01\n[truth]\nforces = ["j2"]\n[target]\na_km = 9000\ne = 0.1\n'
        'mass_kg = 600\n[chaser]\ndelta_a_m = -100\n[goal]\nkind = "state"\n'
    )
    found = result(
        *("--scenario", "s.toml", "--start", date(0), "--set", "chaser.area_m2=2"),
        *("--target-object", "heron", "--chaser-object", "egret"),
        target=segment(TARGET) + segment(CHASER, name="EGRET"),
        files=("a.oem", "a.oem"),
    )
    assert found["settings"] == {"target.mass_kg": 600, "chaser.area_m2": 2}
    assert greatest(found) < 1e-3


def test_the_default_forces_act_unless_others_are_named(result, monkeypatch):
    monkeypatch.setitem(setting.DEFAULT_TRUTH, "forces", ["j2"])
    assert result("--start", date(0))["forces"] == ["j2"]
    assert result("--start", date(0), "--set", "truth.forces=[]")["forces"] == []


@pytest.mark.parametrize(
    ("options", "files", "message"),
    [
        ((), lambda: {"chaser": segment(CHASER, 0, 6000)}, "the files share only 6000 s"),
        (
            (),
            lambda: {"target": segment(TARGET, 0, 600), "chaser": segment(CHASER, 720, 1200)},
            "no time in common",
        ),
        (
            (),
            lambda: {"chaser": segment(CHASER, 0, 9600) + segment(CHASER, 9600)},
            "--orbits 3 needs 17486 s, but every start meets the end of a segment",
        ),
        ((), lambda: {"files": ("a.oem", SAMPLES / "heron.opm")}, "is no ephemeris"),
        ((), lambda: {"files": ("a.oem", "absent.oem")}, "absent.oem: cannot be read"),
        (
            (),
            lambda: {"target": segment(TARGET, 0, 600) + segment(CHASER, 0, 600, name="EGRET")},
            "pick one with --target-object",
        ),
        (("--start", "noon"), dict, "--start: 'noon' is not a date"),
        (("--start", "2020-01-01"), dict, "do not both cover"),
        (("--start", date(0), "--every", "60"), dict, "exclude each other"),
        (("--every", "nan"), dict, "--every must be a number more than 0"),
        (("--orbits", "0"), dict, "--orbits must be a number more than 0"),
        (("--set", "target.e=0.1"), dict, "target.e has no part in a comparison"),
        (("--set", "chaser.mass_kg=-1"), dict, "error: --set: chaser.mass_kg must be"),
    ],
)
def test_bad_input_gets_one_line(cli, options, files, message):
    status, out, err = cli(*WITH_J2, *options, **files())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
