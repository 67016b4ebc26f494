"""What is logged as drawn has the stated law, and is what was flown."""

import numpy as np
import pytest
from scipy import stats

import sim
from sim.montecarlo import campaign
from sim.montecarlo.flying import Job
from sim.setup.case import draw_values
from tests.sim.montecarlo.scenes import COARSE, entry, quick, vary

SWEEP = '[dispersions.sweep]\nkey = "target.e"\nvalues = [0.1, 0.3, 0.2, 0.1]\n'
EVERYTHING = (
    vary("thrusters.thrust_n", sigma=0.1)
    + vary("target.i_deg", low=40, high=60)
    + vary("sensors.range_bias", mean=0.01, sigma=0.002)
    + entry("faults", kind="missed_burn", burn="M4", probability=0.3)
    + SWEEP
)


def test_draws_have_their_laws_and_are_independent():
    scenario, count = quick(EVERYTHING), 1500
    draws = [draw_values(scenario, 5, case) for case in range(count)]
    drawn = {name: np.array([draw[name] for draw in draws]) for name in draws[0]}
    laws = {
        "thrusters.thrust_n": stats.norm(1, 0.1),
        "target.i_deg": stats.uniform(40, 20),
        "sensors.range_bias": stats.norm(0.01, 0.002),
        **{f"c{k}_offset_m": stats.norm(0, 50 if k == 4 else 5) for k in range(1, 7)},
    }
    for name, law in laws.items():
        assert stats.kstest(drawn[name], law.cdf).pvalue > 1e-3, name
    assert stats.binomtest(int(drawn["fault0_missed_burn"].sum()), count, 0.3).pvalue > 1e-3
    columns = np.array(list(drawn.values()))
    together = np.corrcoef(np.vstack([columns[:, 1:], columns[1, :-1]]))
    assert np.abs(together - np.eye(len(together))).max() < 4 / np.sqrt(count)


def test_another_source_leaves_the_other_draws_as_they_were():
    few, many = (draw_values(quick(more), 5, 9) for more in ("", EVERYTHING))
    assert few.items() < many.items()
    assert not set(few.values()) & set(draw_values(quick(), 6, 9).values())


@pytest.mark.parametrize(
    "source",
    [
        "dispersions.c_sigma_m=[5, 0, 0, 0, 0, 0]",
        "dispersions.c_sigma_m=[0, 0, 0, 0, 0, 5]",
        "sensors.bearing_sigma_deg=0.05",
        "sensors.range_sigma=0.005",
        "sensors.gnss_position_sigma_m=10",
        "sensors.gnss_velocity_sigma_m_s=0.01",
        "thrusters.magnitude_sigma=0.01",
        "thrusters.pointing_sigma_deg=0.5",
        None,
    ],
)
def test_each_source_of_noise_alone_makes_cases_differ(source):
    job = Job(sim.load("pn_e03", [COARSE, *filter(None, [source])]), 0)
    misses = {job.fly(case)["miss_m"] for case in (100, 101, 102)}
    assert len(misses) == (3 if source else 1)


def test_a_varied_key_flies_as_if_it_were_written_in_the_scenario():
    laws = vary("chaser.along_track_m", sigma=100) + vary("target.i_deg", low=40, high=60)
    job = Job(quick(laws + SWEEP), 3)
    for case in (100, 101):
        row = job.fly(case)
        keys = ("chaser.along_track_m", "target.i_deg", "target.e")
        for left_out in (None, *keys[:2]):
            written = quick("", *(f"{key}={row[key]!r}" for key in keys if key != left_out))
            run = sim.run(written, seed=3, case=case)
            assert (run.command_sha256 == row["command_sha256"]) == (left_out is None)
        assert row["target.e"] == (0.1, 0.3)[case - 100]


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "missed_burn", "burn": "M4"},
        {"kind": "overburn", "burn": "M3"},
        {"kind": "thrusters_lost", "t_s": 5000},
        {"kind": "sensor_outage", "t_s": 5000, "duration_s": 3000},
        {"kind": "sensor_outlier", "t_s": 5000},
    ],
    ids=lambda fault: fault["kind"],
)
def test_a_fault_changes_exactly_the_cases_that_draw_it(fault):
    clean, faulty = Job(quick(), 1), Job(quick(entry("faults", probability=0.5, **fault)), 1)
    seen = set()
    for case in range(100, 106):
        row = faulty.fly(case)
        happened = row[f"fault0_{fault['kind']}"] == 1.0
        assert happened == (row["command_sha256"] != clean.fly(case)["command_sha256"])
        seen.add(happened)
    assert seen == {True, False}


def test_a_sweep_is_summarised_for_each_value():
    result = campaign(quick(SWEEP + entry("requirements", outcome="safe", probability=0.5)), 14)
    frame = result.table().to_pandas()
    assert [(p.value, p.runs) for p in result.sweep] == [(0.1, 7), (0.3, 4), (0.2, 3)]
    for point in result.sweep:
        fuel = frame[frame["target.e"] == point.value].total_dv_m_s
        assert (point.total_dv_m_s.min, point.total_dv_m_s.max) == (fuel.min(), fuel.max())
    assert [p.requirements[0].verdict for p in result.sweep] == ["pass", *["too_few_runs"] * 2]


def test_a_fault_that_aborts_is_named_as_the_driver():
    fault = entry("faults", kind="thrusters_lost", burn="M3", probability=0.3)
    result = campaign(quick(fault), 40)
    first = result.drivers["not_arrived"][0]
    assert (first.input, first.significant) == ("fault0_thrusters_lost", True)
    assert first.correlation == pytest.approx(1.0)
    assert result.miss_m.count == result.outcomes["arrived"] < 40
    assert result.table()["miss_m"].null_count == 40 - result.miss_m.count
