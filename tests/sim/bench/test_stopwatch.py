"""The stopwatch, run as plain Python on a simulated clock, against durations that are known."""

import numpy as np
import pytest

from sim.bench import samples, stopwatch

READING_NS = 23


class Clock:
    def __init__(self, step_ns):
        self.step_ns, self.true_ns, self.draw = step_ns, 0.0, np.random.default_rng(0)

    def read(self):
        self.true_ns += READING_NS + self.draw.uniform(-1, 1)
        return int(self.true_ns // self.step_ns * self.step_ns)


@pytest.mark.parametrize("step_ns", [1, 100, 1000])
def test_calls_shorter_than_a_step_get_their_true_times(monkeypatch, step_ns):
    clock, true_ns = Clock(step_ns), np.repeat([40, 130, 480, 990, 7300], 40)
    monkeypatch.setattr(stopwatch, "now_ns", clock.read)
    for name in ("_next_tick", "_watch_ticks", "start_ns", "elapsed_ns", "time_nothing"):
        monkeypatch.setattr(stopwatch, name, getattr(stopwatch, name).__wrapped__)
    coarse_ns = stopwatch.coarse_step_ns.__wrapped__()

    def timer(durations_ns):
        def replay(readings, block):
            for k in range(len(readings)):
                began = stopwatch.start_ns(coarse_ns)
                clock.true_ns += durations_ns[k * block :][:block].sum()
                readings[k] = stopwatch.elapsed_ns(began, coarse_ns)

        return replay

    nothing = samples._extremes(timer(np.zeros(0)), 100, 5, 1)[0]
    monkeypatch.setattr(samples, "clock_cost_s", lambda _replays: np.median(nothing))
    monkeypatch.setattr(samples, "resolution_s", lambda: 1e-9 * READING_NS)
    singles = samples.sample(timer(true_ns), len(true_ns), 5)
    assert 1e9 * singles.least_s == pytest.approx(true_ns, abs=2 * READING_NS)
    assert 1e9 * samples.mean_s(timer(true_ns), singles, 5) == pytest.approx(true_ns.mean(), abs=2)
    assert stopwatch.clock_step_s.__wrapped__() == pytest.approx(1e-9 * step_ns)
