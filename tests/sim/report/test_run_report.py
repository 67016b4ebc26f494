import dataclasses
import math

import numpy as np
import pytest

from sim.report import units
from sim.report.page import element, figure, label, page
from sim.report.run import run_report
from sim.runner import run
from sim.scenario import load
from tests.sim.report.pages import CHROMIUM, Page, browse
from tests.sim.truth.rig import MU, Rig, cartesian

HOSTILE = '</script><img src=x onerror="console.error(1)"><!--<script>&amp;'


def report(name, *overrides):
    result = run(load(name, overrides))
    return result, Page(run_report(result))


@pytest.fixture(scope="module")
def hostile():
    result = run(load("dispersed", [f"name={HOSTILE}"]))
    words = {"reason": HOSTILE, "notes": (HOSTILE,), "drawn": {HOSTILE: 1.0}}
    return run_report(dataclasses.replace(result, link={HOSTILE: HOSTILE, "late": 3}, **words))


def test_the_ideal_report_shows_the_papers_burns_and_ranges_if_missed():
    result, found = report("pn_e03")
    rows = {row[0]: row for row in found.rows if row}
    paper = {"M1": (3.77, 102.0), "M2": (4.73, 61.4), "M3": (20.04, 66.3), "M5": (8.59, 66.5)}
    coasts = found.traces("If a burn is missed", "Range on each coast")
    for name, (size, least) in paper.items():
        guaranteed, true = (float(cell.removesuffix(" m")) for cell in rows[name][-2:])
        assert float(rows[name][3]) == pytest.approx(size, abs=0.02)
        assert true == pytest.approx(least, abs=0.15)
        assert 0.98 * true - 0.5 <= guaranteed <= true
        assert coasts[name]["y"].min() == pytest.approx(least, abs=0.3)

    solid = found.traces("Relative trajectory", "3D: near the target, to scale")
    sphere = np.array([solid["keep-out sphere"][axis] for axis in "xyz"])
    assert np.linalg.norm(sphere, axis=0) == pytest.approx(30.0)
    assert [solid["arrival"][axis][0] for axis in "xyz"] == pytest.approx(
        [-80, -43.3, -25], abs=0.05
    )
    assert solid["burns"]["text"] == ["M1", "M2", "M3", "M4", "M5"]
    for plane, across in (("x-z", -80), ("y-z", -43.3)):
        arrival = found.traces("Relative trajectory", f"{plane}: whole run, axes stretched")[
            "arrival"
        ]
        assert (arrival["x"][0], arrival["y"][0]) == pytest.approx((across, -25), abs=0.05)
    ranges = found.traces("Range and guaranteed clearance")
    assert (ranges["guaranteed clearance"]["y"] <= ranges["true range"]["y"]).all()
    assert ranges["true range"]["y"].min() == pytest.approx(result.min_range_m, abs=0.01)


def test_a_noisy_run_shows_its_envelope_and_a_timeline_with_the_fault():
    result, found = report("dispersed", 'faults=[{kind="missed_burn", burn="M4"}]')
    traces = found.figures["Navigation error", ""]["data"]
    for k in range(3):
        upper, lower, error = (trace["y"] for trace in traces[3 * k : 3 * k + 3])
        assert upper == pytest.approx(3 * result.trajectory.sigma_tan_m[:, k])
        assert (lower == -upper).all()
        assert error == pytest.approx(result.trajectory.error_tan_m[:, k])
    lanes = {trace["y"][0]: trace for trace in found.figures["Timeline", ""]["data"]}
    assert lanes["did not fire"]["x"][0] == pytest.approx(result.unfired_burns[0].t_s / 3600)
    assert "burn missed" in lanes
    assert lanes["phase"]["text"][:4] == ["M1", "M2", "M3", "M4"]


def test_the_cotangential_report_has_quarta_and_mengalis_minimum_and_three_orbits():
    _, found = report("cotangential")
    fuel = found.traces("Cotangential transfer", "Fuel against the start angle")
    scan, least = fuel["two-body transfer"], 0.2776 * math.sqrt(MU / 9.6e6)
    assert scan["x"][np.nanargmin(scan["y"])] == pytest.approx(82.4, abs=0.3)
    assert np.nanmin(scan["y"]) == pytest.approx(least, rel=3e-4)
    assert (*fuel["flown"]["x"], *fuel["flown"]["y"]) == pytest.approx((82.4, least), rel=3e-4)
    orbits = found.traces("Cotangential transfer", "The three orbits, in their plane")
    burns = zip(orbits["burns"]["x"], orbits["burns"]["y"], ("initial", "final"), strict=True)
    for x, y, touched in burns:
        for name in (touched, "transfer"):
            assert np.hypot(orbits[name]["x"] - x, orbits[name]["y"] - y).min() < 150
    errors = found.figures["Element errors", ""]["data"][0]["y"]
    assert errors[0] == pytest.approx(22857142.857 - 1e7)
    assert errors[-1] < 1.0


def test_a_formation_shows_its_least_and_greatest_range():
    result, found = report("formation")
    extremes = result.min_range_after_arrival_m, result.max_range_after_arrival_m
    assert extremes == pytest.approx((933, 1084), abs=1.5)
    held = found.traces("Holding the goal", "Range")["true range"]["y"]
    assert (held.min(), held.max()) == pytest.approx(extremes, abs=0.05)
    assert all(units.length(x) in found.text for x in extremes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("steps", [0, 3])
@pytest.mark.parametrize("position", [[0, 0, 0], [-500, 0, 0]])
def test_a_run_with_next_to_nothing_in_it_has_a_report(position, steps):
    result = Rig(text=cartesian(position, [0, 0, 0])).fly_to(steps).result()
    assert "link lost" in Page(run_report(result)).text


def test_users_text_stays_text_and_nothing_is_fetched(hostile):
    found = Page(hostile)
    assert found.text.count(HOSTILE) == 7
    assert "late\n3\n" in found.text
    assert not [tag for tag, given in found.tags if tag == "img" or "src" in given]
    assert [given["href"] for _, given in found.tags if "href" in given] == ["data:,"]


def test_text_in_a_figure_cannot_end_its_script():
    traces = [{"name": HOSTILE, "y": [1.0, math.nan]}]
    found = Page(page("t", "s", element("b"), element("h2", "h"), figure("c", traces, {}, 100)))
    assert found.figures["h", "c"]["data"] == [{"name": HOSTILE, "y": [1.0, None]}]
    assert label("<b>%{x}") == "&lt;b&gt;&#37;{x}"


@pytest.mark.skipif(CHROMIUM is None, reason="no chromium on PATH")
@pytest.mark.slow
def test_chromium_draws_every_figure_without_an_error(hostile, tmp_path):
    # The one line that is logged on purpose shows that an error would be seen.
    path = tmp_path / "report.html"
    path.write_text(hostile.replace("</main>", "</main><script>console.error('canary')</script>"))
    document, logged = browse(path, tmp_path / "profile")
    assert [line.split(",")[0] for line in logged] == ['"canary"']
    assert f'<body data-drawn="{len(Page(hostile).figures)}"' in document
    assert 'class="no-webgl"' not in document


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (units.length(0.0123), "12.30 mm"),
        (units.length(1084.26), "1,084.3 m"),
        (units.length(25_000.0), "25.00 km"),
        (units.length(None), "n/a"),
        (units.speed(0.03823), "38.23 mm/s"),
        (units.speed(1788.6), "1,789 m/s"),
        (units.duration(49_380.0), "13.72 h"),
    ],
)
def test_quantities_read_well(text, expected):
    assert text == expected
