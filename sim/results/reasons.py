"""Why a run ended as it did, in words that say only what happened."""

import math
from collections.abc import Sequence

from gnc.status import Status
from sim.execution.ground import Ground
from sim.execution.log import CHASER_DOWN, NO_GO, OUT_OF_STEPS, TARGET_DOWN
from sim.results.run import Burn, UnfiredBurn, Veto
from sim.results.scoring import Verdict
from sim.results.statuses import explain

_CAUSE_WORDS = {
    "thrusters": "thruster errors",
    "burn_length": "the burn's length",
    "cut_burn": "a stop part way",
}
_LAW_FAULTS = (Status.LAW_NOT_FINITE, Status.LAW_INDEX_OUT_OF_RANGE, Status.LAW_RAISED)
_SHOWN_M = 0.05
"""A smaller margin would be shown as 0.0 m."""


def cause_words(cause: str) -> str:
    return _CAUSE_WORDS.get(cause, cause.replace("_", " "))


def veto_words(veto: Veto, keep_out_m: float) -> str:
    """The burn, its predicted range, and the margins from the largest down."""
    when = (
        f"at t = {veto.t_s:.0f} s"
        if veto.count == 1
        else f"{veto.count} times up to t = {veto.t_s:.0f} s"
    )
    if veto.predicted_range_m is None:
        return f"a burn was vetoed {when}; this flight computer does not say why"
    name = {"T": "a trim", "H": "a holding burn"}.get(veto.burn or "", veto.burn)
    largest = sorted(veto.margins_m.items(), key=lambda item: -item[1])
    margins = [f"{m:.1f} m for {cause_words(cause)}" for cause, m in largest if m >= _SHOWN_M]
    less = f"; margins of {', '.join(margins)} leave {veto.clearance_m:.1f} m" if margins else ""
    return (
        f"{name} was vetoed {when}: the least range after it was predicted at "
        f"{veto.predicted_range_m:.1f} m{less}, inside the keep-out sphere of {keep_out_m:g} m"
    )


def _avoidance_words(burns: Sequence[Burn], unfired: Sequence[UnfiredBurn], kind: str) -> str:
    fired = [burn for burn in burns if burn.name[0] == "A"]
    duds = sum(burn.name[0] == "A" for burn in unfired)
    words = [f"{duds} command{'s' * (duds > 1)} to avoid the sphere did not fire"] if duds else []
    if fired:
        more = f", and {len(fired) - 1} more later" if len(fired) > 1 else ""
        words.append(f"{kind} burn {fired[0].name} was fired at t = {fired[0].t_s:.0f} s{more}")
    return "; ".join(words) or "a way to avoid the sphere was sought, but nothing was fired for it"


def why_aborted(
    ground: Ground,
    infeasible: str | None,
    vetoes: Sequence[Veto],
    burns: Sequence[Burn],
    unfired: Sequence[UnfiredBurn],
) -> Verdict | None:
    """None if the run was not aborted. `infeasible` is why there was no first plan."""
    log, keep_out = ground.log[0], ground.flown_last.safety.keep_out_m
    if log["ending"] == NO_GO:
        reason = (
            f'it had waited an orbit for a "go" by t = {ground.world[0]["t_s"]:.0f} s, and none '
            "was to come; add one to [[commands]], timed from this leg or an earlier one, or give "
            "it from the keyboard with --realtime"
        )
        return Verdict("aborted", "no_go", reason)
    if log["ending"] in (TARGET_DOWN, CHASER_DOWN):
        craft, t = "target" if log["ending"] == TARGET_DOWN else "chaser", ground.world[0]["t_s"]
        reason = f"the {craft} hit the central body's surface at t = {t:.0f} s"
        return Verdict("aborted", "hit_surface", reason)
    if log["aborted_s"] < 0.0:
        reason = f"the run reached the limit of {log['max_steps']:,} steps; raise guidance.step_s"
        return Verdict("aborted", "out_of_steps", reason) if log["ending"] == OUT_OF_STEPS else None
    # Over a link that loses answers, the ground may hear of an abort only after its first command.
    avoiding_s = [burn.t_s for burn in unfired if burn.name[0] == "A"]
    status, t = int(log["abort_status"]), min(log["aborted_s"], log["avoided_s"], *avoiding_s)
    words = [infeasible or f"aborted at t = {t:.0f} s: {explain(status)}"]
    if status in _LAW_FAULTS and ground.laws.sources:
        words.append("`coelliptic run --uncompiled` shows where")
    elif status in _LAW_FAULTS and ground.laws.failure:
        words.append(ground.laws.failure)
    last_fired_s = max((burn.start_s for burn in burns if burn.start_s < t), default=-math.inf)
    planned = [veto for veto in vetoes if veto.burn and veto.burn[0] == "M" and veto.t_s <= t]
    waited = status == Status.NO_NAVIGATION and planned and planned[-1].t_s > last_fired_s
    if planned and (status == Status.BURN_VETOED or waited):
        words.append(veto_words(planned[-1], keep_out))
    if log["avoided_s"] < math.inf or status == Status.UNSAFE_COAST:
        was_guarded = log["stretches_s"][: log["stretch_count"]].searchsorted(t, "right") % 2
        words.append(_avoidance_words(burns, unfired, "escape" if was_guarded else "avoidance"))
    kind = Status(status).name.lower() if status in set(Status) else "unknown_status"
    return Verdict("aborted", kind, "; ".join(words))
