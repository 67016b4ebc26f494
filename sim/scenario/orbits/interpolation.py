"""The state at t = 0 from an ephemeris's states around it, and how far off it may be.

Each state is first carried to t = 0 by gravity. On a coast they would then all agree. Forces that
are left out make them differ smoothly, and a polynomial in their own times follows that. A burn
makes a step, which no polynomial follows, and a file need not mark its burns.

So every run of successive states that spans t = 0 is tried. Its *jump* is the step that has to be
put between the two states around t = 0, for a polynomial of one degree less to fit the rest. A burn
between those two shows in the jump of every run, and a burn elsewhere only in the runs that cross
it. A finite burn that starts or ends between the two can leave some run without a jump by chance,
so each run has a second measure that such a burn cannot also escape. The run in which the two are
least is used, and they bound the error.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from sim.scenario.orbits import motion
from sim.scenario.orbits.source import FileError, Setting

NEIGHBOURS = 5
"""The states that are tried on each side of the two around t = 0. At the end of a file or beside a
burn only one side serves, and that still gives a polynomial of degree 6."""
LEAST_STEP_SHARE = 0.4
"""Of the step around t = 0. States closer together add little, and magnify their rounding."""
WARN_M = 2.0
"""A likely error above this brings a warning, so that one of `motion.TOLERANCE_M` has room."""
_MARGIN = 3.0
"""The warning multiplies the bound by this. The bound is of first order and for one burn, where
there may be two that partly cancel."""
_DATE_BLUR_S = 5e-5
"""Many writers keep time as one Julian date in a double, which resolves 40 µs."""
_BURN_RATIO = 6.0
"""A step is a burn if it changes the velocity this many times faster than a step near it does.
Natural forces seldom vary so much."""
_SLIP_FACTOR = 2.0
"""A burn that starts within a step leaves a velocity error of twice its slip over the step."""
CROSSWISE_SHARE = 0.3
"""How much a jump across the track counts. It leaves the semi-major axis as it is, but changes the
orbit's shape or plane by up to half of what one along the track would do to that."""
_BEND_SHARE = 0.25
"""The most by which thrust that is switched within a step bends the line across it, as a share of a
whole step's thrust. It weighs the signs of such a switch."""
# Gauss's rule on [0, 1], which integrates the longest run's polynomial exactly.
_GAUSS_NODES, _GAUSS_WEIGHTS = (np.polynomial.legendre.leggauss(NEIGHBOURS + 1) + np.c_[[1, 0]]) / 2


class _Fit(NamedTuple):
    bound_m: float  # the error, with every rounding at its worst
    likely_m: float  # the same, less what of the jump is likely to be rounding
    state: np.ndarray
    jump: np.ndarray
    share_after: float  # how much of the jump the polynomial has at t = 0


