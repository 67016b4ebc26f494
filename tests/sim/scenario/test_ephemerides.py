"""An ephemeris gives its orbit within 3 m, or says how far off it may be. Heyoka is the judge."""

import numpy as np
import pytest
from sgp4.api import Satrec

from tests.sim.scenario import ephemerides
from tests.sim.scenario.ephemerides import HEAD, Burn, fly, judge, loaded, segment, semi_major_axis
from tests.sim.scenario.helpers import SAMPLES

LOW = np.array([6.79e6, 1e4, 1e4, 10.0, 4760.0, 6005.0])
ALONG = np.array([1.0, 0, 0, 0])


def assert_within_3_m_or_warned(folder, seeds, draw=ephemerides.draw):
    judged = {seed: judge(folder, draw(seed)) for seed in seeds}
    assert {seed: x for seed, x in judged.items() if x[1] > max(x[2], 3)} == {}
    return judged.values()


def test_drawn_ephemerides(tmp_path):
    # The later ones are short burns that a polynomial can mimic, or that nearly cancel.
    assert_within_3_m_or_warned(tmp_path, [*range(36), 373, 552, 1051, 1535, 13074, 15088, 17158])


def test_weak_burns_that_end_in_the_step_among_forces_as_strong(tmp_path):
    assert_within_3_m_or_warned(
        tmp_path, [*range(60), 936, 1137, 1482, 1596, 4491], ephemerides.draw_weak_burn
    )


@pytest.mark.slow
def test_many_drawn_ephemerides(tmp_path):
    judged = assert_within_3_m_or_warned(tmp_path, range(36, 2000))
    assert_within_3_m_or_warned(tmp_path, range(60, 500), ephemerides.draw_weak_burn)
    clean = ("coast, fine digits", "burn elsewhere, fine digits")
    assert np.mean([warned_m > 0 for kind, _, warned_m in judged if kind in clean]) < 0.1


def read(folder, times, burns, t, formats=ephemerides.FINE[1]):
    """The error in the semi-major axis, and the one that was warned of."""
    states = fly(LOW, [*times, t], burns)
    target, warned_m = loaded(
        folder, HEAD + segment([(x, states[x][1]) for x in times], formats), t
    )
    return abs(target.a_m - semi_major_axis(states[t][1])), warned_m


@pytest.mark.parametrize("t", [700, 990, 1001, 1051.3, 1099, 1150, 1400])
def test_before_in_and_after_a_reboost_with_dense_states(tmp_path, t):
    times = sorted({*range(0, 2000, 240), *range(1000, 1101, 2)})
    error_m, warned_m = read(tmp_path, times, [Burn(1000, 100, 1.2 * ALONG)], t)
    assert (error_m < 0.05, warned_m) == (True, 0)


@pytest.mark.parametrize("t", [305, 345])
def test_an_unmarked_impulse_is_never_smeared_over_its_step(tmp_path, t):
    error_m, warned_m = read(tmp_path, range(0, 700, 60), [Burn(320, 0, 0.5 * ALONG)], t)
    assert error_m < 0.05
    assert warned_m > 880  # the burn's whole effect, since it might have been a long one


def test_two_burns_that_cancel_within_a_step_are_seen(tmp_path):
    burns = [Burn(310, 0, 0.1 * ALONG), Burn(350, 0, -0.1 * ALONG)]
    error_m, warned_m = read(tmp_path, range(0, 700, 60), burns, 330)
    assert 100 < error_m < warned_m


@pytest.mark.parametrize(("t", "side"), [(299.5, 0), (300, 1), (300.5, 1)])
def test_two_states_at_one_time_are_the_sides_of_an_impulse(tmp_path, t, side):
    states = fly(LOW, [*range(0, 700, 60), t], [Burn(300, 0, ALONG)])
    rows = [(x, state) for x in range(0, 700, 60) for state in states[x][x != 300 :]]
    target, warned_m = loaded(tmp_path, HEAD + segment(rows), t)
    assert (target.a_m, warned_m) == (pytest.approx(semi_major_axis(states[t][side]), abs=1e-3), 0)


@pytest.mark.parametrize("crowded", [600.000004, 539.999, 480.01])
def test_a_crowded_state_does_no_harm(tmp_path, crowded):
    error_m, warned_m = read(tmp_path, sorted([*range(0, 601, 60), crowded]), [], 570)
    assert (error_m < 5e-3, warned_m) == (True, 0)


def test_rounding_warns_only_where_it_matters(tmp_path):
    times = range(0, 700, 60)
    assert [read(tmp_path, times, [], t, (".6f", ".6f"))[1] for t in (0, 45, 200, 333)] == [0] * 4
    for t in (300, 333):
        error_m, warned_m = read(tmp_path, times, [], t, (".3f", ".4f"))
        assert 3 < error_m < warned_m


def test_zeros_that_pad_rounded_digits_are_not_taken_for_precision(tmp_path):
    states = fly(LOW, range(0, 700, 60), [])
    text = HEAD + segment([(t, both[1].round(1)) for t, both in states.items()])
    target, warned_m = loaded(tmp_path, text, 300)
    assert 3 < abs(target.a_m - semi_major_axis(states[300][1])) < warned_m


def test_dates_that_went_through_one_julian_date_bring_no_warning(tmp_path):
    day = 2461101.75
    true_times = [((day + t / 86400) - day) * 86400 for t in range(20)]
    states = fly(LOW, true_times, [])
    text = HEAD + segment([(k, states[t][1]) for k, t in enumerate(true_times)])
    assert [loaded(tmp_path, text, t)[1] for t in (3.5, 8.5, 9.5, 12.5)] == [0] * 4


def test_states_from_sgp4_bring_no_warning(tmp_path):
    """Its velocities are centimetres a second off the rates of its positions."""
    satellite = Satrec.twoline2rv(*(SAMPLES / "fleet.tle").read_text().splitlines()[7:9])
    states = {t: np.ravel(satellite.sgp4_tsince(t / 60)[1:]) * 1e3 for t in range(0, 901, 30)}
    text = HEAD + segment(list(states.items())[::2])
    for t in (30, 450):
        target, warned_m = loaded(tmp_path, text, t)
        assert (target.a_m, warned_m) == (pytest.approx(semi_major_axis(states[t]), abs=0.1), 0)
