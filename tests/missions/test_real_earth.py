"""The flight code's simpler model, in the truth that matches flight data."""

import pytest

import sim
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


def test_control_untold_of_the_field_the_flight_code_claims_too_much():
    low = "target.a_km=6800", "target.e=0.002", "guidance.strategy=coast", "goal=none"
    start = "chaser.delta_a_m=-300", "chaser.along_track_m=-20000"
    told = in_real_earth("pn_e03", *low, *start)
    untold = in_real_earth("pn_e03", *low, *start, 'onboard.truth.forces=["j2"]')
    assert sim.run(told).clearance_excess_m == 0.0 < sim.run(untold).clearance_excess_m


def test_a_campaign_varies_the_solar_flux():
    vary = 'dispersions.vary=[{key="truth.f107", law="normal", sigma=30}]'
    low = "target.a_km=6750", "target.e=0.002", "guidance.strategy=coast", "goal=none"
    drag = 'truth.forces=["drag"]', "truth.atmosphere=msis", "chaser.area_m2=0.5"
    scenario = sim.load("pn_e03", [*low, *drag, vary, "guidance.step_s=10"])
    runs = sorted(
        (sim.run(scenario, case=k) for k in range(4)), key=lambda x: x.scenario.truth.f107
    )
    ranges = [run.trajectory.range_m[-1] for run in runs]
    assert len(set(ranges)) == 4
    assert ranges in (sorted(ranges), sorted(ranges, reverse=True))
