"""The tables that make the world imperfect: forces, thrusters, sensors, faults and the link."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from sim import fields as f


class Truth(f.Table):
    """The forces that act besides the body's point mass."""

    forces: tuple[Annotated[Literal["j2", "drag", "srp"], f.ANY_CASE], ...] = ()
    """Oblateness, atmospheric drag and solar pressure."""
    density_kg_m3: Annotated[f.Number, Field(ge=0, le=1000)] | None = None
    """An exponential atmosphere's density at its reference altitude; Earth's by default."""
    density_altitude_m: f.Distance | None = None
    """That reference altitude."""
    scale_height_m: Annotated[f.Distance, Field(gt=0)] | None = None
    """That atmosphere's scale height."""
    sun_direction: tuple[f.Number, f.Number, f.Number] | None = None
    """A fixed inertial vector toward the Sun; by default it follows from the epoch."""
    solar_pressure_n_m2: Annotated[f.Number, Field(ge=0, le=1)] = 4.56e-6
    """The pressure of sunlight."""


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


class Sensors(f.Table):
    """The chaser's sensors. Without this table, they are perfect."""

    bearing_sigma_rad: f.AngleSigma = 0.0
    """The camera's noise."""
    bearing_bias_rad: Annotated[f.Number, Field(ge=-1, le=1)] = 0.0
    """The camera's bias."""
    bearing_rate_hz: f.Frequency | None = None
    """How often the camera measures; every step by default."""
    bearing_outages_s: f.Windows = ()
    """[from, to] times without bearings."""
    range_sigma: f.Fraction = 0.0
    """The range's noise, as a fraction of the range."""
    range_bias: Annotated[f.Number, Field(gt=-1, le=1)] = 0.0
    """The range's bias, as a fraction of the range."""
    range_rate_hz: f.Frequency | None = None
    """How often range is measured; every step by default."""
    range_max_m: f.Distance | None = None
    """The distance beyond which there is no range."""
    range_outages_s: f.Windows = ()
    """[from, to] times without range."""
    gnss_position_sigma_m: f.Distance = 0.0
    """The noise of the chaser's own position, on each axis."""
    gnss_velocity_sigma_m_s: f.Speed = 0.0
    """The noise of the chaser's own velocity, on each axis."""
    gnss_position_bias_m: f.Position = (0.0, 0.0, 0.0)
    """The bias of the chaser's own position."""
    gnss_velocity_bias_m_s: f.Velocity = (0.0, 0.0, 0.0)
    """The bias of the chaser's own velocity."""
    gnss_rate_hz: f.Frequency | None = None
    """How often GNSS measures; every step by default."""
    gnss_outages_s: f.Windows = ()
    """[from, to] times without GNSS."""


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
    sensor: Annotated[Literal["all", "bearing", "range", "gnss"], f.ANY_CASE] = "all"
    """Which sensor; by default all for an outage, and range for an outlier."""
    size_sigma: Annotated[f.Number, Field(ge=-1e12, le=1e12)] = 100.0
    """An outlier's size, in standard deviations of the sensor's noise."""
    value: Annotated[Literal["nan", "absurd"], f.ANY_CASE] | None = None
    """What an outlier reads, in place of `size_sigma`."""


class Link(f.Table):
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
