"""How navigation stands, for the ground to read. This is plain Python, and costs a tick nothing."""

import numpy as np

from gnc.forces import DRAG, SUNLIGHT
from gnc.jit.aliases import Array, Record
from gnc.navigation.sensors import SENSOR_MODELS
from gnc.records import HEALTH


def health_of(navigation: Record) -> Array:
    """A length-1 array of HEALTH, from a record of NAVIGATION."""
    health, kalman = np.zeros(1, HEALTH), navigation["kalman"]
    sigmas = np.sqrt(np.maximum(kalman["covariance"].diagonal(), 0.0))
    entries = zip(SENSOR_MODELS, navigation["channels"], health[0]["sensors"], strict=False)
    for model, channel, entry in entries:
        entry["used"], entry["rejected"] = channel["used"] + channel["count"], channel["rejected"]
        entry["last_used_s"], count = channel["used_s"], max(channel["innovations"], 1.0)
        entry["innovation_rms"] = np.sqrt(channel["innovations2"] / count)
        entry["innovation_ratio"] = np.sqrt(channel["ratios2"] / count)
        if first := channel["bias_at"]:
            entry["bias"][: model.bias_states] = kalman["constants"][first:][: model.bias_states]
            entry["bias_sigma"][: model.bias_states] = sigmas[first:][: model.bias_states]
    for force, name, sigma_name in (
        (DRAG, "ballistic_m2_kg", "ballistic_sigma_m2_kg"),
        (SUNLIGHT, "sunlight_m_s2", "sunlight_sigma_m_s2"),
    ):
        if state := kalman["force_at"][force]:
            health[name] = navigation["told_differences"][force] + kalman["constants"][state]
            health[sigma_name] = sigmas[state]
    return health
