"""Two-body mechanics in plain NumPy, sharing nothing with the flight code, to judge it by."""

import math

import numpy as np
from scipy.optimize import brentq

from gnc.orbit.kepler import Ellipse

MU = 3.986004418e14


def floats(values):
    return tuple(float(x) for x in values)


def ellipse(a, e, mu=MU, m0=0.0):
    return Ellipse(float(a), float(e), math.sqrt(mu / a**3), float(m0))


def rotation(i, raan, argp):
    """The perifocal axes, as columns."""

    def about_z(x):
        return np.array([[math.cos(x), -math.sin(x), 0], [math.sin(x), math.cos(x), 0], [0, 0, 1]])

    tilt = np.array([[1, 0, 0], [0, math.cos(i), -math.sin(i)], [0, math.sin(i), math.cos(i)]])
    return about_z(raan) @ tilt @ about_z(argp)


def state(a, e, i, raan, argp, anomaly, mu=MU):
    p, s, c = a * (1 - e * e), math.sin(anomaly), math.cos(anomaly)
    axes = rotation(i, raan, argp)
    return axes @ [c, s, 0] * p / (1 + e * c), axes @ [-s, e + c, 0] * math.sqrt(mu / p)


def mean_anomaly(anomaly, e):
    turns = round(anomaly / math.tau)
    half = anomaly / 2 - math.pi * turns
    x = 2 * math.atan2(math.sqrt(1 - e) * math.sin(half), math.sqrt(1 + e) * math.cos(half))
    return x - e * math.sin(x) + math.tau * turns


def true_anomaly(mean, e):
    turns = round(mean / math.tau)
    m = mean - math.tau * turns
    half = brentq(lambda x: x - e * math.sin(x) - m, -4, 4, xtol=1e-18, rtol=1e-15) / 2
    angle = 2 * math.atan2(math.sqrt(1 + e) * math.sin(half), math.sqrt(1 - e) * math.cos(half))
    return angle + math.tau * turns


def integrals(r, v, mu=MU):
    """The semi-major axis, the eccentricity vector and the angular momentum."""
    h, radius = np.cross(r, v), np.linalg.norm(r)
    return 1 / (2 / radius - np.dot(v, v) / mu), np.cross(v, h) / mu - np.array(r) / radius, h


def coast(r, v, dt, mu=MU):
    """Through the anomalies, on axes that start from the position so that e = 0 is no exception."""
    a, vector, h = integrals(r, v, mu)
    x = r / np.linalg.norm(r)
    y = np.cross(h, x) / np.linalg.norm(h)
    e, start = np.linalg.norm(vector), math.atan2(-vector @ y, vector @ x)
    end = true_anomaly(mean_anomaly(start, e) + math.sqrt(mu / a**3) * dt, e)
    axes = np.column_stack([x, y, np.cross(x, y)])
    return tuple(axes @ part for part in state(a, e, 0, 0, -start, end, mu))


def axes_of(frame, r, v):
    """The axes of "tan", "lvlh" or "rtn", as rows."""
    up, normal = r / np.linalg.norm(r), np.cross(r, v) / np.linalg.norm(np.cross(r, v))
    forward, level = v / np.linalg.norm(v), np.cross(normal, up)
    rows = {
        "tan": [forward, -normal, np.cross(normal, forward)],
        "lvlh": [level, -normal, -up],
        "rtn": [up, level, normal],
    }
    return np.array(rows[frame])


def relative(frame, target, chaser, dt=0.0, mu=MU):
    """The chaser's position in the target's frame, after both have coasted for `dt`."""
    r, v = coast(*target, dt, mu)
    return axes_of(frame, r, v) @ (coast(*chaser, dt, mu)[0] - r)


def relative_rate(frame, target, chaser, step, mu=MU):
    """The derivative of `relative`, by a five-point difference."""
    at = [relative(frame, target, chaser, k * step, mu) for k in (-2, -1, 1, 2)]
    return (at[0] - 8 * at[1] + 8 * at[2] - at[3]) / (12 * step)


def burn(r, v, dv_tan):
    return r, v + axes_of("tan", r, v).T @ dv_tan


def chaser_from_c(a, e, axes, anomaly, c, mu=MU):
    """The state with these C elements, about the target with these perifocal axes (columns)."""
    eta = math.sqrt(1 - e * e)
    p = a * eta**2
    da = ((1 + e * e) * c[0] - 2 * e * c[1]) / eta**4
    ex, ey = e + (e * c[0] - c[1]) / p, -c[2] / p
    longitude = mean_anomaly(anomaly, e) + eta * c[3] / a + e * ey / (1 + eta)
    tilt, node = math.asin(math.hypot(c[4], c[5]) / p), math.atan2(-c[5], -c[4])
    e_chaser, apse = math.hypot(ex, ey), math.atan2(ey, ex)
    place = true_anomaly(longitude - apse, e_chaser)
    return tuple(axes @ x for x in state(a + da, e_chaser, tilt, node, apse - node, place, mu))
