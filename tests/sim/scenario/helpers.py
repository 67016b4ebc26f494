"""Scenario files written for one test."""

import warnings
from pathlib import Path

import pytest

from sim.scenario import ScenarioError, load

SAMPLES = Path(__file__).parent / "samples"

CLEAN = """\
# Approche à 30 m, 50° d'inclinaison
[target]
a_km = 13394
e = 0.3
i_deg = 50

[chaser]
delta_a_m = -100
along_track_m = -2000

[goal]
kind = "safe_orbit"
point_m = [-80, -43.3, -25]
true_anomaly_deg = 130

[guidance]
strategy = "drift"
drift_orbits = 2

[safety]
keep_out_m = 30
"""


def write(folder, content, name="mission.toml"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def edited(text, old, new):
    assert old in text
    return text.replace(old, new)


def scenario_with(folder, content):
    write(folder, content, "orbits/état 1.dat")
    elements = "a_km = 13394\ne = 0.3\ni_deg = 50"
    return write(folder, edited(CLEAN, elements, 'file = "orbits/état 1.dat"'))


def warnings_of(source, overrides=()):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load(source, overrides)
    return [str(each.message) for each in caught]


def refusal(source, overrides=()):
    with pytest.raises(ScenarioError) as caught:
        load(source, overrides)
    message = str(caught.value)
    assert "\n" not in message
    assert len(message) < 1500
    return message
