import numpy as np
import pytest

from hil.ground.timing import Durations, RetransmissionTimer


def test_statistics_agree_with_numpy():
    samples = np.random.default_rng(1).lognormal(-9, 1, 20001)
    durations = Durations()
    assert durations.statistics() is None
    for sample in samples:
        durations.add(sample)
    found = durations.statistics()
    assert (found.count, found.min, found.max) == (len(samples), samples.min(), samples.max())
    assert (found.mean, found.sigma) == pytest.approx((samples.mean(), samples.std()))
    assert [found.p50, found.p99] == pytest.approx(np.quantile(samples, [0.5, 0.99]), rel=0.006)


def settled(timer, round_trip_s, samples=100):
    for _ in range(samples):
        timer.update(round_trip_s)
    return timer.timeout_s


@pytest.mark.parametrize("round_trip_s", [30e-6, 1e-3, 0.3])
@pytest.mark.parametrize("before_s", [30e-6, 0.3])
def test_the_timeout_follows_the_round_trip_up_and_down(before_s, round_trip_s):
    timer = RetransmissionTimer(0.05)
    settled(timer, before_s)
    assert round_trip_s < settled(timer, round_trip_s) < 1.3 * round_trip_s + 2e-4


def test_one_stall_hardly_moves_the_timeout():
    timer = RetransmissionTimer(0.05)
    before_s = settled(timer, 50e-6)
    assert settled(timer, 0.5, samples=1) < 2 * before_s


@pytest.mark.parametrize("step_ns", [1, 100, 1000])
def test_the_clocks_step_is_found_from_its_readings(step_ns):
    draw, durations = np.random.default_rng(2), Durations()
    for began_ns in draw.uniform(0, 1e15, 3000):
        ended_ns = began_ns + draw.uniform(300, 900)
        durations.add(
            1e-9 * (ended_ns // step_ns * step_ns) - 1e-9 * (began_ns // step_ns * step_ns)
        )
    assert durations.statistics().resolution == pytest.approx(1e-9 * step_ns)
