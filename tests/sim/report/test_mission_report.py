import csv
import dataclasses

import numpy as np
import pytest

import sim
from sim.exchange import write_ccsds, write_csv
from sim.report.run import run_report
from tests.sim.report.pages import CHROMIUM, Page, browse
from tests.sim.small_mission import GO, ODD_NAME, command, mission_file

WHOLE = "The whole mission: true directions, and range on a logarithmic scale"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mission")
    return sim.run(mission_file(folder), out=folder / "out")


@pytest.fixture(scope="module")
def html(run):
    return (run.folder / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def page(html):
    return Page(html)


def test_the_page_tells_of_legs_and_not_of_one_strategy_or_sphere(run, page):
    assert run.outcome == "arrived"
    for words in ("mission of 4 legs", "keep-out 8 m in that leg", "needed a working thruster"):
        assert words in page.text
    for words in (" strategy", "no keep-out sphere", "\nH1\n"):
        assert words not in page.text
    assert ["go", f'obeyed; sent at t = {run.commands[0].sent_s:,.0f} s in "gate"'] in page.rows


def test_a_legs_name_stays_text(page, html):
    assert ODD_NAME in page.text
    assert ODD_NAME not in html
    assert "b" not in [tag for tag, _ in page.tags]
    names = page.traces("Relative trajectory", WHOLE).keys()
    assert not any("<" in name or "%" in name for name in names)


def test_each_legs_error_and_sphere_are_the_runs(run, page):
    errors = [x for (heading, _), x in page.figures.items() if heading == "Error in each leg"]
    assert len(errors) == 3
    for leg, figure in zip(run.legs[1:], errors, strict=True):
        error, limit = (trace["y"] for trace in figure["data"])
        assert error.max() == pytest.approx(leg.max_error_m, rel=0.05)
        assert limit.max() == pytest.approx(max(leg.path.widths_m), rel=0.01)
    traces = page.traces("Range and safety")
    assert traces["keep-out"]["y"].tolist() == [40] * 4 + [8] * 4
    guarded = traces["escape's clearance"]["x"] * 3600 > run.safety_stretches[1].start_s + 1
    assert np.isnan(traces["coast's clearance"]["y"][guarded]).all()
    assert np.nanmin(traces["escape's clearance"]["y"]) >= 8


def test_corridors_are_in_the_legs_frame(page):
    line = page.traces("Corridors", f"{ODD_NAME}: x-z, lvlh frame")
    assert line["flown"]["x"][[0, -1]] == pytest.approx([-100, -20], abs=0.5)
    assert np.abs(line["corridor"]["y"][:2]) == pytest.approx([1 + 80 * np.tan(np.radians(3)), 1])
    arc = page.traces("Corridors", "round: along its axis, lvlh frame")
    # A quarter turn about y, by the right-hand rule, takes -x to +z.
    for name in ("flown", "path"):
        assert (arc[name]["x"][-2], arc[name]["y"][-2]) == pytest.approx((0, 20), abs=0.5)
    radii = np.hypot(arc["corridor"]["x"], arc["corridor"]["y"])
    assert (radii.min(), radii.max()) == pytest.approx((19, 21))


def test_the_logarithmic_view_keeps_each_leg_outside_its_own_sphere(page):
    traces = page.traces("Relative trajectory", WHOLE)
    hop, last, wide, close = (
        np.hypot(traces[name]["x"], traces[name]["y"]).min()
        for name in ("hop", "round", "keep-out 40 m", "keep-out 8 m")
    )
    assert hop > wide > last > close


def test_no_coast_is_judged_where_safety_needs_a_thruster(page):
    rows = {row[0]: row for row in page.rows if row}
    assert rows["M2"][-1] == rows["after the run"][-1] == "needs a thruster"
    assert list(page.traces("If a burn is missed", "Range on each coast")) == ["M1", "keep-out"]


def test_saved_files_give_the_same_run_and_page(run, html):
    found = sim.read(run.folder)
    assert found == run
    assert run_report(found) == html


def test_thousands_of_pulses_add_no_rows_and_few_marks(run, page):
    pulse = run.burns[-1]
    times = np.linspace(pulse.end_s, run.duration_s, 5000).tolist()
    more = [dataclasses.replace(pulse, t_s=t, start_s=t, end_s=t) for t in times]
    busy = Page(run_report(dataclasses.replace(run, burns=(*run.burns, *more))))
    assert len(busy.rows) == len(page.rows)
    assert max(len(trace["y"]) for trace in busy.figures["Timeline", ""]["data"]) < 1000


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="no chromium on PATH")
@pytest.mark.slow
def test_chromium_draws_every_figure_without_an_error(run, page, tmp_path):
    document, logged = browse(run.folder / "report.html", tmp_path / "profile")
    assert logged == []
    assert f'<body data-drawn="{len(page.figures)}"' in document


def test_an_abort_shows_the_legs_that_were_not_flown(tmp_path):
    run = sim.run(mission_file(tmp_path, GO + command("abort", 50)))
    page = Page(run_report(run))
    assert page.text.count("not flown") == 2
    assert "afterwards" in page.traces("Relative trajectory", WHOLE)
    assert "Corridors" not in page.text


def test_other_tools_get_the_legs_and_every_pulse(run, tmp_path):
    for path in write_csv(run, tmp_path):
        with path.open(encoding="utf-8") as file:
            names = [row["leg_name"] for row in csv.DictReader(file)]
        assert (names[0], names[-1]) == ("hop", "round")
        assert "'=<b>%{x}</script> [2J" in names
    *_, opm = write_ccsds(run, tmp_path)
    assert opm.read_text().count("MAN_EPOCH_IGNITION") == len(run.burns)
