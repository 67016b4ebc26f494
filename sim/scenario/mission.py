"""The tables that say what is to be flown: a goal or a list of legs, and an operator's commands."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from gnc.guidance.strategy import GOAL_KINDS
from sim import fields as f
from sim.scenario.guidance import Guidance

LEG_KINDS = ("transfer", "coast", "hold", "approach", "fly_around", "keep")
"""In the order of their numbers in the upload."""
FORCED_KINDS = ("hold", "approach", "fly_around")
"""Those that follow a path which no coast would."""

_GoalKind: Any = f.name_among(GOAL_KINDS)


class Goal(f.Table):
    """Where the chaser is to arrive. Keys of the other kinds keep their defaults."""

    kind: _GoalKind
    """What sort of goal this is."""
    true_anomaly_rad: f.Angle | None = None
    """The target's true anomaly on arrival."""
    revolution: Annotated[int, Field(strict=True, ge=0, le=1000), f.WHOLE] | None = None
    """The target's periapsis passages before arrival; by default the first chance."""
    tolerance_m: Annotated[f.Distance, Field(gt=0)] = 2.0
    """The largest miss that counts as "arrived"; 10 m by default for an "orbit"."""
    tolerance_m_s: Annotated[f.Number, Field(gt=0, le=1e5)] | None = None
    """For a "state", the largest velocity error that counts; tolerance_m per 100 s by default."""
    hold_orbits: Annotated[int, Field(strict=True, ge=0, le=1000), f.WHOLE] = 0
    """For how many orbits the goal is held after arrival; 1 by default for a "formation"."""
    point_m: f.Position | None = None
    """The safe orbit's alignment point, on TAN axes."""
    delta_a_m: f.Offset = 0.0
    """The safe orbit's semi-major axis less the target's; it drifts unless this is zero."""
    amplitude_ratio: Annotated[f.Number, Field(ge=-1000, le=1000)] = 1.0
    """The safe orbit's out-of-plane amplitude over its in-plane one."""
    phase_rad: f.Angle = 0.0
    """The phase of the safe orbit's out-of-plane motion, or the place on the formation."""
    frame: f.Frame = "tan"
    """The target's frame in which the state is given."""
    position_m: f.Position | None = None
    """The position relative to the target."""
    velocity_m_s: f.Velocity = (0.0, 0.0, 0.0)
    """The relative velocity, as seen in the rotating frame."""
    a_m: f.Size | None = None
    """The orbit's semi-major axis; the target's by default."""
    e: f.Eccentricity | None = None
    """The orbit's eccentricity; the target's by default."""
    i_rad: f.Inclination | None = None
    """The orbit's inclination; the target's by default."""
    raan_rad: f.Angle | None = None
    """The orbit's right ascension of the ascending node; the target's by default."""
    argp_rad: f.Angle | None = None
    """The orbit's argument of periapsis; the target's by default."""
    radius_m: Annotated[f.Distance, Field(gt=0)] | None = None
    """The formation's radius."""
    family: Annotated[Literal["eccentricity", "anomaly"], f.ANY_CASE] = "eccentricity"
    """The difference that makes the formation: Fontdecaba's set 1 or set 2."""


class Safety(f.Table):
    """What the monitor guards."""

    keep_out_m: f.Distance = 0.0
    """The radius of the sphere around the target; 0 turns the monitor's veto off."""
    horizon_orbits: Annotated[f.Number, Field(gt=0, le=50)] = 3.0
    """How far ahead a coast must stay clear."""
    sigma_multiple: Annotated[f.Number, Field(ge=0, le=100)] = 3.0
    """How many standard deviations of uncertainty a burn or a coast must clear the sphere by."""
    cut_burns: f.Switch = False
    """Whether plans and the veto must also be safe if a burn stops part way."""
    mode: Annotated[Literal["passive", "escape"], f.ANY_CASE] | None = None
    """Whether every coast is safe, or an escape burn is kept ready; by default as suits the leg."""


@f.with_optional_keys(Guidance)
class LegGuidance(f.ExtensibleTable):
    """The keys of [guidance] that differ in this leg."""


@f.with_optional_keys(Safety)
class LegSafety(f.ExtensibleTable):
    """The keys of [safety] that differ in this leg."""


def _named_axis(axis: Any) -> Any:
    if not isinstance(axis, str):
        return axis
    name = axis.strip().lower()
    if name.lstrip("+-") not in ("x", "y", "z") or len(name) > 2:
        raise ValueError('must be a vector such as [0, 1, 0], or an axis such as "y" or "-y"')
    return [(-1.0 if name[0] == "-" else 1.0) if name[-1] == other else 0.0 for other in "xyz"]


def _with_a_length(axis: tuple[float, float, float]) -> tuple[float, float, float]:
    if not math.hypot(*axis) > 1e-100:
        raise ValueError("must be a vector with a length")
    return axis


class Leg(f.Table):
    """One part of a mission, which starts where and when the last one ended.

    Keys of the other kinds keep their defaults.
    """

    kind: Annotated[
        Literal["transfer", "coast", "hold", "approach", "fly_around", "keep"], f.ANY_CASE
    ]
    """What the chaser does."""
    name: f.Text = "leg"
    """Its name in results, commands and requirements; by default its kind and number."""
    wait_for_go: f.Switch = False
    """Whether the leg before it goes on until the operator says "go"."""
    duration_s: f.Duration | None = None
    """How long it lasts."""
    true_anomaly_rad: f.Angle | None = None
    """For a coast, the target's true anomaly at which it ends."""
    frame: f.Frame = "tan"
    """The frame of its point or axis; without a point, by default that of the leg before."""
    position_m: f.Position | None = None
    """The point that is held, or at which an approach comes to rest."""
    tolerance_m: Annotated[f.Distance, Field(gt=0)] = 2.0
    """How far the chaser may be from its path; in an approach, at the end nearer the target."""
    speed_m_s: Annotated[f.Speed, Field(gt=0)] | None = None
    """An approach's speed along its line."""
    corridor_rad: Annotated[f.Number, Field(ge=0, le=math.radians(60))] = 0.0
    """The half-angle at which an approach's corridor widens away from the target."""
    axis: Annotated[f.Position, BeforeValidator(_named_axis), AfterValidator(_with_a_length)] = (
        0.0,
        1.0,
        0.0,
    )
    """The axis through the target about which a fly-around turns, by the right-hand rule."""
    angle_rad: Annotated[f.Number, Field(ge=-100 * math.tau, le=100 * math.tau)] | None = None
    """How far it turns."""
    goal: Goal | None = None
    guidance: LegGuidance | None = None
    safety: LegSafety | None = None

    @property
    def is_forced(self) -> bool:
        return self.kind in FORCED_KINDS


class Command(f.Table):
    """An operator's command, which goes up the link."""

    command: Annotated[Literal["go", "hold", "abort"], f.ANY_CASE]
    """Go on; stop here until a "go"; or give the mission up."""
    leg: f.Text | None = None
    """The name of the leg from whose start `t_s` counts; without it, that counts from t = 0."""
    t_s: f.Time = 0.0
    """When it is sent."""
