"""Whole runs, for what the ground adds to them."""

import dataclasses
import hashlib
import json
import re
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from sim import runner
from sim.execution.in_process import in_process
from sim.results import folder as outputs
from sim.runner import fly_case, run
from sim.scenario import ScenarioError, load
from sim.setup.case import draw_case


@pytest.fixture(scope="module")
def case():
    return draw_case(load("dispersed"), 4, 17)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return run("dispersed", seed=4, case=17, out=tmp_path_factory.mktemp("run"))


def test_neither_the_rows_kept_nor_the_batches_change_a_run(case, saved, monkeypatch):
    assert fly_case(case, rows=0) == saved
    monkeypatch.setattr("sim.execution.ground._BATCH_STEPS", 997)
    assert fly_case(case, rows=64) == saved
    assert run("dispersed", seed=4, case=18).command_sha256 != saved.command_sha256


def test_stepping_from_python_gives_the_packets_of_the_compiled_loop(case, saved):
    batches = []
    fly_case(case, loop=lambda g: in_process(g, lambda tape: batches.append(tape.copy())))
    tape = np.concatenate(batches)
    commands = tape["output"]["command"]
    assert len(tape) == saved.steps
    sent = commands[commands["label"] != 0].tobytes()
    assert hashlib.sha256(sent).hexdigest() == saved.command_sha256

    def from_tape(g):
        g.sense()
        for k in range(len(tape)):
            assert not g.over
            assert g.sensors.tobytes() == tape["sensors"][k].tobytes()
            g.output[0] = tape["output"][k]
            g.step()
        assert g.over

    # A tape does not hold the filter's report of its sensors.
    assert fly_case(case, loop=from_tape) == dataclasses.replace(saved, sensors=())


def test_an_infeasible_plan_aborts_with_its_remedy():
    scenario = load("pn_e03", ["chaser.along_track_m=2000"])
    for with_plan in (True, False):
        result = fly_case(draw_case(scenario), with_plan=with_plan)
        assert (result.outcome, result.miss_m, result.burns) == ("aborted", None, ())
        assert "infeasible" in result.reason
        assert "along_track_m" in result.reason


@pytest.mark.parametrize("with_plan", [True, False])
def test_a_plan_of_too_many_steps_is_refused_before_it_is_flown(with_plan):
    with pytest.raises(ScenarioError, match="step_s"):
        fly_case(draw_case(load("pn_e03", ["guidance.step_s=0.0014"])), with_plan=with_plan)


def test_the_folder_holds_the_run_and_flies_it_again(saved):
    folder = saved.folder
    assert {path.name for path in folder.iterdir()} >= set(outputs.RUN_FILES)
    assert json.loads((folder / "summary.json").read_text()) == saved.as_dict()
    assert run(folder / "scenario.toml", seed=4, case=17) == saved
    table = pq.read_table(folder / "trajectory.parquet").to_pydict()
    assert table == {name: x.tolist() for name, x in saved.trajectory.columns().items()}
    assert all(name.endswith(("_s", "_m", "_kg")) for name in table if name != "phase")
    assert min(table["range_m"]) == pytest.approx(saved.min_range_m, abs=1e-2)


def test_results_are_refused_before_flying_unless_overwritten(tmp_path, monkeypatch):
    (tmp_path / "summary.json").write_text("mine")
    (tmp_path / "chaser.oem").write_text("of the earlier run")
    (tmp_path / "notes.txt").write_text("mine")
    with monkeypatch.context() as patch:
        patch.setattr(runner, "fly_case", None)
        with pytest.raises(FileExistsError, match="overwrite"):
            run(out=tmp_path)
    assert (tmp_path / "summary.json").read_text() == "mine"
    run(out=tmp_path, overwrite=True)
    assert json.loads((tmp_path / "summary.json").read_text())["outcome"] == "arrived"
    assert not (tmp_path / "chaser.oem").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_the_manual_names_every_key_and_column(saved):
    manual = (Path(__file__).parents[2] / "docs" / "outputs.md").read_text()
    summary = saved.as_dict()
    columns = [re.sub(r"(^|_v?)[yz]_", r"\1x_", name) for name in saved.trajectory.columns()]
    names = [*summary, *summary["burns"][0], *summary["events"][0], *columns, *outputs.RUN_FILES]
    assert [name for name in names if f"`{name}`" not in manual] == []
