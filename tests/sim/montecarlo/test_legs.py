import pytest

import sim
from tests.sim.montecarlo.scenes import entry
from tests.sim.report.pages import Page
from tests.sim.small_mission import GO, command, mission_file

# The abort comes in the gate, or after the mission's end. A negative time cannot be flown.
SWEEP = '[dispersions.sweep]\nkey = "commands[1].t_s"\nvalues = [5000, 50, -1]\n'
WANTED = [
    ({"leg": "HOP", "outcome": "arrived"}, [0, 0, 2]),
    ({"leg": "gate", "outcome": "arrived"}, [0, 2, 2]),
    ({"leg": "round", "outcome": "arrived"}, [0, 2, 2]),
    ({"leg": "round", "outcome": "safe"}, [0, 0, 2]),
    ({"leg": "round", "metric": "max_error_m", "below": 1}, [0, 2, 2]),
    ({"leg": "hop", "metric": "total_dv_m_s", "below": 0.5}, [0, 0, 2]),
    ({"leg": "hop", "metric": "min_range_m", "above": 90}, [0, 0, 2]),
    ({"leg": "hop", "metric": "duration_s", "above": 3000}, [2, 2, 2]),
    ({"metric": "miss_m", "below": 1}, [0, 2, 2]),
]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("legs")
    needs = "".join(entry("requirements", probability=0.9, **keys) for keys, _ in WANTED)
    path = mission_file(folder, GO + command("abort", 5000) + SWEEP + needs)
    sim.campaign(path, 3, workers=1, out=folder / "out")
    return sim.campaign(path, 6, workers=1, out=folder / "out", csv=True)


def test_a_requirement_is_judged_on_its_leg_for_each_swept_value(result):
    for k, (keys, violations) in enumerate(WANTED):
        assert [point.requirements[k].violations for point in result.sweep] == violations, keys
        assert result.requirements[k].violations == sum(violations)


def test_rows_and_statistics_have_each_leg_and_none_is_a_value_drawn(result):
    rows, run = result.table().to_pylist(), sim.run(result.scenario, case=3)
    for k, leg in enumerate(run.legs):
        for name in ("outcome", "miss_m", "max_error_m", "dv_m_s", "duration_s", "min_range_m"):
            assert rows[3][f"leg{k}_{name}"] == getattr(leg, name)
    last = result.legs[-1]
    counts = {name: count for name, count in last.outcomes.items() if count}
    assert (last.name, last.kind) == ("round", "fly_around")
    assert counts == {"arrived": 2, "not_flown": 2, "failed": 2}
    assert (last.dv_m_s.count, last.dv_m_s.max) == (2, run.legs[-1].dv_m_s)
    assert list(result.worst["miss_m"][0].drawn) == ["commands[1].t_s"]
    assert {x.input for found in result.drivers.values() for x in found} == {"commands[1].t_s"}


def test_it_is_read_back_with_or_without_its_summary(result):
    assert sim.read(result.folder) == result
    (result.folder / "summary.json").unlink()
    with pytest.warns(sim.CampaignWarning, match="not finished"):
        assert sim.read(result.folder).legs == result.legs


def test_the_page_has_the_legs_and_their_spheres(result):
    page = Page((result.folder / "report.html").read_text("utf-8"))
    assert "a leg's own keep-out sphere (8, 40 m)" in page.text
    assert " strategy" not in page.text
    assert ["round", "fly around", "2/6"] in [row[:3] for row in page.rows]
