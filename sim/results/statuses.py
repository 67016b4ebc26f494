"""The flight code's statuses in words, each with what a user can do about it."""

from gnc.status import Status

_REASONS: dict[int, str] = {
    Status.DRIFTING_AWAY: "at the first burn's time the chaser is drifting away from the goal; "
    "the drift strategy starts below and behind it (both delta_a_m and along_track_m negative) or "
    'above and ahead (both positive). Change one sign, start farther off, or use the "optimal" '
    "strategy",
    Status.TOO_CLOSE: "the start is too close along the track for a safe drift orbit between M2 "
    "and M4, and no other safe plan was found",
    Status.NO_CONNECTION: "no cotangential transfer joins the start to the goal; move "
    'guidance.first_burn_s, or use the "optimal" strategy',
    Status.UNREACHABLE: "no burns in the time allowed can reach the goal; arrive later "
    "(goal.revolution), start earlier, or forbid less",
    Status.BURN_TOO_LARGE: "the plan needs a burn above guidance.max_burn_m_s that cannot be "
    "spread out; raise the limit, or allow more revolutions",
    Status.TOO_MANY_BURNS: "the plan needs more burns than the table's 64; raise "
    "guidance.max_burn_m_s",
    Status.NOT_COPLANAR: 'the orbits are not coplanar, as "cotangential" needs; give both the same '
    'i_deg and raan_deg, or use the "n_impulse" strategy',
    Status.FORBIDDEN_START: "no elliptic cotangential transfer that clears the body has such "
    'a start; choose another guidance.start_deg, or start = "best"',
    Status.NOT_CONVERGED: "the planner did not converge within its iteration limit; try another "
    "arrival time",
    Status.NO_SAFE_PLAN: "no plan was found that stays outside the keep-out sphere if any burn is "
    "missed, or with safety.cut_burns stops part way; the goal's own coast must stay outside "
    "too, so move the goal out, or shrink safety.keep_out_m or safety.horizon_orbits",
    Status.BURN_VETOED: "the monitor vetoed a burn, and no safe plan took its place",
    Status.UNSAFE_COAST: "the coast could not be proved to stay outside the keep-out sphere",
    Status.THRUSTERS_FAILED: "three burns in a row did not fire, or stopped before half way",
    Status.NO_NAVIGATION: "navigation stayed too uncertain to burn until the chance had passed",
    Status.BURN_TOO_LATE: "a planned burn's time had passed, and no new plan could be flown",
    Status.VALVE_STUCK: "the valve stayed open for over ten times as long as was commanded",
    Status.HITS_BODY: "the plan's path goes through the central body; start nearer, or arrive "
    "later (goal.revolution)",
    Status.THRUST_TOO_LOW: "the burns are too long for the time allowed, or for a plan's 64 "
    "pieces; raise thrusters.thrust_n, arrive later, or fly the change in stages",
    Status.START_UNSAFE: "the start's own coast enters the keep-out sphere within the horizon, "
    "so no plan is passively safe; a run backs off first, and plans from there",
    Status.ABORT_COMMANDED: "the operator commanded it",
    Status.LEFT_CORRIDOR: "the chaser left its corridor",
    Status.TOO_FAST: "the chaser was closing too fast",
    Status.NAVIGATION_LOST: "navigation was lost, or too uncertain for the corridor",
    Status.NO_ESCAPE: "no escape burn could be proved to clear the keep-out sphere with the stated "
    "errors; stay farther from the sphere, or use better sensors, more thrust or a larger "
    "guidance.max_burn_m_s",
    Status.CANNOT_JOIN: "from where this leg starts, its point is elsewhere or its line passes "
    "through the keep-out sphere; check its frame and position_m, or put a leg before it",
    Status.LAW_NOT_FINITE: "the law returned a Δv that is not a finite number, or divided by zero",
    Status.LAW_INDEX_OUT_OF_RANGE: "the law used an index that is out of range; its memory has 64 "
    "places, from 0 to 63",
    Status.LAW_RAISED: "the law raised an exception",
    Status.LAW_ENDLESS_LOOP: "the law's loops made over a million turns in one call",
    Status.LAW_LEAVES_ORBIT: "the law asked for a burn after which the chaser would hit the "
    "central body or leave it; guidance.max_burn_m_s limits a burn",
    Status.LAW_MISSING: "the flight code was not given the law that its parameters name",
    Status.NO_TRANSITION: "the flight code met a trigger that its mode does not allow, which is a "
    "defect in it",
}


def explain(status: int) -> str:
    """A status as a sentence without its full stop; empty if nothing went wrong."""
    if status in (Status.OK, Status.WORKING):
        return ""
    return _REASONS.get(status, f"the flight code gave the unknown status {status}")
