"""A resolved scenario. Attributes are in SI units, whichever units the file used."""

import dataclasses
import math
from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PrivateAttr

from gnc.guidance.strategy import StrategySpec
from sim import fields as f
from sim.scenario.campaign import Dispersions, Requirement
from sim.scenario.guidance import STRATEGY_NAMED, Guidance
from sim.scenario.mission import Command, Goal, Leg, Safety
from sim.scenario.world import BIASES, Fault, LinkFaults, Sensors, Thrusters, Truth
from sim.truth.forces.users import USERS_FORCE
from sim.truth.harmonics import MAX_DEGREE
from sim.truth.sensors import INSTRUMENTS
from sim.truth.spin import pole_of

FORMAT_VERSION = 1
_EARTH_MU_M3_S2 = 398600.4418e9
_DEFINITE_PERIAPSIS = 10.0
"""J2's short-period terms change the eccentricity by about J2, so it must be many times that."""
_LEAST_NODE_SINE = 0.05
"""Under 3° of inclination, the node is too ill defined to keep a relative orbit by."""
_STATE_TOLERANCE_S = 100.0
"""By default a state's velocity is met if it would take this long to move by `tolerance_m`."""
_ORBIT_TOLERANCES, _ORBIT_SIZE_SHARE = 5.0, 0.02
"""A relative orbit's velocity is met if, in a radian, its error moves the chaser by less than so
many times `tolerance_m` plus this share of the range. Such an orbit is defined in the linear model,
and J2 and the orbit's curvature change its true velocity by up to that share."""

ELEMENTS = ("a_m", "e", "i_rad", "raan_rad", "argp_rad", "true_anomaly_rad")


class Body(f.Table):
    """The central body."""

    name: f.Text = "Earth"
    """The body's name, as orbit files give it. Any but Earth needs its own constants."""
    mu_m3_s2: Annotated[f.Number, Field(ge=1e-3, le=1e21)] = _EARTH_MU_M3_S2
    """The gravitational parameter."""
    radius_m: f.Size = 6378137.0
    """The equatorial radius."""
    j2: Annotated[f.Number, Field(ge=-0.5, le=0.5)] = 1.08262668e-3
    """The oblateness coefficient. It acts only if truth.forces has "j2" or "gravity_field"."""
    rotation_rad_s: Annotated[f.Number, Field(ge=-1, le=1)] = 7.292115e-5
    """The rate at which it turns, with its atmosphere."""
    pole_ra_rad: f.Angle | None = None
    """The right ascension of its pole, which is otherwise the inertial z axis."""
    pole_dec_rad: Annotated[f.Number, Field(ge=-math.pi / 2, le=math.pi / 2)] | None = None
    """The declination of its pole."""
    prime_meridian_rad: f.Angle | None = None
    """For a gravity field: that meridian's angle at t = 0, from the equator's rising node."""

    @property
    def is_earth(self) -> bool:
        """Whether Earth's atmosphere, frames and view of the Sun apply."""
        return self.name.lower() == "earth" and abs(self.mu_m3_s2 / _EARTH_MU_M3_S2 - 1) < 0.01


_Area = Annotated[f.Number, Field(ge=0, le=1e6)]
OWN_AREAS = ("drag_area_m2", "solar_area_m2")
"""Each takes the place of `area_m2` for one force."""


class Spacecraft(f.Table):
    mass_kg: f.Mass = 200.0
    """The mass at t = 0."""
    area_m2: _Area = 1.0
    """The cross-section, for drag and solar pressure."""
    drag_coefficient: Annotated[f.Number, Field(ge=0, le=100)] = 2.2
    """The drag coefficient."""
    reflectivity: Annotated[f.Number, Field(ge=0, le=10)] = 1.3
    """The solar pressure coefficient."""
    drag_area_m2: _Area | None = None
    """The cross-section for drag alone; area_m2 by default."""
    solar_area_m2: _Area | None = None
    """The cross-section for solar pressure alone; area_m2 by default."""

    @property
    def acting_drag_area_m2(self) -> float:
        return self.area_m2 if self.drag_area_m2 is None else self.drag_area_m2

    @property
    def acting_solar_area_m2(self) -> float:
        return self.area_m2 if self.solar_area_m2 is None else self.solar_area_m2


class Target(Spacecraft):
    """The passive spacecraft, by its osculating elements at t = 0."""

    a_m: f.Size
    """The semi-major axis."""
    e: f.Eccentricity
    """The eccentricity."""
    i_rad: f.Inclination = 0.0
    """The inclination."""
    raan_rad: f.Angle = 0.0
    """The right ascension of the ascending node."""
    argp_rad: f.Angle = 0.0
    """The argument of periapsis."""
    true_anomaly_rad: f.Angle = 0.0
    """The true anomaly at t = 0."""


