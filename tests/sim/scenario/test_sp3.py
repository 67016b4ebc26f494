"""SP3 files give their orbit within 3 m, or warn. Heyoka flies them, and brahe turns them."""

import functools
import gzip

import numpy as np
import pytest

from sim.scenario import load
from tests.sim.scenario import precise_orbits
from tests.sim.scenario.ephemerides import START, Burn, fly, semi_major_axis
from tests.sim.scenario.helpers import edited, refusal, scenario_with
from tests.sim.scenario.precise_orbits import error_m, fixed, read, sp3

HIGH = np.array([2.656e7, 1e5, 1e5, 10.0, 2222.0, 3173.0])
TIMES, T = range(0, 18000, 900), 8500
MISSING = np.zeros(6)


@pytest.fixture(autouse=True, scope="module")
def _same_tables():
    precise_orbits.give_brahe_the_tables()


@functools.cache
def flown(burn_s=None):
    burns = [Burn(burn_s, 0, np.array([0.2, 0, 0, 0]))] if burn_s else []
    return {t: both[1] for t, both in fly(HIGH, [*TIMES, T], burns).items()}


def rows(burn_s=None):
    return {t: fixed(t, flown(burn_s)[t]) for t in TIMES}


def with_line(text, number, change):
    lines = text.split("\n")
    lines[number - 1] = change(lines[number - 1])
    return "\n".join(lines)


def line_of(t):
    """Of a lone satellite's position, in a file without velocities."""
    return 9 + 2 * TIMES.index(t)


def assert_right(folder, text, t=T, wanted=None):
    state, warned, notes = read(folder, text, t, wanted)
    # With velocities, 2 m of this is the pole's motion, which brahe's lack.
    assert error_m(state, flown()[t]) < (2.5 if text[2] == "V" else 0.5)
    return warned, notes


def test_drawn_positions(tmp_path):
    # The last two are burns that do more than the roughness that they leave suggests.
    judged = [precise_orbits.judge(tmp_path, seed) for seed in (*range(24), 144, 340)]
    assert [each for each in judged if each[1] > max(each[2], 3)] == []
    assert not any(said for kind, _, said in judged if "coast" in kind and "sparse" not in kind)


@pytest.mark.parametrize("kind", ["aP", "bP", "cV", "dP", "dV"])
@pytest.mark.parametrize("t", [0, T, TIMES[-1]])
def test_versions(tmp_path, kind, t):
    system, name = "ccc" if kind < "c" else "GPS", "  5" if kind < "b" else "G05"
    assert assert_right(tmp_path, sp3({name: rows()}, kind=kind, system=system), t, "g05")[0] == []


@pytest.mark.parametrize(
    ("system", "ahead_s"),
    {"GAL": 18, "QZS": 18, "IRN": 18, "BDT": 4, "TAI": 37, "UTC": 0, "GLO": 0, "ccc": 18}.items(),
)
def test_time_systems(tmp_path, system, ahead_s):
    warned, _ = assert_right(tmp_path, sp3({"G05": rows()}, system=system, ahead_s=ahead_s))
    assert len(warned) == (system in ("GLO", "ccc"))


@pytest.mark.parametrize("frame", ["IGb14", "ITR97", "WGS84", "SLR08", "ECF", "UNDEF", "", "GCRF"])
def test_frames(tmp_path, frame):
    states = {t: flown()[t] for t in TIMES} if frame == "GCRF" else rows()
    warned, _ = assert_right(tmp_path, sp3({"G05": states}, frame=frame))
    assert len(warned) == (frame in ("UNDEF", ""))


def test_a_scenario_picks_a_satellite_and_starts_at_its_first_position(tmp_path):
    path = scenario_with(tmp_path, sp3({"L64": rows(100), "G05": rows() | {0: MISSING}}))
    scenario = load(path, ["target.object=G05"])
    assert (scenario.epoch.replace(tzinfo=None) - START).total_seconds() == 900
    assert scenario.target.a_m == pytest.approx(semi_major_axis(flown()[900]), abs=0.5)
    assert "several objects (2: L64, G05)" in refusal(path)


