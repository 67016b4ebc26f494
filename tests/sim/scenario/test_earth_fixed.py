"""Files in the Earth's own frames and in UT1. The judges are brahe and a textbook."""

import brahe
import numpy as np
import pytest

from sim.scenario import epochs, load
from tests.sim.scenario import ephemerides, precise_orbits
from tests.sim.scenario.ephemerides import HEAD, fly, segment, semi_major_axis
from tests.sim.scenario.helpers import (
    CLEAN,
    SAMPLES,
    edited,
    refusal,
    scenario_with,
    warnings_of,
    write,
)
from tests.sim.scenario.precise_orbits import error_m, fixed, read

# Vallado, Fundamentals of Astrodynamics and Applications, 4th edition, section 3.7.
DATE = "2004-04-06T07:51:28.386009"
ITRF = np.array([-1033.4793830, 7901.2952754, 6380.3565958, -3.22563652, -2.87245145, 5.531924446])
GCRF = np.array([5102.508958, 6123.011401, 6378.136928, -4.74322016, 0.79053650, 5.53375573])
POLE_RAD = np.radians([-0.140682 / 3600, 0.333309 / 3600])
UT1_MINUS_UTC_S = -0.4399619


@pytest.fixture(autouse=True, scope="module")
def _same_tables():
    precise_orbits.give_brahe_the_tables()


def opm(frame, state=ITRF, date=DATE, scale="UTC"):
    keys = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    return (
        f"CCSDS_OPM_VERS = 2.0\nOBJECT_NAME = HERON\nCENTER_NAME = EARTH\nREF_FRAME = {frame}\n"
        f"TIME_SYSTEM = {scale}\nEPOCH = {date}\n"
    ) + "".join(f"{key} = {x:.9f}\n" for key, x in zip(keys, state, strict=True))


def at_date(folder, text):
    t = epochs.parse(DATE).as_datetime().replace(tzinfo=None) - ephemerides.START
    return read(folder, text, t.total_seconds())


def assert_is_the_example(state):
    # The book takes the orientation at midnight, which is 0.5 ms of UT1 and so 0.3 m away.
    assert np.linalg.norm(state[:3] - GCRF[:3] * 1e3) < 0.4
    assert np.linalg.norm(state[3:] - GCRF[3:] * 1e3) < 3e-4


@pytest.mark.parametrize(
    "frame",
    ["ITRF", "ITRF-93", "ITRF97", "ITRF2000", "itrf_2014", "ITRF 2020", "IGb14", "WGS-84", "ECEF"],
)
def test_the_textbook_example(tmp_path, frame):
    state, warned, _ = at_date(tmp_path, opm(frame))
    assert_is_the_example(state)
    assert warned == []


@pytest.mark.parametrize("frame", ["TDR", "EFG", "GTOD", "PEF", "GRC"])
def test_frames_without_polar_motion(tmp_path, frame):
    x, y = POLE_RAD
    unwobbled = ITRF.reshape(2, 3) @ np.array([[1, 0, x], [0, 1, -y], [-x, y, 1]])
    state, warned, _ = at_date(tmp_path, opm(frame, unwobbled.ravel()))
    assert_is_the_example(state)
    assert ["write TDR or ITRF" in each for each in warned] == [True] * (frame == "GRC")


def test_keplerian_elements_in_a_rotating_frame_are_left_aside(tmp_path):
    state, warned, notes = at_date(tmp_path, opm("ITRF") + "SEMI_MAJOR_AXIS = 9000\n")
    assert_is_the_example(state)
    assert (warned, "since its frame rotates" in notes[0]) == ([], True)


@pytest.mark.parametrize("seed", range(12))
def test_drawn_ephemerides_in_itrf(tmp_path, seed):
    rng = np.random.default_rng([93, seed])
    periapsis, e, steps = list(precise_orbits.ORBITS.values())[seed % 3]
    start = ephemerides._start(rng, rng.uniform(*periapsis), rng.uniform(*e))
    times = [int(k * steps[-1]) for k in range(12)]
    t = round(rng.uniform(0, times[-1]), 3)
    states = fly(start, [*times, t], [])
    text = HEAD + segment([(x, fixed(x, states[x][1])) for x in times])
    state, warned, _ = read(tmp_path, edited(text, "GCRF", "ITRF2020"), t)
    assert np.linalg.norm(state[:3] - states[t][1][:3]) < 0.02
    # brahe's velocity lacks the pole's own motion, of up to 10⁻¹¹ rad/s.
    assert np.linalg.norm(state[3:] - states[t][1][3:]) < 1e-11 * np.linalg.norm(state[:3])
    said_m = sum(float(each.split("up to ")[1].split()[0]) for each in warned)
    assert error_m(state, states[t][1]) < max(said_m, 3)
    assert seed % 3 or not warned  # never in a low orbit


def test_a_point_at_rest_on_the_earth_moves_as_its_positions_do(tmp_path):
    at_rest = np.array([3e7, 2.9e7, 6e6, 0, 0, 0])
    text = edited(HEAD + segment([(t, at_rest) for t in range(3)]), "GCRF", "ITRF")
    before, now, after = (read(tmp_path, text, t)[0] for t in range(3))
    assert (after - before)[:3] / 2 == pytest.approx(now[3:], abs=1e-5)
    assert semi_major_axis(now) == pytest.approx(4.2e7, rel=0.05)


@pytest.mark.parametrize("date", ["1999-07-04T03:00:00", "2016-12-30T18:00:00", DATE[:19]])
def test_ut1(tmp_path, date):
    peer = brahe.Epoch(date + "Z")
    ahead_s = brahe.get_global_ut1_utc(peer.mjd())
    assert epochs.parse(date).since(epochs.parse(date, "UT1")) == pytest.approx(ahead_s, abs=2e-6)
    own = load(scenario_with(tmp_path, opm("ITRF", date=date, scale="UT1"))).epoch
    assert own == load(write(tmp_path, f'epoch = "{date} UT1"\n{CLEAN}')).epoch
    assert epochs.parse(date).since(epochs.from_datetime(own)) == pytest.approx(ahead_s, abs=2e-6)


def test_ut1_in_the_textbook():
    ahead_s = epochs.parse(DATE).since(epochs.parse(DATE, "UT1"))
    assert ahead_s == pytest.approx(UT1_MINUS_UTC_S, abs=1e-3)


@pytest.mark.parametrize(("year", "words"), [(1965, "as it was then"), (2090, "last values")])
def test_dates_outside_the_tables_warn_only_where_the_tables_are_used(tmp_path, year, words):
    date = f"{year}-01-01T00:00:00"
    for frame, scale, count in (("ITRF", "UTC", 1), ("GCRF", "UT1", 1), ("GCRF", "UTC", 0)):
        warned = warnings_of(scenario_with(tmp_path, opm(frame, GCRF, date, scale)))
        assert [words in each for each in warned] == [True] * count
    (warned,) = warnings_of(write(tmp_path, f'epoch = "{date} UT1"\n{CLEAN}'))
    assert words in warned


def test_refusals(tmp_path):
    lunar = edited(opm("ITRF"), "EARTH", "MOON")
    assert "line 4: the frame ITRF at MOON" in refusal(scenario_with(tmp_path, lunar))
    mean = edited((SAMPLES / "heron.omm").read_text(), "TEME", "ITRF")
    assert "must be in TEME, not ITRF" in refusal(scenario_with(tmp_path, mean))
