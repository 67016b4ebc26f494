"""The flight code's first plan, as users see it."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gnc.guidance.strategies import STRATEGIES
from gnc.guidance.strategies.drift import DriftDesign
from gnc.guidance.strategy import Arrival
from gnc.orbit.kepler import Ellipse, anomaly_at, time_at
from gnc.planning.table import burn_name
from gnc.records import CUTS_IGNORED, CUTS_REQUIRED, CUTS_SHOWN
from gnc.relative.formation import range_extremes
from gnc.status import Status
from sim.execution.loop import start_flight
from sim.results.statuses import explain
from sim.scenario import Scenario
from sim.setup.upload import check_steps, flight_parameters

_LONG_BURNS_ORBITS = 0.1
"""Burns that last this long in all cost noticeably more than impulses, or have been split."""
_ESCAPE_NOTE = (
    "Safety rests on an escape burn, so the plan's ranges are proved only over the time to react, "
    "1/32 of an orbit."
)
_CAUSES: dict[int, str] = {
    Status.OK: "none of its plans keeps the margins that the vetoes will ask for",
    Status.TOO_CLOSE: "the start is too close for it",
    Status.THRUST_TOO_LOW: "its burns would be too long for this thrust",
}


class Infeasible(Exception):
    """A valid scenario that has no plan. The message gives the reason and a remedy."""


@dataclass(frozen=True)
class PlannedBurn:
    name: str
    t_s: float
    true_anomaly_deg: float
    """The target's, unwrapped."""
    dv_tan_m_s: tuple[float, float, float]
    """On the chaser's own TAN axes."""
    min_range_if_missed_m: float
    """Guaranteed over the horizon, if this burn and all later ones do not happen."""
    min_range_if_cut_m: float | None = None
    """The same if it stops at any fraction. A run's own plan has it only with `cut_burns`."""


@dataclass(frozen=True)
class PlannedLeg:
    """One leg of a mission's nominal flight."""

    name: str
    kind: str
    start_s: float
    end_s: float
    dv_m_s: float
    safety: Literal["passive", "escape"]
    """The latter if safety needs a thruster in any part of it."""
    escape_s: float
    """For how long it does."""
    min_range_m: float
    """As flown, and so no guarantee."""
    keep_out_m: float


@dataclass(frozen=True)
class Plan:
    """A burn table with its fuel and its passive safety. Ranges are guaranteed lower bounds."""

    scenario: str
    arrival_s: float
    total_dv_m_s: float
    safe: bool
    """Whether every arc, every missed burn and the final orbit stay outside the keep-out sphere.

    With `safety.cut_burns`, every cut burn must too. Where safety rests on an escape, that is all
    that is asked of a coast: `passively_safe` tells the two apart.
    """
    final_min_range_m: float
    burns: tuple[PlannedBurn, ...]
    notes: tuple[str, ...] = ()
    lower_bound_dv_m_s: float | None = None
    """For "optimal": no plan in the window needs less."""
    safety_cost_dv_m_s: float | None = None
    """For "optimal" with a keep-out sphere: the fuel that passive safety added."""
    drift: DriftDesign | None = None
    formation_range_m: tuple[float, float] | None = None
    """For a "formation" goal: the least and the greatest range over an orbit."""
    safe_if_cut: bool | None = None
    """Whether every burn's `min_range_if_cut_m` clears the sphere."""
    expected_outcome: str | None = None
    """With `expected_reason`, what came of rehearsing the flight with the stated errors."""
    expected_reason: str | None = None
    passively_safe: bool | None = None
    """Whether it is safe and never needs an escape. Without a sphere it is None."""
    legs: tuple[PlannedLeg, ...] = ()
    """A mission's."""

    def as_dict(self) -> dict[str, Any]:
        """What `plan --json` prints: the fields that apply."""
        whole = dataclasses.asdict(self)
        whole["legs"] = whole["legs"] or None
        return {k: v for k, v in whole.items() if v is not None or k == "expected_reason"}


def make_plan(scenario: Scenario) -> Plan:
    """The plan from the nominal start, with its cut burns proved, but not rehearsed."""
    parameters = flight_parameters(scenario)
    parameters["refine"] = not scenario.strategy.shows_linear_plan
    parameters["cut_burns"] = CUTS_REQUIRED if scenario.safety.cut_burns else CUTS_SHOWN
    first_plan = start_flight(parameters)["first_plan"]
    found = read_plan(scenario, parameters, first_plan)
    check_steps(scenario, found.arrival_s)
    return found


