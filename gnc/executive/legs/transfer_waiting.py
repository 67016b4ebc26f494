"""When navigation is too poor for a transfer's next burn: waiting, and helping it with a probe.

Bearings alone cannot tell a relative orbit from a larger copy of it. A burn of known size can: the
angle through which it moves the line of sight gives the range.
"""

import math

from gnc.executive.burn_cycle import Burn
from gnc.executive.leg import Report
from gnc.executive.legs.transfer_state import (
    Transfer,
    TransferParameters,
    lead_time,
    plan_again,
    traits,
)
from gnc.executive.modes import Trigger
from gnc.jit import compiled
from gnc.model import elements_of, orbit_of, period, separation
from gnc.navigation.estimate import Estimate, own_sigma_m_s, relative_sigma_m_s
from gnc.orbit.kepler import anomaly_at
from gnc.planning.table import TRIM, add_burn, label, remove_burn, total_dv
from gnc.records import GOAL_ORBIT
from gnc.relative.linear import c_from_burn
from gnc.safety.vetting import NAVIGATION
from gnc.status import Status
from gnc.thrust import smallest_burn
from gnc.vector import load, norm

_SIGMA_SHARE_AT_FIRST, _SIGMA_SHARE_LATER = 0.2, 0.5
"""A planned burn waits while one sigma of navigation error is worth more than this share of it.
Once a plan is begun, waiting spoils its timing, and the burns that follow can mend more."""
_SMALL_BURNS = 10.0
"""A small burn counts as a tenth of all that is left to fly, or it could wait for ever."""
_SIGMA_SHARE_IF_VETOED = 0.02
"""A burn that only uncertainty makes unsafe waits too, unless navigation is this good."""
_WAIT_ORBITS = 1.0 / 64.0
"""Minutes in a low orbit: long enough for many updates, too short to spoil the burn's timing."""
_MAX_WAITS_AT_FIRST, _MAX_WAITS_LATER = 128, 8
"""A plan that is not begun is made anew after each wait, for two orbits. One that is begun is given
up for another after an eighth of an orbit."""
_PATIENT_WAITS = 64
"""An orbit of bearings and a probe have taught the filter most of what it will learn. After that a
first burn needs only what a later one does."""

_PROBE_ORBITS, _MAX_PROBES = 0.25, 3
"""Before a probe the filter has this long to learn the angles' own motion, and after it as long to
see the change."""
_WAITS_BEFORE_PROBE = 2
"""A single wait may be for no more than a few bearings."""
_PROBE_SIGMAS, _PROBE_LEAST_RAD = 6.0, 1e-3
"""It swings the line of sight by so many of the camera's sigmas. The hundreds of bearings in a
quarter orbit then give the range to about 1%, which is as well as the burn itself is known."""
_PROBE_LONGEST_RAD = 0.5
"""Of the orbit, so that with weak thrust it is still over in time to be seen."""
_RANGE_KNOWN_SHARE = 0.02
"""With the range known this well, it is not what holds the burn back."""


@compiled
def sigma_m_s(p: TransferParameters, leg: Transfer, estimate: Estimate) -> float:
    """One sigma of the navigation error that matters to this goal, as a burn."""
    if p.perfect_sensors:
        return 0.0
    if p.goal == GOAL_ORBIT and not estimate.lost:
        return own_sigma_m_s(estimate)
    return relative_sigma_m_s(p, estimate, leg.scratch)


@compiled
def must_wait(p: TransferParameters, leg: Transfer, estimate: Estimate) -> bool:
    """Whether the next planned burn would be too much of a guess."""
    size = max(norm(load(leg.table.burns[0].dv_m_s)), total_dv(leg.table) / _SMALL_BURNS)
    is_patient = not leg.plan_begun and leg.waits < _PATIENT_WAITS
    sigma = sigma_m_s(p, leg, estimate)
    if traits(p).feedback and leg.cycles_done:  # Its burns shrink to the noise, as they should.
        return sigma == math.inf
    return sigma > size * (_SIGMA_SHARE_AT_FIRST if is_patient else _SIGMA_SHARE_LATER)


