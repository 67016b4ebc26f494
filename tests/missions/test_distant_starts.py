"""The relative strategies from far beyond the linear model's reach."""

import numpy as np
import pytest

from tests.gnc.twobody import axes_of
from tests.missions.flying import distant_start, fly, orbit, refly, variant

POINT = np.array([-80, -43.3, -25])
DISTANCES = pytest.mark.parametrize("distance_km", [500, 2000])


def start_km(run):
    apart = np.subtract(run.initial_state["chaser_eci"], run.initial_state["target_eci"])
    return np.linalg.norm(apart[:3]) / 1e3


def offset_from_goal(run):
    target, chaser = refly(run)
    return axes_of("tan", target[:3], target[3:]) @ (chaser - target)[:3] - POINT


@DISTANCES
@pytest.mark.parametrize("strategy", ["drift", "optimal", "out_of_plane"])
def test_drawn_missions_up_to_the_papers_eccentricity_arrive(tmp_path, strategy, distance_km):
    runs = [fly(distant_start(tmp_path, k, strategy, distance_km, (0, 0.3))) for k in range(20)]
    for run in runs:
        assert start_km(run) == pytest.approx(distance_km, rel=0.05)
        assert (run.outcome, run.reason) == ("arrived", None)
        assert run.miss_m < 0.05
    judged = [1] if strategy == "out_of_plane" else [0, 1, 2]
    for run in runs[1:3]:  # one with J2, and one without
        assert np.linalg.norm(offset_from_goal(run)[judged]) < 0.1


@DISTANCES
@pytest.mark.parametrize("strategy", ["drift", "optimal"])
@pytest.mark.parametrize("name", ["low_circular", "geostationary", "transfer", "molniya"])
def test_the_usual_orbits(tmp_path, name, strategy, distance_km):
    scenario = variant(
        tmp_path,
        target=orbit(name),
        chaser={"delta_a_m": -15 * distance_km, "along_track_m": -1000 * distance_km},
        goal={"revolution": 8},
        guidance={"strategy": strategy, "drift_orbits": None, "step_s": 20},
        truth={"forces": ["j2"]},
    )
    run = fly(scenario)
    assert start_km(run) > 0.99 * distance_km
    assert run.outcome == "arrived"
    assert run.miss_m < 0.05
