"""The state at an instant from an ephemeris that has only positions, and how far off it may be.

An orbit under J2 is put through the two positions around the instant. The others differ from it
little and smoothly, and a polynomial through those differences corrects its position and velocity.

A burn makes a kink, which no polynomial follows. So each run of successive positions is judged by
its *roughness*: what a polynomial of two degrees less leaves of it. The error is taken to be that
of the most harmful burn that is no rougher, and the run in which that is least is used. Rounding,
noise and forces that are too quick for the steps are rough too, and so count in the same way.
"""

import bisect
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from sim.scenario.epochs import Instant
from sim.scenario.model import Body
from sim.scenario.orbits import interpolation, motion
from sim.scenario.orbits.ephemeris import KEPT_STEPS
from sim.scenario.orbits.source import FileError, Setting

_LEAST_COUNT = 5
"""A run of fewer leaves a straight line to judge its roughness by, and any force fails that."""
_NEIGHBOURS = 6
"""The positions tried on each side of the two. At a file's end, that gives degree 7."""
_LEAST_STEP_RAD = 0.02
"""Of a circular orbit. Positions closer together are passed over, since their noise would spoil the
velocity. This is 18 s in a low orbit, where 1 mm of noise is then 0.1 m of semi-major axis."""
_MOST_STEP_RAD = 1.5
"""Towards half a revolution, two positions no longer tell the orbit's plane."""
_BURN_SHARES = np.array([0.02, 0.25, 0.5, 0.75, 0.98])
"""Where in each step a burn is tried. In the step that is asked for, the error is found there."""
_EDGE_SHARE = 0.5
"""Burns are not tried in this much of a run's first and last steps. At the very end of a file, one
of any size moves no position."""
_MARGIN = 10.0
"""The warning multiplies the estimate by this. A burn that starts and ends within a run can be
smoother than any that is tried: drawn ones have done four times the estimate."""


class _Fit(NamedTuple):
    error_m: float
    span: tuple[float, float]
    coefficients: np.ndarray  # of Legendre's polynomials over the span


class _Step(NamedTuple):
    reference: Callable[[float], np.ndarray]
    fit: _Fit


