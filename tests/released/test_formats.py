"""What the first release wrote still opens, and what is written now has all that it had.

The files in format1/ are never made again. The recording and the trajectory are cut to their first
rows. There are no chunks, which only the code that wrote them reads.
"""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import sim
from hil.wire.messages import tick_of
from hil.wire.recording import Recording

STORED = Path(__file__).with_name("format1")
SCENARIO = STORED / "run" / "scenario.toml"


def shape(value, path=""):
    """The path and the type of everything in a JSON value."""
    if isinstance(value, dict):
        return set().union(*(shape(item, f"{path}.{key}") for key, item in value.items()))
    if isinstance(value, list):
        return set().union(*(shape(item, f"{path}[]") for item in value))
    return set() if value is None else {(path, type(value))}


def assert_keeps(old, new, table):
    before, now = (json.loads((folder / "summary.json").read_bytes()) for folder in (old, new))
    assert now["format_version"] == before["format_version"] == 1
    assert shape(before) <= shape(now)
    columns = [{(c.name, c.type) for c in pq.read_schema(folder / table)} for folder in (old, new)]
    assert columns[0] <= columns[1]
    return before, now


def test_a_stored_run_flies_again_into_the_same_keys_and_columns(tmp_path):
    sim.run(SCENARIO, seed=1, case=2, out=tmp_path)
    before, now = assert_keeps(STORED / "run", tmp_path, "trajectory.parquet")
    assert now["outcome"] == before["outcome"]
    assert now["drawn"] == pytest.approx(before["drawn"])
    for craft, state in before["initial_state"].items():
        assert now["initial_state"][craft] == pytest.approx(state, abs=0.01)


def test_a_campaign_has_the_stored_keys_and_columns(tmp_path):
    sim.campaign(SCENARIO, 3, workers=1, out=tmp_path)
    assert_keeps(STORED / "campaign", tmp_path, "runs.parquet")


def test_later_code_recognises_a_stored_campaign_and_leaves_it(tmp_path, monkeypatch):
    monkeypatch.setattr("sim.montecarlo.manifest.CODE_SHA256", "0" * 64)
    folder = shutil.copytree(STORED / "campaign", tmp_path / "campaign")
    with pytest.raises(sim.CampaignError, match=r"version of the code \(coelliptic 0\.1\.0"):
        sim.campaign(SCENARIO, 4, out=folder)
    with pytest.raises(FileExistsError, match="holds a campaign"):
        sim.run(SCENARIO, out=folder, overwrite=True)
    for path in (STORED / "campaign").iterdir():
        assert (folder / path.name).read_bytes() == path.read_bytes()


def test_a_stored_recording_opens():
    recording = Recording(STORED / "run" / "packets.bin")
    ticks = [(tick_of(sensors), tick_of(output)) for sensors, output, _ in recording]
    assert ticks == [(k, k) for k in range(8)]
