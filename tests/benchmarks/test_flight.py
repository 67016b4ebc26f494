"""Each guidance function and the whole flight step, inside compiled loops.

A round is a whole series of calls, so pytest-benchmark's own table shows series. The times of one
call are in `extra_info`, and `coelliptic bench` prints them too.
"""

import numpy as np
import pytest

from sim.bench.evidence import series_of
from sim.bench.flights import FIVE_BURNS, FLIGHTS, record
from sim.bench.functions import PROBES
from sim.bench.samples import mean_s, sample

REPLAYS = 9


def time_calls(benchmark, replay, count):
    benchmark.pedantic(replay, (np.zeros(1, np.int64), count), rounds=REPLAYS, warmup_rounds=1)
    samples = sample(replay, count, REPLAYS)
    mean, worst = mean_s(replay, samples, REPLAYS), samples.figures().max_s
    benchmark.extra_info.update(calls=count, mean_s=mean, worst_s=worst, ratio=worst / mean)
    assert np.isfinite(worst / mean)


@pytest.fixture(scope="module")
def dispersed():
    return record(FIVE_BURNS[1])


@pytest.mark.benchmark(group="guidance functions, a series of calls")
@pytest.mark.parametrize("name", PROBES)
def test_function(benchmark, dispersed, name):
    series = series_of(name, dispersed)
    time_calls(benchmark, series.replay, series.count)


@pytest.mark.benchmark(group="flight step, a whole tape")
@pytest.mark.parametrize("name", FLIGHTS)
def test_step(benchmark, name):
    recording = record(name)
    time_calls(benchmark, recording.replay, len(recording.tape))
