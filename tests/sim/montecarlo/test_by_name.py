"""A sweep over strategies and laws, from the command to the saved results."""

import csv
import json
import shlex
import shutil

import pytest

import sim
from sim.montecarlo import CampaignWarning, campaign
from sim.montecarlo.version import ROOT
from tests.sim.report.pages import Page

# A file's name is the user's text, and may look like markup.
LAW = "<b>%{x}.py:glide"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    shutil.copy(ROOT / "configs" / "laws" / "glideslope.py", folder / LAW.partition(":")[0])
    path = shutil.copy(ROOT / "configs" / "laws" / "glideslope.toml", folder)
    sweep = f'dispersions.sweep={{key="guidance.strategy",values=["optimal","{LAW}"]}}'
    changes = [sweep, f'guidance.law="{LAW}"', "guidance.step_s=10"]
    scenario = sim.load(path, changes, allow_code=True)
    campaign(scenario, 1, workers=1, out=folder / "out")  # The law has no run yet.
    return campaign(scenario, 25, workers=2, out=folder / "out", csv=True)


def test_each_row_names_what_it_flew_and_a_round_shares_its_draws(result):
    rows = result.table().to_pylist()
    names = [row["guidance.strategy"] for row in rows]
    assert names == [*["optimal", LAW] * 12, "optimal"]
    with (result.folder / "runs.csv").open(newline="", encoding="utf-8") as file:
        assert [row["guidance.strategy"] for row in csv.DictReader(file)] == names
    assert rows[2]["c4_offset_m"] == rows[3]["c4_offset_m"] != rows[4]["c4_offset_m"]
    assert [(point.value, point.runs) for point in result.sweep] == [("optimal", 13), (LAW, 12)]
    fuel = [row["total_dv_m_s"] for row in rows[:24]]
    found = result.comparisons[0].total_dv_m_s
    assert found.mean == pytest.approx((sum(fuel[1::2]) - sum(fuel[::2])) / 12)
    assert found.excludes_zero


def test_drivers_are_each_values_own_and_the_name_is_none(result):
    assert result.drivers == result.sweep[0].drivers != result.sweep[1].drivers
    for point in result.sweep:
        assert {x.input for x in point.drivers["miss_m"]} == {f"c{k}_offset_m" for k in range(1, 7)}


def test_a_worst_case_is_named_and_flies_again(result, coelliptic):
    worst = result.worst["total_dv_m_s"][0]
    assert worst.drawn["guidance.strategy"] == LAW
    _, printed, _ = coelliptic(*shlex.split(result.command(worst.case))[1:], "--json")
    assert json.loads(printed)["command_sha256"] == worst.command_sha256


def test_the_page_is_labelled_by_name_which_stays_text(result):
    page = Page((result.folder / "report.html").read_text("utf-8"))
    assert f"{LAW} against optimal" in page.text
    assert "b" not in {tag for tag, _ in page.tags}
    label = "&lt;b&gt;&#37;{x}.py:glide"
    across = page.figures["Sweep of guidance.strategy", "Fuel"]["layout"]["xaxis"]
    assert across["ticktext"] == ["optimal", label]
    dots = page.traces("Paired differences", "Fuel")["mean difference"]
    found = result.comparisons[0].total_dv_m_s
    assert dots["x"][0] + dots["error_x"]["array"][0] == pytest.approx(found.high)


def test_it_is_read_back_finished_or_not(result, coelliptic, tmp_path):
    folder = shutil.copytree(result.folder, tmp_path / "copy")
    saved = sim.read(folder)
    assert (saved.sweep, saved.comparisons, saved.worst) == (
        result.sweep,
        result.comparisons,
        result.worst,
    )
    assert coelliptic("report", folder)[0] == 0
    (folder / "summary.json").unlink()
    with pytest.warns(CampaignWarning, match="not finished"):
        unfinished = sim.read(folder)
    assert unfinished.comparisons == result.comparisons
    assert unfinished.table().equals(result.table())


def test_compare_sets_the_sweep_and_says_how_the_runs_count(coelliptic, tmp_path):
    command = "campaign", "glideslope", "--allow-code", "--set", "guidance.step_s=10", "--runs", 5
    _, printed, _ = coelliptic(*command, "--compare", "optimal, glideslope.py:glide")
    assert "5 runs: 2 rounds of 2, and 1 over" in printed
    assert "glideslope.py:glide against optimal" in printed
    assert "299 of each is --runs 598" in printed
    coelliptic(*command, "--compare", "optimal", "--compare", "glideslope.py:glide")
    assert len(list((tmp_path / "results").iterdir())) == 1


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ("optimal", "two or more"),
        ("optimal,", "two or more"),
        ("optimal,optimal", "a second time"),
        ('optimal,no"such\\', "such"),
        ("optimal,laws.py:glide", "--allow-code"),
    ],
)
def test_a_bad_comparison_gets_one_line(coelliptic, names, words):
    status, _, errors = coelliptic("campaign", "dispersed", "--runs", 2, "--compare", names)
    assert (status, errors.count("\n")) == (2, 1)
    assert words in errors


@pytest.mark.slow
def test_a_cluster_gives_the_same(result):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with distributed.LocalCluster(
        n_workers=1, dashboard_address=None, threads_per_worker=1, **options
    ) as cluster:
        flown = campaign(result.scenario, 25, scheduler=cluster.scheduler_address)
    assert flown.table().equals(result.table())
    assert flown.comparisons == result.comparisons
