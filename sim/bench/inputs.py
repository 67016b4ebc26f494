"""Random inputs for the guidance functions, the same on every computer."""

import numpy as np

from gnc.records import SENSORS

INPUT = np.dtype(
    [
        ("a_m", "f8"),
        ("e", "f8"),
        ("n_rad_s", "f8"),
        ("angle_rad", "f8"),
        ("span_s", "f8"),  # up to two revolutions
        ("periapsis", "f8", 3),
        ("state", "f8", 6),  # on that orbit, at the true anomaly `angle_rad`
        ("near", "f8", 6),  # some hundred metres from it
        ("far", "f8", 6),  # on another orbit in the same plane
        ("c_m", "f8", 6),
        ("dv_m_s", "f8", 3),
        ("packet", SENSORS),
        ("solved", "?"),  # written by a call that brought its problem to the intended end
    ],
    align=True,
)


def _states(
    mu: float, a: np.ndarray, e: np.ndarray, anomaly: np.ndarray, turn: float
) -> np.ndarray:
    """States on orbits inclined by 1 rad, whose periapsis is `turn` from the x axis."""
    latus, angle = a * (1.0 - e * e), anomaly + turn
    plane = np.array([[1.0, 0.0, 0.0], [0.0, np.cos(1.0), np.sin(1.0)]])
    r = np.array([np.cos(angle), np.sin(angle)]) * latus / (1.0 + e * np.cos(anomaly))
    v = np.array([-np.sin(angle) - e * np.sin(turn), np.cos(angle) + e * np.cos(turn)])
    return np.hstack([r.T @ plane, (v * np.sqrt(mu / latus)).T @ plane])


def draw_inputs(mu: float, packets: np.ndarray) -> np.ndarray:
    """One input to a packet, on Earth orbits with eccentricities up to 0.8."""
    count, random = len(packets), np.random.RandomState(0)
    inputs = np.zeros(count, INPUT)
    e, angle = random.uniform(0.0, 0.8, count), random.uniform(0.0, 2.0 * np.pi, count)
    a = random.uniform(7e6, 12e6, count) / (1.0 - e)
    n = np.sqrt(mu / a**3)
    inputs["a_m"], inputs["e"], inputs["n_rad_s"], inputs["angle_rad"] = a, e, n, angle
    inputs["span_s"] = random.uniform(0.01, 4.0 * np.pi, count) / n
    inputs["periapsis"], inputs["state"] = (1.0, 0.0, 0.0), _states(mu, a, e, angle, 0.0)
    inputs["c_m"] = random.normal(0.0, 100.0, (count, 6))
    inputs["dv_m_s"] = random.normal(0.0, 0.03, (count, 3))
    inputs["near"] = inputs["state"] + np.hstack([inputs["c_m"][:, :3], inputs["dv_m_s"]])
    inputs["far"] = _states(mu, a * random.uniform(1.1, 3.0, count), e * e, angle, 1.0)
    inputs["packet"] = packets
    return inputs
