"""Folders that the first release wrote open whole, get their report again, and replay.

In format1/, arrived_run, aborted_run (over a link) and swept_campaign are as commit bf962e6 left
them, less their reports. Their scenario named an orbit file, which is not kept.
"""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import sim
from gnc.parameters import UPLOAD
from hil.computer.core import Computer, flight_code
from hil.wire.recording import Recording
from sim.replay import replay
from tests.sim.report.pages import Page

STORED = Path(__file__).with_name("format1")
FOLDERS = ["arrived_run", "aborted_run", "run", "swept_campaign", "campaign"]


@pytest.fixture
def moved(tmp_path):
    return lambda name: shutil.copytree(STORED / name, tmp_path / "moved")


def data(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != "report.html")
    return {path: path.read_bytes() for path in files}


def text_of(path):
    # Plotly's script, which follows, takes long to parse.
    return Page(path.read_text("utf-8").partition("</main>")[0]).text


def edit(path, old, new):
    content = path.read_bytes()
    assert old.encode() in content
    path.write_bytes(content.replace(old.encode(), new.encode()))


@pytest.mark.parametrize("name", FOLDERS)
def test_every_field_is_as_saved_and_the_report_alters_nothing(
    name, moved, coelliptic, monkeypatch
):
    for flight in ("sim.execution.in_process.fly", "sim.execution.loop.fly", "gnc.flight.step"):
        monkeypatch.setattr(flight, None)
    folder = moved(name)
    before, summary = data(folder), json.loads((folder / "summary.json").read_bytes())
    result = sim.read(folder)
    assert result.as_dict() == summary
    # From the typed fields, and not from the copy of the file.
    assert summary.items() <= dataclasses.replace(result, _saved=None).as_dict().items()
    assert result.not_recorded
    assert all(getattr(result, field) in (None, (), {}) for field in result.not_recorded)
    assert json.loads(coelliptic("report", folder, "--json")) == summary
    page = text_of(folder / "report.html")
    assert summary["scenario"] in page
    assert "The truth's audit\nIt was not recorded" in page
    assert "never too high" not in page
    assert data(folder) == before


def test_a_run_has_its_trajectory_its_case_and_the_states_at_its_burns():
    run = sim.read(STORED / "arrived_run")
    table = pq.read_table(STORED / "arrived_run" / "trajectory.parquet").to_pydict()
    assert {name: x.tolist() for name, x in run.trajectory.columns().items()} == table
    assert run.trajectory.position_tan_m[:, 0] == pytest.approx(table["x_tan_m"], abs=1e-9)
    assert run.flown.thrusters.thrust_n == run.drawn["thrusters.thrust_n"] != 10
    assert (run.flown.goal.position_m[1], run.scenario.goal.position_m[1]) == (5, 0)
    assert run.scenario == sim.load(STORED / "arrived_run" / "scenario.toml")
    mass_kg = 200.0
    for burn in run.burns:
        assert {burn.start_s, burn.end_s} <= set(table["t_s"])
        assert burn.end_s - burn.start_s == burn.duration_s
        assert burn.mass_kg == pytest.approx(mass_kg, abs=1e-12)
        mass_kg -= burn.propellant_kg


def test_a_scenario_that_is_refused_today_still_opens(moved, coelliptic):
    folder = moved("arrived_run")
    edit(folder / "scenario.toml", "keep_out_m = 30.0", "keep_out_m = 160.0")
    edit(folder / "scenario.toml", "sigma_multiple = 3.0", "sigma_multiple = 300.0")
    with pytest.raises(sim.ScenarioError):
        sim.load(folder / "scenario.toml")
    assert sim.read(folder).flown.safety.sigma_multiple == 300
    coelliptic("report", folder)


def test_an_interrupted_campaign_gives_what_the_release_itself_found(moved, coelliptic):
    folder = moved("swept_campaign")
    summary, table = sim.read(folder).as_dict(), pq.read_table(folder / "runs.parquet")
    assert sim.read(folder).table().equals(table)
    for name in ("summary.json", "runs.parquet"):
        (folder / name).unlink()
    before = data(folder)
    with pytest.warns(sim.CampaignWarning, match="not finished; these results cover its first 10"):
        result = sim.read(folder)
    assert (result.finished, result.failed_audit_runs) == (False, None)
    assert result.table().equals(table)
    assert result.as_dict() == summary
    coelliptic("report", folder)
    assert "unfinished" in text_of(folder / "report.html")
    assert data(folder) == before