class Chaser(Spacecraft):
    """The guided spacecraft at t = 0, in one of four forms. The other forms' keys are None."""

    delta_a_m: f.Offset | None = None
    """The co-elliptic orbit's semi-major axis less the target's."""
    along_track_m: f.Offset | None = None
    """The along-track element C4 on the co-elliptic orbit; negative is behind."""
    c_m: tuple[f.Offset, f.Offset, f.Offset, f.Offset, f.Offset, f.Offset] | None = None
    """The relative elements C1 to C6."""
    frame: f.Frame | None = None
    """The target's frame in which the position and velocity are given."""
    position_m: f.Position | None = None
    """The position relative to the target."""
    velocity_m_s: f.Velocity | None = None
    """The relative velocity, as seen in the rotating frame."""
    a_m: f.Size | None = None
    """The chaser's own osculating semi-major axis."""
    e: f.Eccentricity | None = None
    """Its eccentricity."""
    i_rad: f.Inclination | None = None
    """Its inclination."""
    raan_rad: f.Angle | None = None
    """Its right ascension of the ascending node."""
    argp_rad: f.Angle | None = None
    """Its argument of periapsis."""
    true_anomaly_rad: f.Angle | None = None
    """Its true anomaly at t = 0."""

    @property
    def form(self) -> Literal["coelliptic", "c", "cartesian", "elements"]:
        """Which attributes give the start."""
        if self.c_m is not None:
            return "c"
        if self.position_m is not None:
            return "cartesian"
        return "coelliptic" if self.a_m is None else "elements"


def _a_size(bias: float | tuple[float, ...] | None) -> float | tuple[float, ...] | None:
    if min(bias if isinstance(bias, tuple) else [bias or 0.0]) < 0.0:
        raise ValueError("must not be negative: a bias is told as a 1σ size, never with its sign")
    return bias


_NEVER_TOLD = (*USERS_FORCE.keys.model_fields, "gravity_file")
_TOLD_SENSOR_KEYS = {
    key: (AfterValidator(_a_size),) if key in BIASES else ()
    for instrument in INSTRUMENTS
    for key in (*instrument.noises, *instrument.biases)
}


@f.with_optional_keys(Target)
class ToldTarget(f.ExtensibleTable):
    """What the flight code is told of the target."""


@f.with_optional_keys(Chaser)
class ToldChaser(f.ExtensibleTable):
    """What the flight code is told of the chaser."""


@f.with_optional_keys(Truth, {key: () for key in Truth.model_fields if key not in _NEVER_TOLD})
class ToldTruth(f.ExtensibleTable):
    """What the flight code is told of the forces."""


@f.with_optional_keys(Thrusters)
class ToldThrusters(f.ExtensibleTable):
    """What the flight code is told of the thrusters."""


@f.with_optional_keys(Sensors, _TOLD_SENSOR_KEYS)
class ToldSensors(f.ExtensibleTable):
    """What the flight code is told of the sensors, with each bias as a 1σ size."""


class Onboard(f.Table):
    """What the flight code is told, where that is not the truth. Keys left out are None."""

    # By default, about how well the area of a spacecraft of unknown attitude can be guessed.
    force_sigma: f.Fraction = 0.25
    """One sigma of each spacecraft's drag and solar pressure as told, as a share of it."""
    target: ToldTarget | None = None
    chaser: ToldChaser | None = None
    truth: ToldTruth | None = None
    thrusters: ToldThrusters | None = None
    sensors: ToldSensors | None = None

    @property
    def has_tables(self) -> bool:
        return any(isinstance(value, f.Table) for value in vars(self).values())


class Code(f.Table):
    """The text of a file that the scenario names. Loading adds it, and saved results keep it."""

    file: f.Text
    """Its path, as the scenario has it."""
    text: Annotated[str, Field(strict=True)]
    """Its content, which flies in place of the file's."""


class HeldGravity(f.Table):
    """The field read from truth.gravity_file. Loading adds it, and saved results keep it."""

    file: f.Text
    """The path that it was read from, as the scenario has it."""
    mu_m3_s2: Annotated[f.Number, Field(ge=1e-3, le=1e21)]
    """Its own gravitational parameter."""
    radius_m: f.Size
    """Its own reference radius."""
    degree: Annotated[int, Field(strict=True, ge=2, le=MAX_DEGREE), f.WHOLE]
    """How far it was read."""
    coefficients: Annotated[str, Field(strict=True, repr=False)]
    """C and S by degree and order, fully normalised, as little-endian doubles in Base64."""


@dataclasses.dataclass(frozen=True)
class _Permission:
    """It is no part of what a scenario says: it is never saved, and never makes two unequal."""

    is_given: bool = dataclasses.field(default=False, compare=False)