def test_missing_values_are_bridged(tmp_path):
    warned, notes = assert_right(tmp_path, sp3({"G05": rows() | {9000: MISSING}}))
    assert (warned, notes) == ([], ["G05 has no position at 1 of the epochs there"])
    text = sp3({"G05": rows() | {9000: rows()[9000] * np.repeat([1, 0], 3)}}, kind="dV")
    assert assert_right(tmp_path, text) == ([], ["the velocities, since some are missing"])


def test_covariances_and_predictions_are_noted(tmp_path):
    text = with_line(sp3({"G05": rows()}), line_of(9000), lambda x: f"{x:79}P\nEP  55  55  55")
    warned, notes = assert_right(tmp_path, text)
    assert (warned, "prediction" in notes[0], notes[1]) == ([], True, "the covariance")


@pytest.mark.parametrize(("burn_s", "flag_s"), [(7700, 8100), (8300, 9000), (9400, 9900)])
def test_a_flag_tells_which_step_a_burn_is_in(tmp_path, burn_s, flag_s):
    text = sp3({"G05": rows(burn_s)})
    assert "a burn is near" in read(tmp_path, text, T)[1][0]
    state, warned, _ = read(tmp_path, with_line(text, line_of(flag_s), lambda x: f"{x:78}M"), T)
    if flag_s == 9000:
        assert f"line {line_of(9000)} ends a step with a manoeuvre" in warned[0]
    else:
        assert (error_m(state, flown(burn_s)[T]) < 0.5, warned) == (True, [])


def test_harmless_faults(tmp_path):
    text = sp3({"G05": rows()}, system="UTC", ahead_s=0)
    assert assert_right(tmp_path, edited(text, " 8  0  0.0", " 7 60  0.0"))[0] == []
    assert assert_right(tmp_path, edited(text, " 8  0  0.0", " 7 59 60.0"))[0] == []
    assert "no EOF" in assert_right(tmp_path, edited(text, "EOF\n", ""))[0][0]
    warned, _ = assert_right(tmp_path, edited(text, "20 ORBIT", "96 ORBIT"))
    assert warned == ["line 1 declares 96 epochs, but it has 20"]


def test_a_file_that_is_cut_anywhere_is_refused_with_its_line(tmp_path):
    text = sp3({"G05": rows(), "G06": rows()})
    for size in (*range(70, len(text) - 100, 131), *range(len(text) - 70, len(text) - 4, 13)):
        line = text[:size].rstrip().count("\n") + 1
        assert f"line {line}: the file is cut short" in refusal(
            scenario_with(tmp_path, text[:size])
        )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: edited(x, "GPS", "LOC"), "line 5: the time system LOC"),
        (lambda x: edited(x, "IGS20", "INERT"), "line 1: the frame INERT"),
        (lambda x: with_line(x, 11, lambda y: y.replace(".", ",")), "decimal point"),
        (lambda x: with_line(x, 11, lambda y: y[:30]), "does not give x, y and z"),
        (lambda x: with_line(x, 10, lambda _: ""), "line 11: G05 is given twice"),
        (lambda x: with_line(x, 8, lambda _: ""), "before the first epoch"),
        (lambda x: edited(x, " 6 15 18", " 5 15 18"), "line 10: each epoch must be later"),
        (lambda x: edited(x, " 6 15 18", " 6 75 18"), "is not an epoch"),
        (lambda x: x + x, "line 49: there is more after EOF"),
        (lambda x: gzip.compress(x.encode()), "unpack it first"),
        (lambda _: sp3({"G05": dict.fromkeys(TIMES, MISSING)}), "marked as missing"),
        (lambda _: sp3({"G05": dict(list(rows().items())[:4])}), "takes 5 positions"),
        (lambda _: sp3({"G05": rows() | dict.fromkeys(TIMES[1:15], MISSING)}), "13500 s apart"),
        (lambda _: sp3({"G05": {t: x / 1e3 for t, x in rows().items()}}), "inside the body"),
        (
            lambda _: sp3(
                {"G05": {t: x * np.repeat([1, 0.1], 3) for t, x in rows().items()}}, kind="dV"
            ),
            "line 10: the velocities are 0.1 times",
        ),
    ],
)
def test_refusals(tmp_path, change, words):
    assert words in refusal(scenario_with(tmp_path, change(sp3({"G05": rows()}))))