@compiled
def may_pass_later(p: TransferParameters, leg: Transfer, estimate: Estimate, burn: Burn) -> bool:
    """Whether a vetoed burn would be safe but for navigation errors that may yet shrink."""
    if_certain_m = burn.veto.predicted_range_m
    for cause in range(len(burn.veto.margins_m)):
        if_certain_m -= burn.veto.margins_m[cause] if cause != NAVIGATION else 0.0
    is_uncertain = sigma_m_s(p, leg, estimate) > _SIGMA_SHARE_IF_VETOED * norm(load(burn.dv_m_s))
    return if_certain_m >= p.keep_out_m and is_uncertain and leg.waits < _PATIENT_WAITS


@compiled
def _needs_probe(p: TransferParameters, leg: Transfer, estimate: Estimate) -> bool:
    t, distance = estimate.pair.t_s, norm(separation(estimate.pair)[0])
    is_seen = estimate.has_seen and t - estimate.sighted_s < _WAIT_ORBITS * period(p) + p.step_s
    has_watched = t >= leg.probed_s + _PROBE_ORBITS * period(p)
    is_due = has_watched and leg.probes < _MAX_PROBES and leg.waits >= _WAITS_BEFORE_PROBE
    lacks_range = norm(load(estimate.sigma_tan_m)) > _RANGE_KNOWN_SHARE * distance
    return is_due and is_seen and lacks_range and not estimate.lost and p.goal != GOAL_ORBIT


@compiled
def _plan_probe(p: TransferParameters, leg: Transfer, estimate: Estimate) -> None:
    """It goes across the plane, where it starts no drift, and to the side that the goal needs."""
    pair, n, orbit = estimate.pair, p.mean_motion_rad_s, orbit_of(p)
    t = pair.t_s + lead_time(p, leg, pair.t_s)
    c, effect = elements_of(p, pair), c_from_burn(orbit, anomaly_at(orbit, t), (0.0, 1.0, 0.0))
    swing = max(_PROBE_SIGMAS * p.bearing_sigma_rad, _PROBE_LEAST_RAD) * norm(separation(pair)[0])
    size = swing / math.sqrt(effect[4] ** 2 + effect[5] ** 2)
    if p.acceleration_m_s2 > 0.0:
        size = min(size, p.acceleration_m_s2 * _PROBE_LONGEST_RAD / n)
    size = max(size, smallest_burn(p, pair.spent_m_s))
    gain = effect[4] * (p.goal_c_m[4] - c[4]) + effect[5] * (p.goal_c_m[5] - c[5])
    leg.table.count, leg.probing, leg.probes = 0, True, leg.probes + 1
    add_burn(leg.table, t, (0.0, size if gain >= 0.0 else -size, 0.0), label(TRIM, 0, 0))


@compiled
def wait_for_navigation(
    p: TransferParameters, leg: Transfer, estimate: Estimate, report: Report
) -> Trigger:
    """Put the next burn off until the filter knows more."""
    leg.waits, t = leg.waits + 1, estimate.pair.t_s
    later = t + _WAIT_ORBITS * period(p)
    if leg.waits > _MAX_WAITS_AT_FIRST:
        report.status = Status.NO_NAVIGATION
    elif not leg.plan_begun:
        leg.cause = Status.NO_NAVIGATION
        if _needs_probe(p, leg, estimate):
            _plan_probe(p, leg, estimate)
        else:
            leg.replan_s = later
    elif leg.waits > _MAX_WAITS_LATER:
        plan_again(leg, later, Status.NO_NAVIGATION.value, report)
    else:
        dv, code = load(leg.table.burns[0].dv_m_s), leg.table.burns[0].label
        remove_burn(leg.table, 0)
        add_burn(leg.table, later + lead_time(p, leg, t), dv, code)
    return Trigger.BURN_HELD


@compiled
def end_probe(p: TransferParameters, leg: Transfer, t: float) -> None:
    """Flown or not, it is given time to show, and then the transfer is planned anew."""
    leg.probing, leg.waits = False, leg.waits + int(_PROBE_ORBITS / _WAIT_ORBITS)
    leg.probed_s = leg.replan_s = t + _PROBE_ORBITS * period(p)
