"""The rules that a drawn mission's verdicts must keep, checked against the truth.

    python -m tests.missions.rules FIRST LAST

flies those seeds and prints what broke a rule, and the totals.
"""

import collections
import json
import math
import re
import sys
import tempfile

import numpy as np

from gnc.orbit.kepler import Ellipse, anomaly_at
from gnc.relative.linear import tan_from_c
from sim.execution.ground import Ground
from sim.results.audit import coast_checks
from sim.results.debrief import debrief
from sim.setup.case import draw_case
from tests.gnc.twobody import axes_of, coast
from tests.missions.draws import draw, fly_with_gaps
from tests.missions.flying import period


def _goal_errors(run, ground, k, back_s=0.0):
    """The errors in position and rate, `back_s` before row `k`, by other code than scoring's."""
    goal, p, path = run.flown.goal, ground.parameters[0], run.trajectory
    frame = goal.frame if goal.kind == "state" else "tan"
    target, chaser = (
        np.concatenate(coast(row[:3], row[3:], -back_s, p["mu_m3_s2"])) if back_s else row
        for row in (path.target_eci[k], path.chaser_eci[k])
    )

    def seen(dt):
        pull = -p["mu_m3_s2"] * target[:3] / np.linalg.norm(target[:3]) ** 3
        axes = axes_of(frame, target[:3] + dt * target[3:], target[3:] + dt * pull)
        apart = chaser - target
        return axes @ (apart[:3] + dt * apart[3:])

    if goal.kind == "state":
        place, rate = np.array(goal.position_m), np.array(goal.velocity_m_s)
    else:
        orbit = Ellipse(
            *(float(p[name]) for name in ("a_m", "e", "mean_motion_rad_s", "mean_anomaly_rad"))
        )
        place, rate = tan_from_c(
            orbit, anomaly_at(orbit, float(path.t_s[k] - back_s)), tuple(p["goal_c_m"].tolist())
        )
    return math.dist(seen(0), place), math.dist((seen(0.01) - seen(-0.01)) / 0.02, rate)


def _false_arrival(run, ground):
    scenario, path, goal = run.flown, run.trajectory, run.flown.flown_goal
    if (
        run.min_range_m < scenario.safety.keep_out_m
        or path.range_m.min() < scenario.safety.keep_out_m
    ):
        yield "it arrived through the sphere"
    if goal is None:
        return
    hold_s = min((b.start_s for b in run.burns if b.name[0] == "H"), default=math.inf)
    late = [b.end_s for b in run.burns if b.start_s < hold_s and b.name[0] != "H"]
    # The first row after the arrival and the last burn, carried back at the goal's rate.
    k = min(np.searchsorted(path.t_s, max([run.arrival_s, *late]), "right"), len(path) - 1)
    k -= k > 0 and path.t_s[k - 1] >= max([run.arrival_s, *late])
    miss, speed = _goal_errors(run, ground, k)
    since_s = path.t_s[k] - run.arrival_s
    if since_s < 0.01 * period(scenario) and not any(
        run.arrival_s < b.start_s <= path.t_s[k] for b in run.burns
    ):
        if miss > 1.01 * goal.tolerance_m + since_s * speed + 0.01:
            yield f"it arrived {miss:.2f} m off"
        # A point at rest near periapsis gains speed fast, so that row alone may not show it.
        speed = min(speed, _goal_errors(run, ground, k, since_s)[1])
        if speed > 1.05 * scenario.tolerance_m_s:
            yield f"it arrived at {speed:.4f} m/s"
    if len(run.held_orbits) != goal.hold_orbits or any(
        o.miss_m > goal.tolerance_m for o in run.held_orbits
    ):
        yield "it arrived without holding every orbit"
    if goal.kind == "state" and goal.hold_orbits:
        rows = np.flatnonzero((path.t_s > run.arrival_s) & (path.t_s < run.held_orbits[-1].t_s))
        if (worst := max(_goal_errors(run, ground, k)[0] for k in rows[::4])) > goal.tolerance_m:
            yield f"it arrived, and drifted {worst:.2f} m from its point"


def _false_reason(run, drawn):
    reason, kind, names = run.reason or "", run.reason_kind, {burn.name for burn in run.burns}
    happened, faults = {event.name for event in run.events}, {f.kind for f in run.flown.faults}
    duds = [burn for burn in run.unfired_burns if burn.name[0] != "A"]
    short = [b for b in run.burns if b.size_m_s < 0.6 * math.hypot(*b.commanded_eci_m_s)]
    planned_vetoes = [veto for veto in run.vetoes if veto.burn[0] == "M"]
    is_true = {
        "thrusters_failed": len(duds) + len(short) >= 3,
        "burn_vetoed": bool(planned_vetoes) and "was vetoed" in reason,
        "unsafe_coast": "COAST_UNSAFE" in happened or bool(drawn.gaps),
        "no_navigation": "BURN_HELD" in happened or bool(drawn.gaps),
        "valve_stuck": "overburn" in faults,
        "position_missed": (run.miss_m or 0) > 0,
        "no_transition": False,
        "out_of_steps": False,
        "no_arrival_time": False,
    }
    if not is_true.get(kind, True) or (reason == "") != (run.outcome == "arrived"):
        yield f"the reason is false: {reason}"
    told = re.findall(r"(?:avoidance|escape) burn (\S+) was fired", reason)
    if not set(told) <= names or (
        any(n[0] == "A" for n in names) and not told and run.outcome != "link_lost"
    ):
        yield f"the reason is wrong about avoidance: {reason}"
    for veto in run.vetoes:
        if (
            not veto.clearance_m < run.flown.safety.keep_out_m + 1e-9
            or min(veto.margins_m.values()) < -1e-9
        ):
            yield f"a veto does not add up: {veto}"


def check(drawn):
    """Fly a draw. Returns its run, the rules that it broke, and the share by which its worst
    clearance was too high."""
    ground = Ground(draw_case(drawn.scenario, drawn.seed), 512)
    fly_with_gaps(ground, drawn.gaps)
    run = debrief(ground, with_plan=False)
    broken = [
        *_false_reason(run, drawn),
        *(_false_arrival(run, ground) if run.outcome == "arrived" else ()),
    ]
    goal = run.flown.flown_goal
    if (
        goal
        and run.phases
        and run.phases[-1].name == "ARRIVED"
        and (run.miss_m or 0) > 6 * goal.tolerance_m
    ):
        broken.append(f"the flight code declared arrival {run.miss_m:.1f} m off")
    share = 0.0
    if run.clearance_excess_m:
        share = max(
            np.max(stated["range_m"] / true - 1, initial=0)
            for _, stated, _, true in coast_checks(ground)
        )
    if share >= 0.03:
        broken.append(f"a clearance was too high by {share:.1%}: {run.failed_audits[0]}")
    return run, broken, float(share)


def main(first, last):
    totals = collections.Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, last):
            run, broken, share = check(draw(folder, seed))
            totals.update(["draws", run.outcome, f"reason {run.reason_kind}"])
            totals.update({"broke a rule": bool(broken), "clearance too high": share > 0})
            totals["errors outside 3 sigma"] += 1 - (run.nav_within_3_sigma or 0)
            totals["under 90% inside 3 sigma"] += (run.nav_within_3_sigma or 0) < 0.9
            for line in broken or ([f"a clearance was too high by {share:.2%}"] if share else []):
                print(f"seed {seed}: {line}", flush=True)
    print(json.dumps(totals, indent=1, sort_keys=True))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
