"""What an engineer is told: by `run`, `plan` and `campaign`, and in their reports."""

import json
from pathlib import Path

import pytest

import sim
from sim.cli import main
from tests.sim.montecarlo.scenes import entry, quick
from tests.sim.report.pages import Page

COARSE = ("--set", "guidance.step_s=30")
VETOED = ("--set", "thrusters.magnitude_sigma=0.15")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        return stop.value.code, *capsys.readouterr()

    return call


def test_a_veto_is_printed_and_plotted_with_its_margins(cli):
    status, out, _ = cli("run", "dispersed", *COARSE, *VETOED, "--out", "here")
    vetoes = json.loads(Path("here/summary.json").read_text())["vetoes"]
    assert status == 0
    assert f"{vetoes[-1]['margins_m']['thrusters']:.1f} m for thruster errors" in out
    bars = Page(Path("here/report.html").read_text()).traces("Vetoes")
    lengths = [sum(parts) for parts in zip(*(bar["x"] for bar in bars.values()), strict=True)]
    assert lengths == pytest.approx([veto["predicted_range_m"] for veto in vetoes])


def test_a_failed_audit_stands_at_the_top(cli):
    last = sim.run(sim.load("dispersed", [COARSE[1]])).burns
    cut = next(b.start_s + 0.3 * b.duration_s for b in last if b.name == "M5")
    fault = ("--set", f'faults=[{{kind="thrusters_lost", t_s={cut}}}]')
    _, out, _ = cli("run", "dispersed", *COARSE, *fault, "--out", "here")
    assert out.splitlines()[1].startswith("  AUDIT FAILED: had the thrusters been lost after M5")
    text = Page(Path("here/report.html").read_text()).text
    assert 0 < text.index("Audit failed") < text.index("the range fell") < text.index("Fuel")


def test_plan_tells_missed_burns_from_cut_ones_and_warns_of_a_veto(cli):
    status, out, _ = cli("plan", "dispersed", *COARSE, *VETOED)
    assert status == 0
    assert "against missed burns, but NOT cut ones" in out
    assert " m for thruster errors" in out.partition("In a rehearsal, M")[2]
    status, out, _ = cli("plan", "pn_e03", "--set", "safety.cut_burns=True", "--json")
    plan = json.loads(out)
    assert (status, plan["safe"], plan["safe_if_cut"]) == (1, False, False)
    assert [burn["min_range_if_cut_m"] < 30 for burn in plan["burns"]] == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("safety.cut_burns=1", "safety.cut_burns must be true or false"),
        ("goal.tolerance_m_s=0.1", 'goal.tolerance_m_s does not go with kind = "safe_orbit"'),
        (
            'requirements=[{metric="max_hold_error_m", below=1, probability=0.9}]',
            "goal.hold_orbits",
        ),
        ('requirements=[{metric="nav_within_3_sigma", above=90, probability=0.9}]', "from 0 to 1"),
        ('requirements=[{metric="clearance_excess_m", below=0, probability=0.9}]', "more than 0"),
    ],
)
def test_a_bad_value_for_a_new_key_is_named(cli, change, words):
    status, _, error = cli("plan", "pn_e03", "--set", change)
    assert status == 2
    assert words in error


def test_a_campaign_tallies_its_reasons_and_gives_the_fuel_of_arrivals_apart(tmp_path):
    lost = entry("faults", kind="thrusters_lost", burn="M3", probability=0.3)
    blind = entry("faults", kind="sensor_outage", probability=0.2)
    result = sim.campaign(quick(lost + blind), 30, workers=1, out=tmp_path)
    rows = result.table().to_pylist()
    for reason in result.reasons:
        cases = [row["case"] for row in rows if row["reason_kind"] == reason.kind]
        assert (reason.count, reason.case) == (len(cases), cases[0])
    assert len(result.reasons) >= 2
    assert sum(reason.count for reason in result.reasons) == 30 - result.outcomes["arrived"]
    arrived = [row["total_dv_m_s"] for row in rows if row["outcome"] == "arrived"]
    assert result.arrived_dv_m_s.min == min(arrived) > result.not_arrived_dv_m_s.max
    assert (
        result.audits["clearance_excess_m"].count == 0 < result.audits["nav_within_3_sigma"].count
    )
    assert "thrusters failed" in Page((tmp_path / "report.html").read_text()).text


def test_a_campaign_can_require_each_audit():
    needs = [
        entry("requirements", metric="min_range_if_lost_m", above=70, probability=0.5),
        entry("requirements", metric="clearance_excess_m", below=0.001, probability=0.5),
        entry("requirements", metric="nav_within_3_sigma", above=0.9, probability=0.5),
        entry("requirements", metric="miss_m_s", below=1e-9, probability=0.5),
    ]
    scenario = quick("".join(needs))
    result = sim.campaign(scenario, 8, workers=1)
    assert [verdict.verdict for verdict in result.requirements] == ["fail", "pass", "pass", "fail"]
    row, run = result.table().to_pylist()[3], sim.run(scenario, case=3)
    for name in result.audits:
        assert row[name] == getattr(run, name)
