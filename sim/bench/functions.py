"""The guidance functions one by one, each called on a series of different inputs.

A probe makes call `k` of its series. Work that the flight code does in pieces is timed piece by
piece, and starts on a new problem whenever it finishes one.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from gnc.flight import Parameters
from gnc.guidance.plan import PLAN
from gnc.guidance.targeting import TARGETING, begin_correction, correct, set_origin
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.model import body_of, elements_of
from gnc.navigation.filter import navigate
from gnc.navigation.record import NAVIGATION
from gnc.orbit.kepler import Ellipse, anomaly_at, propagate
from gnc.orbit.oblate import fly, mean_state
from gnc.planning.cone import MAX_COLUMNS, MAX_CUTS, solve, start
from gnc.planning.drift import DESIGN, plan_drift
from gnc.planning.far_transfer import plan_far_transfer
from gnc.planning.linear_transfer import cotangential
from gnc.planning.n_impulse import advance_revolution, begin_revolution
from gnc.planning.optimal import OPTIMAL, advance_optimal, begin_optimal
from gnc.planning.out_of_plane import out_of_plane
from gnc.planning.safe_orbit import safe_orbit
from gnc.planning.table import TABLE, copy_table
from gnc.records import START_BEST
from gnc.relative.exact import c_from_states
from gnc.relative.linear import c_from_burn, c_from_tan, tan_from_c
from gnc.safety.avoidance import AVOIDANCE, begin_avoidance, search_avoidance
from gnc.safety.crossing import projected_range_bound
from gnc.safety.proof import extend_proof, proof_done
from gnc.safety.vetting import VETTING, begin_vetting
from gnc.status import Status
from gnc.vector import Six, Vec, add_scaled, add_scaled6, load, load6, scale, split
from sim.bench.inputs import INPUT, draw_inputs
from sim.bench.native import address_of, call_at
from sim.bench.stopwatch import coarse_step_ns, elapsed_ns, start_ns

SCRATCH = np.dtype(
    [
        # From a flight that has just been started.
        ("nav", NAVIGATION),
        ("first_plan", PLAN),
        ("c_m", "f8", 6),
        # For the probes to work in.
        ("starting", "?"),  # the next call begins a new problem
        ("table", TABLE),
        ("design", DESIGN),
        ("vetting", VETTING),
        ("targeting", TARGETING),
        ("avoidance", AVOIDANCE),
        ("optimal", OPTIMAL),
    ],
    align=True,
)
Scratch = Annotated[Record, SCRATCH]
Input = Annotated[Record, INPUT]


@inlined
def _orbit(x: Input) -> Ellipse:
    return Ellipse(x.a_m, x.e, x.n_rad_s, x.angle_rad)


@inlined
def _state(x: Input) -> tuple[Vec, Vec]:
    return split(load6(x.state))


@inlined
def _near_start(s: Scratch, x: Input) -> Six:
    """C elements within tens of metres of the recorded flight's first."""
    return add_scaled6(load6(s.c_m), 0.05, load6(x.c_m))


@compiled
def _anomaly_at(p: Parameters, s: Scratch, x: Input) -> Any:
    return anomaly_at(_orbit(x), x.span_s)


@compiled
def _propagate(p: Parameters, s: Scratch, x: Input) -> Any:
    r, v = _state(x)
    return propagate(p.mu_m3_s2, r, v, x.span_s)


@compiled
def _fly(p: Parameters, s: Scratch, x: Input) -> Any:
    r, v = _state(x)
    return fly(body_of(p), r, v, 0.002 * x.span_s)


@compiled
def _mean_state(p: Parameters, s: Scratch, x: Input) -> Any:
    r, v = _state(x)
    return mean_state(body_of(p), r, v)


@compiled
def _c_from_states(p: Parameters, s: Scratch, x: Input) -> Any:
    return c_from_states(body_of(p), _orbit(x), load(x.periapsis), load6(x.state), load6(x.near))


@compiled
def _tan_from_c(p: Parameters, s: Scratch, x: Input) -> Any:
    return tan_from_c(_orbit(x), x.angle_rad, load6(x.c_m))