def test_its_own_command_gives_a_campaigns_result_but_cannot_extend_it(moved, coelliptic):
    folder = moved("swept_campaign")
    before, command = data(folder), ("campaign", folder / "scenario.toml", "--out", folder)
    assert "TOO FEW RUNS: safe" in coelliptic(*command, "--runs", 10, status=1)
    assert "Trajectories\nThe true paths of 7 runs" in text_of(folder / "report.html")
    with pytest.raises(sim.CampaignError, match=r"holds 10 of these 11 runs.*another --out"):
        sim.campaign(folder / "scenario.toml", 11, out=folder)
    assert data(folder) == before
    with pytest.warns(sim.CampaignWarning, match="its saved results"):
        result = sim.campaign(folder / "scenario.toml", 10, out=folder, csv=True)
    assert result == sim.read(folder)
    assert len((folder / "runs.csv").read_text("utf-8").splitlines()) == 11


def test_a_recording_is_migrated_field_by_field():
    """The judge is the layout that the file itself spells out."""
    path = STORED / "arrived_run" / "packets.bin"
    content, recording = path.read_bytes(), Recording(path)
    start = 64 + int.from_bytes(content[12:16], "little")
    migrated = np.frombuffer(recording.parameters, UPLOAD).copy()
    for line in content[64:start].decode().strip().splitlines():
        record, name, offset, kind, length = line.split()
        if record == "PARAMETERS":
            saved = np.frombuffer(content, kind, int(length), start + int(offset))
            assert migrated[name].ravel().tolist() == saved.tolist()
            migrated[name] = 0
    assert not any(migrated.tobytes())
    assert recording.steps == sim.read(path.parent).steps


def test_replay_feeds_all_of_it_and_lays_the_difference_to_the_release(coelliptic):
    found = replay(STORED / "arrived_run")
    assert (found.verdict, found.identical, found.compared) == ("other_release", False, 74)
    assert coelliptic("replay", STORED / "arrived_run", status=1).startswith("recorded by another")


def test_it_is_identical_where_the_outputs_are(tmp_path):
    """The same file with today's outputs in it, as if the flight code had not changed."""
    old, computer = Recording(STORED / "arrived_run" / "packets.bin"), Computer(flight_code())
    computer.start(old.parameters)
    steps = b"".join(sensors + computer.step(sensors)[0] + bytes(8) for sensors, *_ in old)
    (tmp_path / "packets.bin").write_bytes(old.path.read_bytes()[: old.first_byte] + steps)
    assert replay(tmp_path).identical


def cut(path):
    path.write_bytes(path.read_bytes()[:-100])


def swap(name):
    return lambda path: shutil.copy(STORED / name / path.name, path)


@pytest.mark.parametrize(
    ("name", "file", "damage", "message"),
    [
        *(
            (name, file, damage, message)
            for name, files in (
                ("arrived_run", ("summary.json", "trajectory.parquet")),
                ("swept_campaign", ("campaign.json", "summary.json", "runs.parquet")),
            )
            for file in files
            for damage, message in ((cut, "is damaged"), (lambda p: p.write_text("[]"), ""))
        ),
        ("arrived_run", "summary.json", Path.unlink, "no saved run or campaign"),
        ("arrived_run", "scenario.toml", Path.unlink, "is missing"),
        ("arrived_run", "trajectory.parquet", Path.unlink, "is missing"),
        ("arrived_run", "trajectory.parquet", swap("aborted_run"), "of another run"),
        ("arrived_run", "scenario.toml", swap("run"), "of another run"),
        ("arrived_run", "summary.json", ('version": 1', 'version": 2'), "later coelliptic"),
        ("arrived_run", "summary.json", ('"steps": 74', '"steps": "74"'), "steps is"),
        ("arrived_run", "summary.json", ('"duration_s"', '"length"'), r"lacks 'burns\[0\].dur"),
        ("arrived_run", "scenario.toml", ("[safety]", "[safety]\nnew = 1"), "safety.new.*later"),
        ("arrived_run", "scenario.toml", ("step_s = 10.0", "step_s = 'x'"), "step_s must be a"),
        ("swept_campaign", "campaign.json", Path.unlink, "is missing"),
        ("swept_campaign", "campaign.json", ('version": 1', 'version": 2'), "later coelliptic"),
        ("swept_campaign", "runs.parquet", swap("campaign"), "does not hold the runs"),
        ("swept_campaign", "summary.json", swap("campaign"), "of another campaign"),
    ],
)
def test_damage_is_named(name, file, damage, message, moved, coelliptic):
    folder = moved(name)
    edit(folder / file, *damage) if isinstance(damage, tuple) else damage(folder / file)
    with pytest.raises(sim.ReadError, match=f"{file}.*{message}"):
        sim.read(folder)
    coelliptic("report", folder, status=2)
    assert not (folder / "report.html").exists()
