"""The linear strategies from far outside the linear model's reach, on drawn orbits."""

import math

import numpy as np

from tests.missions.flying import variant

POINT = np.array([-80, -43.3, -25])


def far_start(folder, seed, strategy, distance_km):
    """A chaser `distance_km` behind and below, or ahead and above. Every second seed has J2."""
    rng = np.random.default_rng([seed, distance_km])
    e, side = rng.choice([0, 1, 1]) * rng.uniform(0, 0.75), rng.choice([-1, 1])
    a_km = rng.uniform(6800, 12000) / (1 - e)
    angles = rng.uniform(0, 360, 4) * [0.5, 1, 1, 1]
    target = dict(zip(("i_deg", "raan_deg", "argp_deg", "true_anomaly_deg"), angles, strict=True))
    # The speed relative to its mean, in proportion to which the distance along the track breathes.
    stretch = math.sqrt((1 + 2 * e * math.cos(math.radians(angles[3])) + e * e) / (1 - e * e))
    along_m = side * 1e3 * distance_km / stretch * math.sqrt(1 - e * e) ** -1
    return variant(
        folder,
        target={"a_km": a_km, "e": e, **target},
        chaser={"delta_a_m": rng.uniform(0.005, 0.02) * along_m, "along_track_m": along_m},
        goal={"true_anomaly_deg": rng.uniform(0, 360), "revolution": rng.integers(6, 13)},
        guidance={"strategy": strategy, "drift_orbits": None, "step_s": round(a_km / 500)},
        truth={"forces": ["j2"] * (seed % 2)},
    )