@compiled
def _c_from_tan(p: Parameters, s: Scratch, x: Input) -> Any:
    return c_from_tan(_orbit(x), x.angle_rad, load(x.c_m), load(x.dv_m_s))


@compiled
def _c_from_burn(p: Parameters, s: Scratch, x: Input) -> Any:
    return c_from_burn(_orbit(x), x.angle_rad, load(x.dv_m_s))


@compiled
def _safe_orbit(p: Parameters, s: Scratch, x: Input) -> Any:
    return safe_orbit(x.e, x.angle_rad, load(x.c_m), 0.0, 1.0, 0.0)


@compiled
def _range_bound(p: Parameters, s: Scratch, x: Input) -> Any:
    return projected_range_bound(x.e, load6(x.c_m))


@compiled
def _cotangential(p: Parameters, s: Scratch, x: Input) -> Any:
    return cotangential(_orbit(x), x.angle_rad, load6(x.c_m))


@compiled
def _out_of_plane(p: Parameters, s: Scratch, x: Input) -> Any:
    end = x.angle_rad + x.n_rad_s * x.span_s
    return out_of_plane(_orbit(x), x.angle_rad, end, x.c_m[4], x.c_m[5])[2:]


@compiled
def _plan_drift(p: Parameters, s: Scratch, x: Input) -> Any:
    status = plan_drift(p, s.design, s.table, _near_start(s, x), x.span_s, 3.0, 0)
    x.solved = status == Status.OK


@compiled
def _plan_far_transfer(p: Parameters, s: Scratch, x: Input) -> Any:
    (r, v), (goal_r, goal_v), apse = _state(x), split(load6(x.far)), load(x.periapsis)
    status = plan_far_transfer(
        s.table, p.mu_m3_s2, p.radius_m, r, v, 0.0, goal_r, goal_v, START_BEST, 0.0, apse, 1e-6
    )
    x.solved = status == Status.OK


@compiled
def _navigate(p: Parameters, s: Scratch, x: Input) -> Any:
    return navigate(p, s.nav, x.packet)


@compiled
def _extend_proof(p: Parameters, s: Scratch, x: Input) -> Any:
    if s.starting:
        begin_vetting(p, s.vetting, s.nav, 100.0, load(x.dv_m_s), 10.0, 0.0)
    else:
        extend_proof(p, s.vetting.proof)
    x.solved = s.starting = proof_done(s.vetting.proof)


@compiled
def _correct(p: Parameters, s: Scratch, x: Input) -> Any:
    work, error = s.targeting, scale(0.01, load(x.dv_m_s))
    if s.starting:
        copy_table(s.table, s.first_plan.table)
        set_origin(work, s.nav.pair, False)
        for i in range(3):
            work.origin.chaser_v[i] += error[i]
        begin_correction(work, s.table)
    x.solved = s.starting = correct(p, work, s.table, s.first_plan.arrival_s, 0.0, 0.0)[0]


@compiled
def _search_avoidance(p: Parameters, s: Scratch, x: Input) -> Any:
    if s.starting:
        begin_avoidance(p, s.avoidance, s.nav, x.span_s)
    x.solved = s.starting = search_avoidance(p, s.avoidance, s.nav, 100.0)[0]


@compiled
def _advance_revolution(p: Parameters, s: Scratch, x: Input) -> Any:
    if s.starting:
        (r, v), (goal_r, goal_v) = _state(x), split(load6(x.near))
        goal_v = add_scaled(goal_v, 10.0, load(x.dv_m_s))
        begin_revolution(s.optimal, p.mu_m3_s2, r, v, 0.0, goal_r, goal_v, 72, 0.0)
    status = advance_revolution(s.optimal, s.table)
    x.solved, s.starting = status == Status.OK, status != Status.WORKING


@compiled
def _advance_optimal(p: Parameters, s: Scratch, x: Input) -> Any:
    work, c, goal, end = s.optimal, _near_start(s, x), load6(p.goal_c_m), 18.0 / x.n_rad_s
    if s.starting:
        never = p.forbidden_s
        begin_optimal(work, _orbit(x), 0.0, end, c, goal, False, 0.0, 30.0, end, 3.0, never, 0)
    status = advance_optimal(work, s.table)
    x.solved, s.starting = status == Status.OK, status != Status.WORKING


