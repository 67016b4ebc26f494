import numpy as np
import pytest
from scipy.stats import spearmanr

from sim.montecarlo.drivers import find_drivers


def test_trends_vs_and_faults_are_found_and_noise_is_not():
    random = np.random.default_rng(1)
    inputs = {name: random.normal(size=2000) for name in ("trend", "vee", "idle")}
    inputs |= {"fault": 1.0 * (random.random(2000) < 0.1), "fixed": np.ones(2000)}
    result = np.exp(-inputs["trend"]) + 2 * np.abs(inputs["vee"]) + 3 * inputs["fault"]
    result[::7] = np.nan
    found = {d.input: d for d in find_drivers(inputs.items(), {"miss": result})["miss"]}

    assert {name: d.significant for name, d in found.items()} == {
        "trend": True,
        "vee": True,
        "fault": True,
        "idle": False,
    }
    assert list(found)[-1] == "idle"
    assert abs(found["vee"].correlation) < 0.1 < 0.4 < found["vee"].size_correlation
    assert found["fault"].size_correlation == 0.0
    for name, driver in found.items():
        peer = spearmanr(inputs[name], result, nan_policy="omit").statistic
        assert driver.correlation == pytest.approx(peer, abs=1e-12)


def test_chance_alone_rarely_names_a_driver():
    random = np.random.default_rng(2)
    inputs = {str(k): random.normal(size=200) for k in range(8)}
    found = find_drivers(inputs.items(), {str(k): random.normal(size=200) for k in range(200)})
    assert sum(any(d.significant for d in drivers) for drivers in found.values()) <= 6


def test_a_result_that_is_constant_or_absent_has_no_drivers():
    results = {"constant": np.zeros(5, bool), "absent": np.full(5, np.nan)}
    assert find_drivers([("x", np.arange(5.0))], results) == {"constant": (), "absent": ()}
