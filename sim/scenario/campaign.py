"""The tables that a Monte Carlo campaign reads: what varies, and what is required."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, TypeAdapter, WithJsonSchema

from sim import fields as f

COSTLY_METRICS = ("min_range_if_lost_m", "clearance_excess_m")
"""Each takes a coast of the truth for every burn, so a campaign finds them only if asked."""
LEG_METRICS = ("miss_m", "max_error_m", "dv_m_s", "duration_s", "min_range_m")
"""Those that each leg has. For a leg, "total_dv_m_s" is its "dv_m_s"."""
_Metric: Any = f.name_among(
    (
        *("miss_m", "min_range_m", "total_dv_m_s", "miss_m_s", "max_hold_error_m"),
        *("nav_within_3_sigma", *COSTLY_METRICS, "max_error_m", "dv_m_s", "duration_s"),
    )
)


class Vary(f.Table):
    """One key drawn at random in each case. The numbers are in the unit that the key names."""

    key: f.Text
    """Any numeric key, such as "thrusters.thrust_n" or "goal.point_m[0]"."""
    law: Annotated[Literal["normal", "uniform"], f.ANY_CASE]
    """The distribution."""
    mean: f.Number | None = None
    """The normal law's mean; the scenario's value by default."""
    sigma: Annotated[f.Number, Field(ge=0)] | None = None
    """The normal law's standard deviation."""
    low: f.Number | None = None
    """The uniform law's least value."""
    high: f.Number | None = None
    """The uniform law's greatest value."""
    known: f.Switch = True
    """Whether the flight code is told the value drawn; if not, it is told the scenario's."""


_NUMBER = TypeAdapter(f.Number)


def _number_or_name(value: Any) -> float | str:
    return value.strip() if isinstance(value, str) else _NUMBER.validate_python(value)


_Swept = Annotated[
    float | str, PlainValidator(_number_or_name), WithJsonSchema({"type": ["number", "string"]})
]


class Sweep(f.Table):
    """One key stepped through a list: case K takes values[K % len(values)]."""

    key: f.Text
    """Any numeric key, such as "target.e"; or a strategy or a law, such as "guidance.strategy"."""
    values: Annotated[tuple[_Swept, ...], Field(min_length=1, max_length=10000)]
    """Its values, in the unit that the key names; or strategies' names and "FILE.py:FUNCTION"."""
    paired: f.Switch | None = None
    """Whether every value flies the same draws; by default only strategies and laws do."""

    @property
    def is_by_name(self) -> bool:
        """Then the number that is drawn for the key is a place in `values`."""
        return isinstance(self.values[0], str)

    @property
    def is_paired(self) -> bool:
        return self.is_by_name if self.paired is None else self.paired


class Dispersions(f.Table):
    """What differs from case to case, besides the noise of sensors and thrusters."""

    c_sigma_m: tuple[f.Distance, f.Distance, f.Distance, f.Distance, f.Distance, f.Distance] = (
        0.0,
    ) * 6
    """The standard deviations of the chaser's C1 to C6 at t = 0."""
    vary: Annotated[tuple[Vary, ...], Field(max_length=64)] = ()
    sweep: Sweep | None = None


class Requirement(f.Table):
    """A claim that a campaign is to prove: on a metric with a limit, or on the outcome."""

    name: f.Text = "requirement"
    """Its name in the verdicts; by default it says what is required."""
    leg: f.Text | None = None
    """The name of the one leg that it is about; by default it is about the whole run."""
    metric: _Metric | None = None
    """The result that is limited."""
    below: f.Number | None = None
    """The metric must be under this."""
    above: f.Number | None = None
    """The metric must be over this."""
    outcome: Annotated[Literal["arrived", "safe"], f.ANY_CASE] | None = None
    """The run must arrive, or must stay out of the keep-out sphere."""
    probability: Annotated[f.Number, Field(gt=0, lt=1)]
    """The least chance with which it must hold."""
    confidence: Annotated[f.Number, Field(gt=0, lt=1)] = 0.95
    """The confidence with which that chance must be shown."""
