"""The flight code's simpler model, in the truth that matches flight data."""

import numpy as np
import pytest

import sim
from sim.setup.case import draw_case
from tests.missions.flying import fly
from tests.missions.real_earth import in_real_earth, share_of_allowance

MISSIONS = "atv", "htv", "avanti", "damico", "geo_servicer", "proba3_formation"


@pytest.mark.parametrize(
    "seeds", [range(40), pytest.param(range(40, 400), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_the_allowance_for_gravity_covers_drawn_coasts(seeds):
    assert 0.2 < max(map(share_of_allowance, seeds)) < 1.0


@pytest.mark.parametrize(
    ("name", "cases"),
    [
        ("dispersed", 6),
        ("proba3", 1),
        ("geo_servicer", 1),
        pytest.param("dispersed", 100, marks=pytest.mark.slow),
        *(pytest.param(name, 2, marks=pytest.mark.slow) for name in MISSIONS),
    ],
)
def test_the_built_in_scenarios_arrive_with_a_clean_audit(name, cases):
    three_days = ["legs[0].duration_s=259200"] * (name == "damico")
    scenario = in_real_earth(name, *three_days)
    for case in range(cases):
        run = fly(scenario, case, audited=True)
        assert (run.outcome, run.failed_audits) == ("arrived", ()), case


COAST = "target.e=0.002", "guidance.strategy=coast", "goal=none", "guidance.step_s=10"


def test_the_clearance_allows_for_the_field_that_the_flight_code_is_told_of():
    """The manual gives about 1.2% of the range along the track, over three low orbits."""
    start = *COAST, "target.a_km=6800", "chaser.delta_a_m=0", "chaser.along_track_m=-20000"
    told, untold = (
        np.median(sim.run(in_real_earth("pn_e03", *start, *more)).trajectory.clearance_m)
        for more in ([], ['onboard.truth.forces=["j2"]'])
    )
    assert 1 - told / untold == pytest.approx(0.012, abs=0.003)


def test_a_campaign_varies_the_solar_flux():
    vary = 'dispersions.vary=[{key="truth.f107", law="normal", sigma=30}]'
    drag = 'truth.forces=["drag"]', "truth.atmosphere=msis", "target.a_km=6750"
    scenario, axes = sim.load("pn_e03", [*COAST, *drag, vary]), {}
    for case in range(3):
        run, flux = sim.run(scenario, case=case), draw_case(scenario, 0, case).scenario.truth.f107
        r, v = np.linalg.norm(run.trajectory.target_eci[-1].reshape(2, 3), axis=1)
        axes[flux] = 1 / (2 / r - v * v / scenario.body.mu_m3_s2)
    assert len(axes) == 3
    assert np.all(np.diff([axes[flux] for flux in sorted(axes)]) < 0.0)