def _basis(span: tuple[float, float], count: int, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values and the rates of the first polynomials over a span, at some times."""
    half = (span[1] - span[0]) / 2
    values = legendre.legvander((at - span[0]) / half - 1, count - 1)
    return values, values[:, :-1] @ _derivatives(count) / half


@functools.cache
def _derivatives(count: int) -> np.ndarray:
    return legendre.legder(np.eye(count))


def _through(body: Body, start: np.ndarray, end: np.ndarray, dt_s: float) -> np.ndarray:
    """The state at one position from which gravity leads to the other."""
    from scipy.optimize import root

    radius = (math.hypot(*start) + math.hypot(*end)) / 2
    if min(math.hypot(*start), math.hypot(*end)) <= body.radius_m:
        raise FileError("a position near the epoch is inside the body; is it in km?")
    rate = math.sqrt(body.mu_m3_s2 / radius**3)
    if rate * dt_s > _MOST_STEP_RAD:
        raise FileError(
            f"the positions around the epoch are {dt_s:.0f} s apart, too far to give a velocity"
        )
    circular = (end - start * math.cos(rate * dt_s)) * rate / math.sin(rate * dt_s)
    # It need not meet the end exactly: the polynomial takes up what is left.
    found = root(lambda v: motion.path(body, np.r_[start, v], dt_s)(dt_s)[:3] - end, circular)
    state = np.r_[start, found.x]
    motion.period_s(body, state)
    return state


def _fit(times: np.ndarray, offsets: np.ndarray, step_s: float, weights: np.ndarray) -> _Fit:
    """The polynomial through a run, for the step from time zero.

    `weights` has a row for each direction of a velocity's error, with the metres that it counts as.
    """
    count, span = len(times), (times[0], times[-1])
    values = _basis(span, count, times)[0]
    inverse = np.linalg.inv(values)
    checks = np.linalg.qr(values)[0][:, -2:].T
    burns = (times[:-1, None] + np.diff(times)[:, None] * _BURN_SHARES).ravel()
    first, last = times[[0, -1]] + _EDGE_SHARE * (times[[1, -2]] - times[[0, -1]])
    burns = burns[(first <= burns) & (burns <= last)]
    at = step_s * np.r_[0, _BURN_SHARES, 1]
    since, since_at = (np.maximum(each[:, None] - burns, 0.0) for each in (times, at))
    # What a unit impulse does to the positions and the true velocity, then thrust that stays on.
    moved, true = np.c_[since, since**2 / 2], np.c_[since_at > 0, since_at]
    errors = np.abs(_basis(span, count, at)[1] @ inverse @ moved - true).max(axis=0)
    # Thrust that is on for nearly the whole run is a parabola, with no roughness and no error.
    harm = errors / np.maximum(np.linalg.norm(checks @ moved, axis=0), 1e-9 * step_s)
    roughness = np.linalg.norm(checks @ offsets @ weights.T)
    return _Fit(float(harm.max() * roughness), span, inverse @ offsets)


def _weights(mu: float, state: np.ndarray) -> np.ndarray:
    """By the vis-viva law along the track, and a share of that across it."""
    gradient = motion.axis_gradient(mu, state)[3:]
    size = math.hypot(*gradient)
    across = size * np.eye(3) - np.outer(gradient, gradient) / size
    return np.vstack([gradient, interpolation.CROSSWISE_SHARE * across])


class Positions:
    """Positions that are read and converted only where they are needed.

    `read` gives some of them in GCRF, and how far rounding may have moved each number. `burns` are
    those that end a step in which the file says that there is one.
    """

    def __init__(
        self,
        times: list[Instant],
        radii_m: np.ndarray,
        read: Callable[[list[int]], tuple[np.ndarray, np.ndarray]],
        burns: set[int],
    ) -> None:
        self._start, self._radii_m, self._read, self._burns = times[0], radii_m, read, burns
        self._times_s = [time.since(times[0]) for time in times]
        self._body: Body | None = None
        self._kept: list[int] = []
        self._step = functools.lru_cache(KEPT_STEPS)(self._fitted)

    def _thinned(self, body: Body) -> list[int]:
        times, kept = self._times_s, [0]
        least_s = _LEAST_STEP_RAD * np.sqrt(self._radii_m**3 / body.mu_m3_s2)
        for k in range(1, len(times) - 1):
            if min(times[k] - times[kept[-1]], times[-1] - times[k]) >= least_s[k]:
                kept.append(k)
        # A short file has none to spare.
        return [*kept, len(times) - 1] if len(kept) >= _LEAST_COUNT else list(range(len(times)))

    def _fitted(self, after: int) -> _Step:
        body, kept = self._body, self._kept
        assert body is not None
        low = max(after - 1 - _NEIGHBOURS, 0)
        picked, k = kept[low : after + 1 + _NEIGHBOURS], after - low
        times = np.array([self._times_s[n] - self._times_s[picked[k - 1]] for n in picked])
        places, blurs = self._read(picked)
        state = _through(body, places[k - 1], places[k], times[k])
        # No polynomial follows the forces for longer than a revolution.
        near = np.flatnonzero(np.abs(times) < motion.period_s(body, state))
        times, places, blurs, k = times[near], places[near], blurs[near], k - int(near[0])
        if len(times) < _LEAST_COUNT:
            raise FileError(
                f"a velocity takes {_LEAST_COUNT} positions within a revolution of the epoch, and "
                f"it has {len(times)}"
            )
        onward = motion.path(body, state, times[-1])
        places[k:] -= onward(times[k:])[:3].T
        places[:k] -= motion.path(body, state, times[0] - 1.0)(times[:k])[:3].T
        # A burn just inside the step shows only in the positions beyond it, so a run has to go on
        # past both ends. The file's flags, where it has them, tell which step a burn is in.
        steps = {bisect.bisect_left(kept, burn) - after for burn in self._burns}
        firsts = range(max(k - 1 - (0 in steps or -1 not in steps), 0) + 1)
        lasts = range(min(k + (0 in steps or 1 not in steps), len(times) - 1), len(times))
        weights = _weights(body.mu_m3_s2, state)
        runs = (slice(i, j + 1) for i in firsts for j in lasts if j + 1 - i >= _LEAST_COUNT)
        fits = (_fit(times[run], places[run], times[k], weights) for run in runs)
        fit = min(fits, key=lambda fit: fit.error_m)
        # Of so many runs, one may be smooth by the luck of its rounding.
        rounding_m = np.abs(weights[0]) @ (blurs[k - 1] + blurs[k]) / times[k]
        return _Step(onward, fit._replace(error_m=max(fit.error_m, rounding_m)))

    def at(self, when: Instant, setting: Setting) -> np.ndarray:
        if (count := len(self._times_s)) < _LEAST_COUNT:
            raise FileError(f"a velocity takes {_LEAST_COUNT} positions, and it has {count}")
        if setting.body != self._body:
            self._body, self._kept = setting.body, self._thinned(setting.body)
            self._step.cache_clear()
        t, kept, times = when.since(self._start), self._kept, self._times_s
        after = bisect.bisect(kept, t + motion.SAME_EPOCH_S, key=times.__getitem__)
        after = min(max(after, 1), len(kept) - 1)
        # At a position's own time either step serves, and the later may be a gap or a burn.
        if after > 1 and t - times[kept[after - 1]] < motion.SAME_EPOCH_S:
            a, b, c = (times[k] for k in kept[after - 2 : after + 1])
            after -= kept[after] in self._burns or c - b > b - a + motion.SAME_EPOCH_S
        reference, fit = self._step(after)
        t -= times[kept[after - 1]]
        if fit.error_m > interpolation.WARN_M:
            cause = "its positions are too far apart or too rough for a velocity, or a burn is near"
            interpolation.warn_of_error(_MARGIN * fit.error_m, cause, setting)
        basis = np.vstack(_basis(fit.span, len(fit.coefficients), np.array([t])))
        return np.asarray(reference(t) + (basis @ fit.coefficients).ravel())
