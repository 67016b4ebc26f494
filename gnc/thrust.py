"""The flight code's model of its thrusters: how small a burn can be, how long, and when."""

from typing import Annotated

from gnc.jit import compiled
from gnc.jit.aliases import Record

ThrustParameters = Annotated[
    Record,
    ("acceleration_m_s2", "exhaust_speed_m_s", "min_burn_m_s", "max_burn_m_s"),
    ("first_burn_s", "forbidden_count", "forbidden_s"),
]

_MASS_MARGIN = 1.01
"""The mass is reckoned from the fuel spent, so the least burn stays 1% clear of the limit."""
_ROUNDING_S = 1e-6
"""A burn that ends just as a forbidden interval begins is allowed, whatever rounding does."""


@compiled
def _mass_ratio(p: ThrustParameters, spent: float) -> float:
    """The first mass over that after `spent` m/s: the rocket equation, to its cubic term."""
    x = 0.0 if p.exhaust_speed_m_s == 0.0 else spent / p.exhaust_speed_m_s
    return 1.0 + x * (1.0 + x * (0.5 + x / 6.0))


@compiled
def smallest_burn(p: ThrustParameters, spent: float) -> float:
    """The least burn that is sure to fire after `spent` m/s of others."""
    return _MASS_MARGIN * p.min_burn_m_s * _mass_ratio(p, spent)


@compiled
def burn_duration(p: ThrustParameters, size: float, spent: float) -> float:
    """The time that a burn of `size` takes after `spent` m/s of others."""
    if p.acceleration_m_s2 == 0.0:
        return 0.0
    return size / (p.acceleration_m_s2 * _mass_ratio(p, spent + 0.5 * size))


@compiled
def allowed_from(p: ThrustParameters, t: float, half: float) -> float:
    """The first time from `t` on for the middle of a burn that lasts 2 `half` seconds."""
    t = max(t, p.first_burn_s + half)
    # The intervals come in any order, and leaving one can lead into another.
    for _ in range(p.forbidden_count):
        for k in range(p.forbidden_count):
            if p.forbidden_s[2 * k] - half + _ROUNDING_S < t < p.forbidden_s[2 * k + 1] + half:
                t = p.forbidden_s[2 * k + 1] + half
    return t