@compiled
def _solve_cone(p: Parameters, s: Scratch, x: Input) -> Any:
    """The largest problem, with a tolerance that cannot be met, runs into the pivot limit."""
    cone = s.optimal.cone
    if s.starting:
        start(cone, load6(x.c_m), -1, 0.5, -math.inf)
    status = solve(cone)
    x.solved, s.starting = status == Status.NOT_CONVERGED, status != Status.WORKING


PROBES: dict[str, tuple[Callable[..., Any], int]] = {
    "anomaly_at": (_anomaly_at, 4000),
    "propagate": (_propagate, 4000),
    "fly (J2 stride)": (_fly, 4000),
    "mean_state": (_mean_state, 4000),
    "c_from_states": (_c_from_states, 4000),
    "tan_from_c": (_tan_from_c, 4000),
    "c_from_tan": (_c_from_tan, 4000),
    "c_from_burn": (_c_from_burn, 4000),
    "safe_orbit": (_safe_orbit, 4000),
    "projected_range_bound": (_range_bound, 4000),
    "cotangential": (_cotangential, 4000),
    "out_of_plane": (_out_of_plane, 4000),
    "plan_drift": (_plan_drift, 4000),
    "plan_far_transfer": (_plan_far_transfer, 1000),
    "navigate": (_navigate, 4000),
    "extend_proof": (_extend_proof, 4000),
    "correct": (_correct, 4000),
    "search_avoidance": (_search_avoidance, 4000),
    "advance_revolution": (_advance_revolution, 1000),
    "advance_optimal": (_advance_optimal, 1000),
    "cone solve, to its limit": (_solve_cone, 1000),
}
"""Each function's probe, and the length of its series."""


@compiled
def _series(
    probe: int,
    parameters: Array,
    state: Array,
    inputs: Array,
    readings: Array,
    block: int,
    step_ns: float,
) -> None:
    p, s = parameters[0], state[0]
    for j in range(len(readings)):
        began = start_ns(step_ns)
        for k in range(j * block, min((j + 1) * block, len(inputs))):
            call_at(probe, (p, s, inputs[k]))
        readings[j] = elapsed_ns(began, step_ns)


class Series:
    """The calls of one of `PROBES`, from the start of a recorded flight with a five-burn plan."""

    def __init__(
        self, name: str, parameters: np.ndarray, started: np.ndarray, packets: np.ndarray
    ) -> None:
        probe, self.count = PROBES[name]
        self.inputs = draw_inputs(parameters[0]["mu_m3_s2"], packets[: self.count])
        self.state = np.zeros(1, SCRATCH)
        s, flight = self.state[0], started[0]
        s["nav"], s["first_plan"], s["starting"] = flight["navigation"], flight["first_plan"], True
        s["c_m"] = elements_of(parameters[0], s["nav"]["pair"])
        if probe is _solve_cone:
            _fill_cone(s["optimal"]["cone"])
        self._parameters, self._first = parameters, self.state.view(np.uint8).copy()
        self._probe = address_of(probe, parameters[0], self.state[0], self.inputs[0])

    def replay(self, readings: np.ndarray, block: int) -> None:
        """Make every call afresh, and write the nanoseconds of each `block` of them."""
        self.state.view(np.uint8)[:] = self._first
        _series(
            self._probe,
            self._parameters,
            self.state,
            self.inputs,
            readings,
            block,
            coarse_step_ns(),
        )


def _fill_cone(cone: np.void) -> None:
    """Every column and every cut that there is room for."""
    random = np.random.RandomState(0)
    cone["count"], cone["cut_count"] = MAX_COLUMNS, MAX_CUTS
    for field in ("xy", "z"):
        cone["columns"][field] = random.standard_normal((MAX_COLUMNS, 6))
    cone["columns"]["z"][:, 4:] = 0.0
    cone["columns"]["t"] = np.arange(MAX_COLUMNS)
    cone["cuts"]["before"] = np.linspace(0.5, 0.95, MAX_CUTS) * MAX_COLUMNS
    cone["cuts"]["normal"] = random.standard_normal((MAX_CUTS, 6))
    cone["cuts"]["least"] = 100.0
