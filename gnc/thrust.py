"""The flight code's model of its thrusters: how small, how long and when, and what a burn does."""

import math
from typing import Annotated

from gnc.jit import compiled
from gnc.model import ModelParameters, Motion, Pair, chaser_of
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import propagate
from gnc.vector import Vec, add, add_scaled, along, norm, store

ThrustParameters = Annotated[
    ModelParameters,
    ("acceleration_m_s2", "exhaust_speed_m_s", "min_burn_m_s", "max_burn_m_s"),
    ("first_burn_s", "forbidden_count", "forbidden_s"),
]

BURN_RAD = 0.8
"""Of the orbit, for one burn that no plan has allowed for. A longer one loses over 3%."""
PULSE_RAD = 0.1
"""The same where safety rests on an escape, which must wait for the burn's end."""

_MASS_MARGIN = 1.01
"""The mass is reckoned from the fuel spent, so the least burn stays 1% clear of the limit."""
_ROUNDING_S = 1e-6
"""A burn that ends just as a forbidden interval begins is allowed, whatever rounding does."""
_GAUSS_POINT = 0.5 / math.sqrt(3.0)
"""Two impulses this share of a burn's length from its middle match it to the third order."""
_PART_RAD, _MAX_PARTS = 0.4, 16
"""A burn is flown in parts of at most this angle, each good to 10⁻⁵, up to a whole orbit."""
_IMPULSIVE_RAD = 1e-4
"""A shorter burn differs from an impulse by under a part in 10⁹."""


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
def largest_burn(p: ThrustParameters, angle: float, rate: float) -> float:
    """The most that the thrust gives over this angle, of an orbit that turns at this rate."""
    return p.acceleration_m_s2 * angle / rate if p.acceleration_m_s2 > 0.0 else math.inf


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


@compiled
def swept_angle(p: ThrustParameters, radius: float, duration: float) -> float:
    """How much of the orbit a burn takes, at the rate of a circle of that radius."""
    return duration * math.sqrt(p.mu_m3_s2 / radius) / radius


@compiled
def parts_of(angle: float) -> int:
    return 1 + int(angle / _PART_RAD) if angle < _PART_RAD * (_MAX_PARTS - 1) else _MAX_PARTS


@compiled
def efficiency(angle: float) -> float:
    """What a burn that sweeps this angle does, as a share of an impulse of its size: a sinc."""
    half2 = min(0.25 * angle * angle, 4.0)  # The series holds that far, and longer is no use.
    return 1.0 - half2 / 6.0 * (1.0 - half2 / 20.0)


@compiled
def after_burn(p: ThrustParameters, state: Motion, dv: Vec, duration: float) -> Motion:
    """For a burn of fixed inertial direction whose middle is at `state`: where the orbit that it
    leaves was at that time."""
    (r, v), size = state, norm(dv)
    angle = swept_angle(p, norm(r), duration)
    if not angle > _IMPULSIVE_RAD:
        return r, add(v, dv)
    # The chaser gets lighter, so the end of the burn gives more than its start.
    lean, parts = size / p.exhaust_speed_m_s if p.exhaust_speed_m_s > 0.0 else 0.0, parts_of(angle)
    at = 0.0  # From the middle, as a share of the burn.
    for k in range(2 * parts):
        point = (k // 2 + 0.5 + (_GAUSS_POINT if k % 2 else -_GAUSS_POINT)) / parts - 0.5
        r, v = propagate(p.mu_m3_s2, r, v, (point - at) * duration)
        v, at = add_scaled(v, (1.0 + lean * point) / (2.0 * parts), dv), point
    return propagate(p.mu_m3_s2, r, v, -at * duration)


@compiled
def fire(p: ThrustParameters, pair: Pair, dv: Vec, duration: float) -> None:
    """Fly such a burn, whose middle is the pair's time. The pair keeps that time."""
    r, v = after_burn(p, chaser_of(pair), dv, duration)
    pair.spent_m_s += norm(dv)
    store(pair.chaser_r, r)
    store(pair.chaser_v, v)


@compiled
def apply_burn(p: ThrustParameters, pair: Pair, dv_tan: Vec) -> None:
    """`fire`, for a burn that is given on the chaser's own TAN axes at its middle."""
    r, v = chaser_of(pair)
    duration = burn_duration(p, norm(dv_tan), pair.spent_m_s)
    fire(p, pair, along(frame_axes(TAN, r, v), dv_tan), duration)
