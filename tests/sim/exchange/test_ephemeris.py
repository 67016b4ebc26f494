"""SciPy interpolates the OEMs as the standard has it, and the error is what they say it is."""

import warnings

import numpy as np
import pytest
from scipy.interpolate import KroghInterpolator

from sim.exchange import ephemeris, write_ccsds
from sim.execution import ground
from sim.scenario import epochs
from tests.sim.exchange import flights
from tests.sim.exchange.flights import flown, stated_error_m, truth


def segments(oem, result):
    """The degree, the times and the states of each."""
    epoch = epochs.from_datetime(result.flown.epoch)
    for text in oem.read_text().split("INTERPOLATION_DEGREE = ")[1:]:
        degree, _, *lines = text.partition("\n\n")[0].splitlines()
        dates, *states = zip(*map(str.split, lines), strict=True)
        times_s = np.round([epochs.parse(date).since(epoch) for date in dates], 6)
        yield int(degree), times_s, 1e3 * np.array(states, float).T


def worst_error_m(oem, result, times_s, states, per_state=2):
    """Each state gives a polynomial two of its coefficients, or one as Orekit counts them."""
    parts, worst_m = list(segments(oem, result)), 0.0
    assert all(len(t) > degree and (np.diff(t) > 0).all() for degree, t, _ in parts)
    starts, stops = ([t[end] for _, t, _ in parts] for end in (0, -1))
    assert starts == [0, *stops[:-1]]
    for t, state in zip(times_s, states, strict=True):
        degree, dates, own = parts[np.searchsorted(starts, t, "right") - 1]
        count = (degree + 1) // per_state
        first = np.clip(np.searchsorted(dates, t) - count // 2, 0, len(dates) - count)
        near = slice(first, first + count)
        found = KroghInterpolator(np.repeat(dates[near] - t, 2), own[near].reshape(-1, 3))(0.0)
        worst_m = max(worst_m, np.linalg.norm(found - state[:3]))
    return worst_m


@pytest.mark.parametrize(
    "name", ["dispersed", "burns back to back", "long burns", "no step at all", "forty orbits"]
)
def test_a_reader_is_within_a_millimetre(tmp_path, name):
    result, (times_s, _, chaser) = flown(name), truth(name, 100)
    with warnings.catch_warnings(action="error"):
        oem = write_ccsds(result, tmp_path)[1]
    assert worst_error_m(oem, result, times_s, chaser) <= stated_error_m(oem) <= 0.001


def written_with_a_warning(result, folder):
    with pytest.warns(UserWarning, match="m from the truth") as caught:
        oem = write_ccsds(result, folder)[1]
    assert f" {stated_error_m(oem):.3f} m " in str(caught[0].message)
    return oem


def test_a_run_too_long_for_one_file_says_its_error(tmp_path, monkeypatch):
    monkeypatch.setattr(ephemeris, "_MOST_DATES", 1500)
    result, (times_s, _, chaser) = flown("forty orbits"), truth("forty orbits", 600)
    oem = written_with_a_warning(result, tmp_path)
    worst_m = max(worst_error_m(oem, result, times_s, chaser, per_state) for per_state in (1, 2))
    assert 0.1 < worst_m / stated_error_m(oem) <= 1


def test_burns_that_the_result_does_not_list_count_in_the_error(tmp_path, monkeypatch):
    times_s, _, chaser = truth("forty orbits", 600)
    monkeypatch.setattr(ground, "MAX_LISTED_BURNS", 10)
    result = flights.fly("forty orbits", rows=200)
    oem = written_with_a_warning(result, tmp_path)
    assert 0.1 < worst_error_m(oem, result, times_s, chaser) / stated_error_m(oem) <= 1


@pytest.mark.slow
def test_a_re_entry_says_its_error(tmp_path):
    result = flown("a re-entry")
    path = flights.fly("a re-entry", rows=1_000_000).trajectory
    oem = written_with_a_warning(result, tmp_path)
    error_m = worst_error_m(oem, result, path.t_s[-3000:], path.chaser_eci[-3000:])
    assert error_m <= stated_error_m(oem)
