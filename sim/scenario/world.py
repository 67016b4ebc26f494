"""The tables that make the world imperfect: forces, thrusters, sensors, faults and the link."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from sim import fields as f
from sim.truth.forces import FORCES
from sim.truth.forces.users import USERS_FORCE
from sim.truth.sensor import InstrumentSpec
from sim.truth.sensors import INSTRUMENTS

_STANDARD_GRAVITY_M_S2 = 9.80665

BIASES = tuple(key for instrument in INSTRUMENTS for key in instrument.biases)
"""The keys of [sensors] of which the flight code is told only a size."""

_ForceName: Any = f.name_among(force.name for force in FORCES)
_InstrumentName: Any = f.name_among(instrument.name for instrument in INSTRUMENTS)
_SensorName: Any = f.name_among(["all", *(instrument.name for instrument in INSTRUMENTS)])


@f.with_keys((force.name, force.keys) for force in (*FORCES, USERS_FORCE))
class Truth(f.ExtensibleTable):
    """The forces that act besides the body's point mass."""

    forces: tuple[_ForceName, ...] = ()
    """Which of them act."""

    @property
    def has_j2(self) -> bool:
        return "j2" in self.forces or "gravity_field" in self.forces


class Thrusters(f.Table):
    """The chaser's thrusters. Without this table, burns are perfect impulses."""

    mass_kg: f.Mass = 200.0
    """The chaser's mass at t = 0: the same quantity as chaser.mass_kg."""
    thrust_n: Annotated[f.Number, Field(gt=0, le=1e8)] | None = None
    """The thrust; without it, burns are impulses."""
    isp_s: Annotated[f.Number, Field(ge=1, le=1e6)] | None = None
    """The specific impulse; without it, the mass is constant."""
    min_impulse_n_s: Annotated[f.Number, Field(ge=0, le=1e8)] = 0.0
    """The smallest impulse that can be fired."""
    magnitude_sigma: f.Fraction = 0.0
    """The error in a burn's size, as a fraction of it."""
    pointing_sigma_rad: f.AngleSigma = 0.0
    """The error in a burn's direction, about each of the two axes across it."""

    @property
    def exhaust_speed_m_s(self) -> float:
        """Zero for a constant mass."""
        return (self.isp_s or 0.0) * _STANDARD_GRAVITY_M_S2


@f.with_keys((instrument.name, instrument.keys) for instrument in INSTRUMENTS)
class Sensors(f.ExtensibleTable):
    """The chaser's sensors. Without this table, they are perfect."""

    without: tuple[_InstrumentName, ...] = ()
    """The sensors that are not there."""

    def has(self, instrument: InstrumentSpec) -> bool:
        return instrument.name not in self.without and instrument.is_fitted(self)


class Fault(f.Table):
    """Something that goes wrong in flight. Keys of the other kinds keep their defaults."""

    kind: Annotated[
        Literal["missed_burn", "overburn", "thrusters_lost", "sensor_outage", "sensor_outlier"],
        f.ANY_CASE,
    ]
    """What goes wrong."""
    probability: f.Probability = 1.0
    """The chance that it does so in a given case."""
    burn: Annotated[f.Text, AfterValidator(lambda name: name.strip().upper())] | None = None
    """The burn's name, such as "M4"."""
    factor: Annotated[f.Number, Field(ge=0, le=1000)] = 1.5
    """An overburn's size over the commanded size."""
    t_s: f.Time = 0.0
    """When it starts."""
    duration_s: f.Duration | None = None
    """How long it lasts; by default an outage is for good, and an outlier one sample."""
    sensor: _SensorName = "all"
    """Which sensor; by default all for an outage, and range for an outlier."""
    size_sigma: Annotated[f.Number, Field(ge=-1e12, le=1e12)] = 100.0
    """An outlier's size, in standard deviations of the sensor's noise."""
    value: Annotated[Literal["nan", "absurd"], f.ANY_CASE] | None = None
    """What an outlier reads, in place of `size_sigma`."""


class LinkFaults(f.Table):
    """Faults injected on the wire, in a run over a link."""

    loss: f.Probability = 0.0
    """The chance that a packet is lost."""
    duplication: f.Probability = 0.0
    """The chance that a packet comes twice."""
    reordering: f.Probability = 0.0
    """The chance that a packet comes after the next one."""
    corruption: f.Probability = 0.0
    """The chance that a packet is damaged."""
    delay_s: Annotated[f.Number, Field(ge=0, le=60)] = 0.0
    """The delay of every packet."""
    jitter_s: Annotated[f.Number, Field(ge=0, le=60)] = 0.0
    """The random part of that delay."""
    outages_s: f.Windows = ()
    """[from, to] simulated times without a link."""