def _figures(first_plan: np.ndarray) -> dict[str, float]:
    names = STRATEGIES[first_plan[0]["strategy"]].figures
    return dict(zip(names, first_plan[0]["figures"].tolist(), strict=False))


def why_infeasible(scenario: Scenario, first_plan: np.ndarray) -> str | None:
    """The reason and a remedy, if a length-1 array of `gnc.guidance.plan.PLAN` holds no plan."""
    status, strategy = Status(first_plan[0]["status"]), scenario.strategy
    if status == Status.OK:
        return None
    words = explain(status), strategy.remedy(status, _figures(first_plan))
    return f'"{strategy.name}" is infeasible: {"; ".join(filter(None, words))}'


def _detour_notes(scenario: Scenario, asked_s: float, record: np.void) -> Iterator[str]:
    why = _CAUSES.get(record["cause"], "no plan of its own is safe")
    if (strategy := STRATEGIES[record["strategy"]]) is not scenario.strategy:
        yield f'"{strategy.name}" has taken over from "{scenario.strategy.name}": {why}.'
    elif (
        strategy.arrival is Arrival.FIXED
        and record["cause"]
        and record["arrival_s"] > asked_s + 1.0
    ):
        yield f'"{strategy.name}" arrives later than the goal asks, t = {asked_s:.0f} s: {why}.'


def _length_notes(p: np.void, burns: Sequence[PlannedBurn]) -> Iterator[str]:
    sizes = [math.hypot(*burn.dv_tan_m_s) for burn in burns]
    if not (sizes and p["acceleration_m_s2"]):
        return
    orbits = math.fsum(sizes) / p["acceleration_m_s2"] * p["mean_motion_rad_s"] / math.tau
    if orbits > _LONG_BURNS_ORBITS:
        yield (
            f"The burns are long, about {orbits:.2f} orbits in all, and are planned as finite "
            "ones. Each time is a burn's middle."
        )


def clock_of(parameters: np.ndarray) -> Ellipse:
    """The orbit by which a plan turns its times into anomalies."""
    names = ("a_m", "e", "mean_motion_rad_s", "mean_anomaly_rad")
    return Ellipse(*(float(parameters[0][name]) for name in names))


def read_plan(scenario: Scenario, parameters: np.ndarray, first_plan: np.ndarray) -> Plan:
    """The plan in such an array. Raises Infeasible if there is none."""
    if reason := why_infeasible(scenario, first_plan):
        raise Infeasible(reason)
    p, record, goal = parameters[0], first_plan[0], scenario.flown_goal
    orbit, is_passive = clock_of(parameters), scenario.safety.mode != "escape"
    has_cuts, keep_out = p["cut_burns"] != CUTS_IGNORED, scenario.safety.keep_out_m
    burns = tuple(
        PlannedBurn(
            burn_name(int(burn["label"])),
            float(burn["t_s"]),
            math.degrees(anomaly_at(orbit, float(burn["t_s"]))),
            tuple(burn["dv_m_s"].tolist()),
            float(burn["range_if_missed_m"]),
            float(record["ranges_if_cut_m"][k]) if has_cuts else None,
        )
        for k, burn in enumerate(record["table"]["burns"][: record["table"]["count"]])
    )
    notes = [
        f"{burn.name} is under the thrusters' minimum impulse; other burns will stand in for it."
        for burn in burns
        if 0.0 < math.hypot(*burn.dv_tan_m_s) < p["min_burn_m_s"]
    ]
    strategy = STRATEGIES[record["strategy"]]
    own = strategy.describe(_figures(first_plan), scenario)
    is_formation = goal is not None and goal.kind == "formation"
    goal_c_m = tuple(p["goal_c_m"].tolist())
    safe = bool(record["least_range_m"] >= keep_out)
    return Plan(
        scenario=scenario.name,
        arrival_s=float(record["arrival_s"]),
        total_dv_m_s=math.fsum(math.hypot(*burn.dv_tan_m_s) for burn in burns),
        safe=safe,
        passively_safe=(safe and is_passive) if keep_out else None,
        final_min_range_m=float(record["final_range_m"]),
        burns=burns,
        notes=(
            *_detour_notes(scenario, time_at(orbit, p["goal_anomaly_rad"]), record),
            *_length_notes(p, burns),
            *notes,
            *own.notes,
            *(() if is_passive else (_ESCAPE_NOTE,)),
        ),
        formation_range_m=range_extremes(orbit.e, goal_c_m) if is_formation else None,
        safe_if_cut=all((b.min_range_if_cut_m or 0.0) >= keep_out for b in burns)
        if has_cuts
        else None,
        **own.fields,
    )
