import base64
import dataclasses
import html
import json
import re

import numpy as np
import pytest

import sim
from sim.montecarlo import campaign
from sim.montecarlo.sweeps import sweep_points
from sim.report.campaign import campaign_report
from sim.results.columns import METRICS
from tests.sim.montecarlo.scenes import COARSE, entry, quick

MARKUP = "</script><img src=x onerror=alert(1)>"


def figures(page):
    pattern = r"<figcaption>([^<]*)</figcaption><div[^>]*></div><script[^>]*>(.*?)</script>"
    return {
        html.unescape(name): json.loads(data)["data"] for name, data in re.findall(pattern, page)
    }


def numbers(array):
    return np.frombuffer(base64.b64decode(array["bdata"]), "<f4")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    more = '[dispersions.sweep]\nkey = "target.e"\nvalues = [0.1, 0.3]\n'
    more += entry("faults", kind="thrusters_lost", burn="M3", probability=0.1)
    more += entry("requirements", name=MARKUP, outcome="safe", probability=0.99)
    scenario = quick(more).model_copy(update={"name": MARKUP})
    return campaign(scenario, 90, out=tmp_path_factory.mktemp("report"))


@pytest.fixture(scope="module")
def page(result):
    return (result.folder / "report.html").read_text("utf-8")


def test_it_has_the_verdicts_and_the_commands_and_users_text_stays_text(result, page):
    assert "it needs 299 runs" in page
    for cases in result.worst.values():
        assert all(html.escape(result.command(worst.case)) in page for worst in cases)
    assert MARKUP not in page
    assert html.escape(MARKUP) in page
    assert not re.search(
        r"<(script|link|img)[^>]* (src|href)=\"(?!data:)", page[: page.index("theme")]
    )


def test_the_figures_show_the_runs(result, page):
    drawn, frame = figures(page), result.table().to_pandas()
    assert sum(drawn["Miss"][0]["y"]) == result.miss_m.count < 90
    assert sum(drawn["Fuel"][0]["y"]) == sum(drawn["Least range"][0]["y"]) == 90
    tail = drawn["Runs with this least range or less"][0]
    assert (numbers(tail["x"])[0], numbers(tail["y"])[0]) == pytest.approx(
        (result.min_range_m.min, 1 / 90)
    )

    arrived = frame[frame.outcome == "arrived"]
    dots = drawn["z against x"][0]
    assert dots["customdata"] == arrived.case.tolist()
    assert np.corrcoef(numbers(dots["y"]), arrived.miss_z_m)[0, 1] == pytest.approx(1.0)
    assert drawn["Drivers of not arriving"][1]["y"][-1] == "fault0_thrusters_lost"
    shares = (frame.outcome == "arrived").groupby(frame["target.e"]).mean()
    assert numbers(drawn["Arrived"][0]["y"]) == pytest.approx(shares.to_numpy())

    paths = {t["name"]: t for t in drawn["About the x axis: every range is true"]}
    closest = paths[f"case {result.worst['min_range_m'][0].case}"]
    least = np.nanmin(np.hypot(numbers(closest["x"]), numbers(closest["y"])))
    assert least == pytest.approx(result.min_range_m.min, rel=0.01)
    assert numbers(paths["keep-out sphere"]["x"]).max() == 30


def test_it_stays_under_15_mb(result):
    """With a million runs, the longest sweep and the longest trajectories."""
    runs, random = 1_000_000, np.random.default_rng(0)
    column = random.random(runs)

    class Table:
        def numbers(self, _name):
            return column.copy()

        def outcomes(self):
            return np.zeros(runs, np.int8)

    few = dict.fromkeys(METRICS, column[:2]) | {"outcome": np.zeros(2, np.int8)}
    point = sweep_points(result.scenario, few, Table(), [])[0]
    sweep = tuple(dataclasses.replace(point, value=k / 1e4) for k in range(10_000))
    tracks = {case: random.random((1280, 3)).astype("<f4").tobytes() for case in range(62)}
    page = campaign_report(dataclasses.replace(result, runs=runs, sweep=sweep), Table(), tracks)
    assert len(page.encode()) < 15e6


@pytest.mark.parametrize("name", ["cotangential", "formation", "oop_gto_1"])
def test_other_goals_and_a_single_run_report_too(name, tmp_path):
    result = campaign(sim.load(name, [COARSE]), 1, out=tmp_path)
    assert result.outcomes["failed"] == 0
    assert sum(figures((tmp_path / "report.html").read_text("utf-8"))["Fuel"][0]["y"]) == 1