def _lagrange(times: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights of the polynomial's value at each of some times, and of its leading term."""
    others = ~np.eye(len(times), dtype=bool)
    leading = 1 / np.prod(np.where(others, times[:, None] - times, 1.0), axis=1)
    return leading * np.prod(np.where(others, at[:, None, None] - times, 1.0), axis=2), leading


def _slips(times: np.ndarray, offsets: np.ndarray, integrals: np.ndarray) -> np.ndarray:
    """How far each position is from where the velocities take it, given their integrals."""
    return offsets[:, :3] + times[:, None] * offsets[:, 3:] - integrals


def _date_blur_m(times: np.ndarray, carried: np.ndarray, blurs: np.ndarray) -> float:
    """How far rounded dates move a state, if most of the steps show that they do.

    They move it along the track alone, where forces and rounded digits move it every way. The lower
    quartile of five or more steps' slips is clear of a burn or two. Rounding's largest slip is
    about five times that.
    """
    offsets, steps = carried - carried[0], np.diff(times)[:, None]
    integrals = np.cumsum(steps * (offsets[1:, 3:] + offsets[:-1, 3:]) / 2, axis=0)
    slips = np.diff(_slips(times, offsets, np.r_[np.zeros((1, 3)), integrals]), axis=0)
    speed = math.hypot(*carried[0, 3:])
    along_m = np.abs(slips @ carried[0, 3:]) / speed
    across_m = np.linalg.norm(np.cross(slips, carried[0, 3:]), axis=1) / speed
    unexplained_m = along_m - across_m - blurs[1:, :3].max(axis=1)
    typical_m = max(float(np.quantile(unexplained_m, 0.25, method="lower")), 0.0)
    return min(_DATE_BLUR_S * speed, 5 * typical_m) * (len(slips) > 4)


def _hidden_weights(times: np.ndarray, of_value: np.ndarray, leading: np.ndarray) -> np.ndarray:
    """The weights of the error from a finite burn whose jump happens to be zero."""
    is_after = times > 0
    k = int(np.argmax(is_after))
    if len(times) < 4:
        return np.zeros(len(times))
    if k in (1, len(times) - 1):
        # The step is the run's first or last. A burn's end in it can be cancelled by its other end
        # in a far step, but not also in the run without its farthest state.
        shorter = leading * (times - times[-1 if k == 1 else 0])
        return _BEND_SHARE * shorter / shorter[is_after].sum()
    # Thrust that is switched within the step leaves a kink, which is fitted along with the jump.
    checks = np.array([leading, leading * times])  # blind to a polynomial of two degrees less
    of_kink = np.linalg.solve(checks @ np.c_[is_after, times * is_after], checks)[1]
    switches = np.array([times[k - 1], 0.0, times[k]])
    errors = np.maximum(times - switches[:, None], 0.0) @ of_value - np.maximum(-switches, 0.0)
    return np.asarray(of_kink * np.abs(errors).max())


def _fit(mu: float, times: np.ndarray, carried: np.ndarray, blurs: np.ndarray) -> _Fit:
    """The polynomial through a run of states that have been carried to t = 0.

    The seventh column of `blurs` is what the rounding of a date does to the position.
    """
    is_after = times > 0
    k = int(np.argmax(is_after))
    before, after, step = carried[k - 1], carried[k], times[k] - times[k - 1]
    offsets, (blurs, date_blurs) = carried - before, (blurs[:, :6], blurs[:, 6])
    weights, leading = _lagrange(
        times / step, np.outer(times, np.r_[0, _GAUSS_NODES]).ravel() / step
    )
    weights = weights.reshape(len(times), -1, len(times))
    of_value, of_jump = weights[0, 0], leading / leading[is_after].sum()
    of_integrals = times[:, None] * (_GAUSS_WEIGHTS @ weights[:, 1:])
    jump = of_jump @ offsets

    # The jump misses a burn that looks like its neighbours on average, and two that cancel. Those
    # leave the position elsewhere than the velocities take it. Only the jump of that slip counts,
    # because SGP4's velocities, for one, are never quite the rates of its positions.
    slip_m = math.hypot(*of_jump @ _slips(times, offsets, of_integrals @ offsets[:, 3:]))
    slip_blur_m = (
        math.hypot(*np.abs(of_jump) @ blurs[:, :3])
        + math.hypot(*np.abs(of_jump @ of_integrals) @ blurs[:, 3:])
        + np.abs(of_jump) @ date_blurs
    )
    unseen_m_s = _SLIP_FACTOR * max(slip_m - slip_blur_m, 0.0) / step

    def size_m(change: np.ndarray) -> float:
        return max(motion.size_m(mu, state, change) for state in (before, after))

    gradient = motion.axis_gradient(mu, before)
    blurs_m = blurs @ np.abs(gradient)
    certain_m = np.abs(of_value) @ blurs_m + size_m(np.r_[0, 0, 0, unseen_m_s, 0, 0])
    bound_m = likely_m = certain_m
    for of_change in (of_jump, _hidden_weights(times / step, of_value, leading)):
        change, blur_m = of_change @ offsets, np.abs(of_change) @ blurs_m
        seen_m = max(abs(gradient @ change), CROSSWISE_SHARE * size_m(change))
        bound_m += size_m(change) + blur_m
        likely_m += max(seen_m - blur_m / 2, 0.0)
    return _Fit(
        bound_m=bound_m,
        likely_m=likely_m,
        state=before + of_value @ offsets,
        jump=jump,
        share_after=of_value[is_after].sum(),
    )


def _carry(
    times: np.ndarray, states: np.ndarray, j2: float, setting: Setting
) -> tuple[np.ndarray, np.ndarray]:
    """Which states can be carried to t = 0, and what they give there."""
    k = int(np.argmax(times > 0))
    carried = {n: motion.propagate(setting.body, j2, states[n], -times[n]) for n in (k - 1, k)}
    # No polynomial follows the forces for longer than a revolution.
    reach_s = motion.period_s(setting.body, states[k])
    for side in (range(k - 2, -1, -1), range(k + 1, len(times))):
        for n in itertools.takewhile(lambda n: abs(times[n]) < reach_s, side):
            try:
                carried[n] = motion.propagate(setting.body, j2, states[n], -times[n])
            except FileError:  # It is of the launch, a re-entry or an escape.
                break
    kept = sorted(carried)
    return np.array(kept), np.array([carried[n] for n in kept])


def _rates(times: np.ndarray, carried: np.ndarray) -> np.ndarray:
    """Over each step, the mean acceleration that gravity does not explain."""
    return np.linalg.norm(np.diff(carried[:, 3:], axis=0), axis=1) / np.diff(times)


def _switching_m(mu: float, times: np.ndarray, carried: np.ndarray) -> float:
    """The error to expect if the step around t = 0 stands out from both its neighbours.

    Thrust was then switched within it, however well a long polynomial happens to fit.
    """
    k, steps = int(np.argmax(times > 0)), np.diff(times)
    if not 2 <= k <= len(times) - 2:
        return 0.0
    accelerations = np.diff(carried[:, 3:], axis=0) / steps[:, None]
    changes = np.linalg.norm(np.diff(accelerations, axis=0), axis=1)
    if (change := changes[k - 2 : k].min()) <= _BURN_RATIO * np.quantile(changes, 0.25):
        return 0.0
    return motion.size_m(mu, carried[k], np.r_[0, 0, 0, _BEND_SHARE * change * steps[k - 1], 0, 0])


def _best_fit(
    times: np.ndarray, states: np.ndarray, blurs: np.ndarray, setting: Setting
) -> tuple[_Fit, bool]:
    """The best run's fit, and whether there is a burn between the two states around t = 0."""
    # A simulated ephemeris may have no J2 in it. Its quietest step tells.
    tries = (_carry(times, states, j2, setting) for j2 in (setting.body.j2, 0.0))
    kept, carried = min(tries, key=lambda found: _rates(times[found[0]], found[1]).min())
    times = times[kept]
    blurs = np.c_[blurs[kept], np.full(len(kept), _date_blur_m(times, carried, blurs[kept]))]
    k, rates = int(np.argmax(times > 0)), _rates(times, carried)
    # A long polynomial can mimic a short burn that straddles a state, with no jump. So a run that
    # starts in a burn stops at the first step that is plainly a coast.
    coasts = np.flatnonzero(_BURN_RATIO * rates < rates[k - 1])
    low, high = coasts[coasts < k].max(initial=-1), coasts[coasts >= k].min(initial=len(rates))
    runs = (slice(i, j + 1) for i in range(low + 1, k) for j in range(k, high + 1))
    fits = (_fit(setting.body.mu_m3_s2, times[run], carried[run], blurs[run]) for run in runs)
    fit = min(fits, key=lambda fit: fit.bound_m)
    least_m = _switching_m(setting.body.mu_m3_s2, times, carried)
    fit = fit._replace(bound_m=max(fit.bound_m, least_m), likely_m=max(fit.likely_m, least_m))
    return fit, bool(np.isin((k - 2, k), coasts).any())


def warn_of_error(error_m: float, cause: str, setting: Setting) -> None:
    setting.warn(
        f"the semi-major axis and the position may be off by up to {math.ceil(error_m)} m: {cause}"
    )


def interpolate(
    times_s: np.ndarray, states: np.ndarray, blurs: np.ndarray, setting: Setting
) -> np.ndarray:
    """The state at time zero. `blurs` is how far rounding may have moved each number."""
    body, rounded = setting.body, "its states have too few digits"
    nearest = len(times_s) - 1 - int(np.argmin(np.abs(times_s[::-1])))
    motion.period_s(body, states[nearest])
    rounding_m = blurs[nearest] @ np.abs(motion.axis_gradient(body.mu_m3_s2, states[nearest]))
    if abs(times_s[nearest]) < motion.SAME_EPOCH_S:
        if rounding_m > WARN_M:
            warn_of_error(_MARGIN * rounding_m, rounded, setting)
        return motion.propagate(body, 0.0, states[nearest], -times_s[nearest])
    if max(times_s[times_s > 0].min(), -times_s[times_s < 0].max()) > motion.MAX_PROPAGATION_S:
        return motion.propagate_to_epoch(states[nearest], -times_s[nearest], setting)

    fit, has_burn = _best_fit(times_s, states, blurs, setting)
    if fit.likely_m <= WARN_M:
        return fit.state
    if fit.likely_m < _MARGIN * rounding_m or not has_burn:
        sparse = "its states are too far apart for the forces or burns between them"
        cause = rounded if fit.likely_m < _MARGIN * rounding_m else sparse
        warn_of_error(_MARGIN * fit.bound_m, cause, setting)
        return fit.state
    # An impulse at time t, carried to t = 0, moves the position by -t times its change of velocity.
    is_past = fit.jump[:3] @ fit.jump[3:] >= 0
    cause = (
        f"the step around the epoch holds a burn, taken to be {'over' if is_past else 'to come'}"
    )
    warn_of_error(
        _MARGIN * fit.bound_m, f"{cause}; choose the time of a state as the epoch", setting
    )
    return fit.state + (is_past - fit.share_after) * fit.jump
