"""A glideslope: pulses along the straight line to the goal, ever slower (after Hablani, 2002)."""

from math import sqrt

from gnc.trig import sincos
from gnc.vector import add_scaled, load, scale, store, sub

NEXT_PULSE, DURATION, START = 0, 1, 2  # Places in the memory. START takes three.


def gravity(view, r, v):
    """The acceleration of a coast on LVLH axes, in the linear model of an elliptic orbit."""
    sin, cos = sincos(view.true_anomaly_rad)
    rho, eta2 = 1.0 + view.e * cos, 1.0 - view.e * view.e
    k = (view.mean_motion_rad_s * rho / eta2) ** 2 * rho / eta2  # μ / r³
    rate, rate_change = sqrt(k * rho), -2.0 * k * view.e * sin
    return (
        (rate * rate - k) * r[0] + 2.0 * rate * v[2] + rate_change * r[2],
        -k * r[1],
        (rate * rate + 2.0 * k) * r[2] - 2.0 * rate * v[0] - rate_change * r[0],
    )


def glide(view, parameters, memory):
    r, v, left = view.position_m, view.velocity_m_s, view.time_left_s
    if left == 0.0:
        return sub(view.goal_m_s, v)  # The last call: stop.
    if view.t_s < memory[NEXT_PULSE]:
        return 0.0, 0.0, 0.0
    if memory[DURATION] == 0.0:  # The first call: the line starts here.
        memory[DURATION] = left
        store(memory[START:], sub(r, view.goal_m))
    hop = parameters.interval_s if left > 1.5 * parameters.interval_s else left
    memory[NEXT_PULSE] = view.t_s + hop
    # The speed falls evenly, to `final_speed` times its mean.
    time_share = (left - hop) / memory[DURATION]
    way_share = time_share * (parameters.final_speed + (1.0 - parameters.final_speed) * time_share)
    waypoint = add_scaled(view.goal_m, way_share, load(memory[START:]))
    mean_v = scale(1.0 / hop, sub(waypoint, r))
    pull = gravity(view, add_scaled(r, 0.5 * hop, mean_v), mean_v)
    return sub(add_scaled(mean_v, -0.5 * hop, pull), v)
