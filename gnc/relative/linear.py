"""The linear model in the C elements of Peters and Noomen (PN), all six in metres.

`anomaly` is the target's true anomaly ϑ. Positions, rates and burns are on TAN axes. The symbols
are PN's: η = √(1 − e²), ρ = 1 + e cos ϑ and θ = √(2ρ − η²).
"""

import math

from gnc.jit import compiled, inlined
from gnc.orbit.kepler import Ellipse
from gnc.trig import sincos
from gnc.vector import Six, Vec, add_scaled6, dot6, sub


@inlined
def delta_a(e: float, c: Six) -> float:
    """The difference in semi-major axis, PN (6)."""
    eta2 = 1.0 - e * e
    return ((1.0 + e * e) * c[0] - 2.0 * e * c[1]) / (eta2 * eta2)


@inlined
def delta_a_row(e: float) -> Six:
    """The row that gives `delta_a` from C."""
    eta2 = 1.0 - e * e
    return (1.0 + e * e) / (eta2 * eta2), -2.0 * e / (eta2 * eta2), 0.0, 0.0, 0.0, 0.0


@inlined
def coelliptic(e: float, da: float, along_track: float) -> Six:
    """The co-elliptic orbit `da` above the target's, PN (64), with C4 = `along_track`."""
    return (1.0 + e * e) * da, 2.0 * e * da, 0.0, along_track, 0.0, 0.0


@inlined
def drift_rate(orbit: Ellipse) -> float:
    """dC4/dt for each metre of δa. It is negative: a higher chaser falls behind."""
    return -1.5 * orbit.n / math.sqrt(1.0 - orbit.e * orbit.e)


@compiled
def coast(orbit: Ellipse, c: Six, dt: float) -> Six:
    """The transition matrix applied to `c`: the elements `dt` seconds later."""
    return c[0], c[1], c[2], c[3] + drift_rate(orbit) * delta_a(orbit.e, c) * dt, c[4], c[5]


@compiled
def position_rows(e: float, anomaly: float) -> tuple[Six, Six, Six]:
    """The rows that give x, y and z from C: PN (61), (52) and (25)."""
    s, c = sincos(anomaly)
    eta2, rho = 1.0 - e * e, 1.0 + e * c
    theta = math.sqrt(2.0 * rho - eta2)
    kz = -1.0 / (rho * theta)
    kx = -kz / eta2
    x1, x2 = e * (theta * theta + 2.0) * s, -2.0 * (rho + e * e) * s
    return (
        (kx * x1, kx * x2, kx * 2.0 * (e + c) * rho, theta, 0.0, 0.0),
        (0.0, 0.0, 0.0, 0.0, s / rho, -c / rho),
        (kz, kz * c, kz * s, 0.0, 0.0, 0.0),
    )


@compiled
def position_from_c(e: float, anomaly: float, c: Six) -> Vec:
    rows = position_rows(e, anomaly)
    return dot6(rows[0], c), dot6(rows[1], c), dot6(rows[2], c)


@compiled
def tan_from_c(orbit: Ellipse, anomaly: float, c: Six) -> tuple[Vec, Vec]:
    """Position and rate, PN (80). The rates are derived from the position: PN's have misprints."""
    e = orbit.e
    s, k = sincos(anomaly)
    eta2, rho = 1.0 - e * e, 1.0 + e * k
    theta2 = 2.0 * rho - eta2
    theta = math.sqrt(theta2)
    x, y, z = position_from_c(e, anomaly, c)
    shrink = e * s * (1.0 / rho + 1.0 / theta2)  # −d ln(ρθ)/dϑ
    numerator_slope = (
        e * ((theta2 + 2.0) * k - 2.0 * e * s * s) * c[0]
        - 2.0 * ((rho + e * e) * k - e * s * s) * c[1]
        - 2.0 * s * (rho + e * (e + k)) * c[2]
    )
    dx = numerator_slope / (rho * theta * eta2) + (x - theta * c[3]) * shrink - e * s * c[3] / theta
    dz = (s * c[1] - k * c[2]) / (rho * theta) + z * shrink
    rate = orbit.n / (eta2 * math.sqrt(eta2))
    anomaly_rate = rate * rho * rho
    vx = anomaly_rate * dx + theta * drift_rate(orbit) * delta_a(e, c)
    return (x, y, z), (vx, rate * (c[4] * (e + k) + c[5] * s), anomaly_rate * dz)


@compiled
def c_from_burn(orbit: Ellipse, anomaly: float, dv: Vec) -> Six:
    """The control matrix, PN (28), applied to `dv`: the change in C that the burn makes."""
    e = orbit.e
    s, c = sincos(anomaly)
    eta2, rho = 1.0 - e * e, 1.0 + e * c
    gain = eta2 * math.sqrt(eta2) / orbit.n
    in_plane = 2.0 * gain / math.sqrt(2.0 * rho - eta2)
    x, y, z = in_plane * dv[0], gain * dv[1] / rho, in_plane * dv[2] / rho
    half = 0.5 * (1.0 + e * e)
    return (
        x + e * s * z,
        -c * x + half * s * z,
        -s * x - (e + half * c) * z,
        (rho * z - e * s * x / rho) / eta2,
        c * y,
        s * y,
    )


@compiled
def c_from_tan(orbit: Ellipse, anomaly: float, position: Vec, rate: Vec) -> Six:
    """The inverse of `tan_from_c`, PN (82).

    For errors and small states only: the orbit's curvature would read as a false δa. Take a true
    state's elements from `gnc.relative.exact`.
    """
    x, y, z = position_rows(orbit.e, anomaly)
    c1 = position[2] / z[0]
    size = position[1] / dot6(y, y)
    # Any orbit through the position, and then the burn that gives it the right rate.
    through = (c1, 0.0, 0.0, (position[0] - x[0] * c1) / x[3], size * y[4], size * y[5])
    burn = sub(rate, tan_from_c(orbit, anomaly, through)[1])
    return add_scaled6(through, 1.0, c_from_burn(orbit, anomaly, burn))