class Scenario(f.Table):
    """Everything that defines a run, but for its seed."""

    format_version: Annotated[int, Field(strict=True, ge=1), f.WHOLE] = FORMAT_VERSION
    """The version of the scenario format."""
    name: f.Text
    """The name in results and reports; the file's by default."""
    epoch: datetime = datetime(2000, 1, 1, 12, tzinfo=UTC)
    """The date at t = 0, in UTC; by default that of the target's file."""
    body: Body = Body()
    target: Target
    chaser: Chaser
    goal: Goal | None = None
    guidance: Guidance = Guidance()
    safety: Safety = Safety()
    legs: tuple[Leg, ...] = ()
    commands: Annotated[tuple[Command, ...], Field(max_length=f.MAX_COMMANDS)] = ()
    truth: Truth = Truth()
    thrusters: Thrusters | None = None
    sensors: Sensors | None = None
    onboard: Onboard = Onboard()
    dispersions: Dispersions = Dispersions()
    faults: Annotated[tuple[Fault, ...], Field(max_length=f.MAX_FAULTS)] = ()
    link: LinkFaults = LinkFaults()
    requirements: Annotated[tuple[Requirement, ...], Field(max_length=64)] = ()
    notes: tuple[f.Text, ...] | None = None
    """Remarks for the run's notes. Loading an orbit file adds what of it is not used."""
    code: tuple[Code, ...] = ()
    gravity_model: HeldGravity | None = None
    _code: _Permission = PrivateAttr(_Permission())

    @property
    def code_files(self) -> dict[str, str]:
        return {each.file: each.text for each in self.code}

    @property
    def allows_code(self) -> bool:
        """Whether the user has said that its code may run. One that was read back never does."""
        return self._code.is_given

    def allowing_code(self, is_allowed: bool = True) -> "Scenario":
        copy = self.model_copy()
        copy._code = _Permission(is_allowed)
        return copy

    @property
    def strategy(self) -> StrategySpec:
        return STRATEGY_NAMED[self.guidance.strategy]

    @property
    def has_one_plan(self) -> bool:
        """Whether a plan made before flight covers all of it, as in no mission and by no law."""
        return not self.legs and self.strategy.traits.plans

    @property
    def flown_goal(self) -> Goal | None:
        """A strategy that takes no goal leaves the scenario's aside."""
        return self.goal if self.strategy.goals else None

    @property
    def uses_sun_frame(self) -> bool:
        tables = (self.chaser, self.goal, *self.legs, *(leg.goal for leg in self.legs))
        return any(table and table.frame == "sun" for table in tables)

    @property
    def tolerance_m_s(self) -> float | None:
        """The largest velocity error on arrival. An "orbit" goal has it within its miss."""
        goal, target = self.flown_goal, self.target
        if goal is None or goal.kind == "orbit":
            return None
        if goal.kind == "state":
            return goal.tolerance_m_s or goal.tolerance_m / _STATE_TOLERANCE_S
        rho = 1.0 + target.e * math.cos(goal.true_anomaly_rad or 0.0)
        rate = math.sqrt(self.body.mu_m3_s2 * (rho / (target.a_m * (1.0 - target.e**2))) ** 3)
        size = goal.radius_m or math.hypot(*goal.point_m or ())
        return rate * (_ORBIT_TOLERANCES * goal.tolerance_m + _ORBIT_SIZE_SHARE * size)

    @property
    def acting_j2(self) -> float:
        return self.body.j2 if self.truth.has_j2 else 0.0

    @property
    def has_real_earth(self) -> bool:
        """Whether the body is Earth as it really turns, with its pole off the inertial z axis."""
        return "gravity_field" in self.truth.forces and self.body.is_earth

    @property
    def pole(self) -> tuple[float, float, float]:
        return pole_of(self)

    @property
    def has_definite_periapsis(self) -> bool:
        """If not, the target's mean periapsis is taken to be where the scenario puts it."""
        return self.target.e > _DEFINITE_PERIAPSIS * abs(self.acting_j2)

    @property
    def keeps_by_node(self) -> bool:
        """Whether a relative orbit is kept fixed to the target's node, and not its periapsis."""
        (x, y, z), i, node = self.pole, self.target.i_rad, self.target.raan_rad
        cosine = (x * math.sin(node) - y * math.cos(node)) * math.sin(i) + z * math.cos(i)
        return not self.has_definite_periapsis and 1.0 - cosine**2 > _LEAST_NODE_SINE**2

    @property
    def has_perfect_sensors(self) -> bool:
        """A sensor fault needs the filter, even if the sensors have no noise."""
        return self.sensors is None and not any(x.kind.startswith("sensor") for x in self.faults)
