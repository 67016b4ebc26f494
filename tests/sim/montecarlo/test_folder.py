import dataclasses
import errno
import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest

import sim
from sim.montecarlo import CampaignError, CampaignWarning, campaign, flying, local, store
from sim.montecarlo.version import ROOT, source_sha256
from sim.results.columns import decode_chunk, encode_chunk
from sim.results.lock import locked
from tests.sim.montecarlo.scenes import cases_kept, entry, quick, vary

RUNS = 11


@pytest.fixture(autouse=True, scope="module")
def small_chunks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store, "CHUNK_CASES", 4)
        yield


@pytest.fixture(scope="module")
def scenario():
    """One draw in six has a negative thrust, and the last offset is drawn only once it varies."""
    laws = vary("thrusters.thrust_n", low=-0.4, high=2)
    laws += vary("dispersions.c_sigma_m[5]", low=1, high=5)
    needs = entry("requirements", outcome="safe", probability=0.99)
    return quick(laws + needs, "dispersions.c_sigma_m[5]=0")


@pytest.fixture(scope="module")
def whole(scenario, tmp_path_factory):
    return campaign(
        scenario, RUNS, seed=4, workers=1, out=tmp_path_factory.mktemp("whole"), csv=True
    )


@pytest.fixture
def copy(whole, tmp_path):
    return shutil.copytree(whole.folder, tmp_path / "copy")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same(result, whole):
    assert result == whole
    for name in ("runs.parquet", "scenario.toml"):
        assert (result.folder / name).read_bytes() == (whole.folder / name).read_bytes()


def test_the_summary_is_the_table_in_short(whole):
    frame = pd.read_parquet(whole.folder / "runs.parquet")
    summary = json.loads((whole.folder / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary == whole.as_dict()
    assert (summary["format_version"], summary["runs"], summary["seed"]) == (1, RUNS, 4)
    assert frame.case.tolist() == list(range(RUNS))
    assert {k: n for k, n in summary["outcomes"].items() if n} == dict(frame.outcome.value_counts())
    assert summary["steps"] == frame.steps.sum()
    assert summary["loop_wall_s"] > 0
    for name in ("miss_m", "min_range_m", "total_dv_m_s"):
        marks = [summary[name][mark] for mark in ("min", "p50", "p99", "max")]
        assert marks == pytest.approx(frame[name].quantile([0, 0.5, 0.99, 1]).tolist())
    assert [w.case for w in whole.worst["miss_m"]] == frame.miss_m.nlargest(5).index.tolist()
    assert whole.worst["min_range_m"][0].case == frame.min_range_m.idxmin()
    with pytest.raises(dataclasses.FrozenInstanceError):
        whole.runs = 0


def test_the_csv_holds_the_same_bits(whole):
    text = pd.read_csv(whole.folder / "runs.csv", float_precision="round_trip")
    frame = pd.read_parquet(whole.folder / "runs.parquet")
    pd.testing.assert_frame_equal(text, frame, check_exact=True, check_dtype=False)


def test_the_folder_records_what_made_it(whole, scenario):
    record = json.loads((whole.folder / "campaign.json").read_text())
    assert (record["format_version"], record["seed"]) == (1, 4)
    assert record["code_sha256"] == source_sha256(ROOT)
    assert record["packages"]["numpy"] == np.__version__
    assert sim.load(whole.folder / "scenario.toml") == scenario


def test_each_row_is_the_run_of_that_seed_and_case(whole, scenario):
    for row in whole.table().to_pylist():
        if row["outcome"] != "failed":
            run = sim.run(scenario, seed=4, case=row["case"])
            names = ("outcome", "miss_m", "min_range_m", "total_dv_m_s", "steps", "command_sha256")
            assert ({name: getattr(run, name) for name in names} | run.drawn).items() <= row.items()


def test_draws_that_make_no_scenario_are_failed_cases(whole):
    frame = whole.table().to_pandas()
    failed = frame[frame.outcome == "failed"]
    assert failed.case.tolist() == frame[frame["thrusters.thrust_n"] <= 0].case.tolist() != []
    assert failed.reason.str.contains("thrusters.thrust_n").all()
    assert failed[["miss_m", "min_range_m", "total_dv_m_s"]].isna().all().all()
    assert whole.requirements[0].violations == whole.risks["unsafe"].violations == len(failed)
    assert not whole.passed


def test_a_case_that_raises_is_a_failed_case(monkeypatch):
    monkeypatch.setattr(flying, "fly_case", lambda *_, **__: 1 / 0)
    row = flying.Job(quick(), 0).fly(3)
    assert (row["outcome"], row["case"]) == ("failed", 3)
    assert "ZeroDivisionError" in row["reason"]


def test_a_campaign_in_which_every_case_fails_still_reports(tmp_path):
    result = campaign(quick(vary("target.e", low=1.1, high=1.2)), 3, out=tmp_path)
    assert (result.outcomes["failed"], result.miss_m.max, result.passed) == (3, None, False)
    assert "target.e" in (tmp_path / "report.html").read_text("utf-8")


def test_a_scenario_that_cannot_be_flown_leaves_no_folder(tmp_path):
    with pytest.raises(sim.ScenarioError, match="step"):
        campaign(quick("", "guidance.step_s=0.0001"), 3, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("workers", "fork"), [(3, True), (2, False)])
def test_any_workers_give_the_same_bytes(whole, scenario, tmp_path, monkeypatch, workers, fork):
    if not fork:
        monkeypatch.setattr(local, "_may_fork", lambda: False)
    assert_same(campaign(scenario, RUNS, seed=4, workers=workers, out=tmp_path), whole)


def test_without_a_folder_nothing_is_written(whole, scenario, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = campaign(scenario, RUNS, seed=4)
    assert (result, result.folder, os.listdir()) == (whole, None, [])
    assert result.table().equals(whole.table())


def test_more_runs_extend_a_folder(whole, scenario, tmp_path):
    first = campaign(scenario, 6, seed=4, out=tmp_path, csv=True)
    full_chunk = (tmp_path / "chunks" / "000000.parquet").stat()
    extended = campaign(scenario, RUNS, seed=4, out=tmp_path)
    assert_same(extended, whole)
    assert extended.loop_wall_s > first.loop_wall_s
    assert os.path.samestat((tmp_path / "chunks" / "000000.parquet").stat(), full_chunk)
    assert (tmp_path / "runs.csv").read_bytes() == (whole.folder / "runs.csv").read_bytes()


def test_fewer_runs_destroy_nothing(whole, scenario, copy):
    with pytest.warns(CampaignWarning, match="already holds 11 runs"):
        assert_same(campaign(scenario, 5, seed=4, out=copy), whole)


def test_no_damage_to_a_chunk_goes_unseen():
    content = encode_chunk([{"case": 0, "outcome": "failed", "reason": "file-sha256:"}], "owner")
    assert decode_chunk(content)[1] == "owner"
    for k in range(len(content)):
        for damaged in (content[:k], content[:k] + bytes([content[k] ^ 1]) + content[k + 1 :]):
            with pytest.raises(ValueError, match="checksum"):
                decode_chunk(damaged)


def test_a_damaged_chunk_is_flown_again(whole, scenario, copy):
    chunk = copy / "chunks" / "000001.parquet"
    chunk.write_bytes(chunk.read_bytes()[:-1])
    (copy / "chunks" / ".000001.parquet.77.tmp").write_bytes(b"half")
    with pytest.warns(CampaignWarning, match="000001.parquet is damaged"):
        assert_same(campaign(scenario, RUNS, seed=4, out=copy), whole)
    assert not list(copy.rglob(".*"))


@pytest.mark.parametrize("writes", [0, 3, 5, 6])
def test_a_full_disk_loses_nothing_and_resumes(whole, scenario, tmp_path, monkeypatch, writes):
    """It fills at the manifest, in the chunks, at the table and at the report."""
    room = iter(range(writes))

    def fsync(_descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space left"):
            campaign(scenario, RUNS, seed=4, out=tmp_path)
    assert bool(cases_kept(tmp_path)) == bool(writes)
    assert not list(tmp_path.rglob(".*"))
    assert not (tmp_path / "summary.json").exists()
    assert_same(campaign(scenario, RUNS, seed=4, out=tmp_path), whole)


def _edit(name, old, new):
    def edit(folder):
        text = (folder / name).read_text()
        assert old in text
        (folder / name).write_text(text.replace(old, new))

    return edit


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (_edit("campaign.json", '"seed": 4', '"seed": 5'), "with seed 5, not 4"),
        (
            _edit("campaign.json", "e = 0.3", "e = 0.2"),
            "has `e = 0.2` where this one has `e = 0.3`",
        ),
        (_edit("campaign.json", '"code_sha256": "', '"code_sha256": "0'), "version of the code"),
        (_edit("campaign.json", '"format_version": 1', '"format_version": 2'), "in format 2"),
        (_edit("campaign.json", "{", "["), "is damaged"),
        (_edit("scenario.toml", "e = 0.3", "e = 0.2"), "was edited"),
        (lambda folder: (folder / "campaign.json").unlink(), "not a campaign's"),
    ],
)
def test_another_campaigns_folder_is_refused_untouched(scenario, copy, change, message):
    change(copy)
    before = contents(copy)
    with pytest.raises(CampaignError, match=message):
        campaign(scenario, 30, seed=4, out=copy)
    assert contents(copy) == before


def test_another_campaigns_chunk_is_refused(scenario, copy, tmp_path):
    campaign(scenario, 1, seed=5, out=tmp_path / "other")
    shutil.copy(tmp_path / "other" / "chunks" / "000000.parquet", copy / "chunks")
    with pytest.raises(CampaignError, match="from another campaign"):
        campaign(scenario, RUNS, seed=4, out=copy)


def test_one_campaign_to_a_folder(scenario, tmp_path):
    with locked(tmp_path), pytest.raises(CampaignError, match="another command is writing"):
        campaign(scenario, 1, out=tmp_path)


def test_the_code_version_is_the_sources(tmp_path):
    module = tmp_path / "sim" / "deep" / "module.py"
    module.parent.mkdir(parents=True)
    module.write_bytes(b"x = 1\n")
    before = source_sha256(tmp_path)
    module.write_bytes(b"x = 1\r\n")
    module.with_name("module-checkpoint.py").write_bytes(b"x = 2\n")
    assert source_sha256(tmp_path) == before
    module.write_bytes(b"x = 2\n")
    assert source_sha256(tmp_path) != before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"runs": 0}, "runs must be at least 1"),
        ({"runs": 1e3}, "runs must be a whole number"),
        ({"runs": 1, "seed": -1}, "seed must be at least 0"),
        ({"runs": 1, "workers": 0}, "workers must be at least 1"),
        ({"runs": 1, "csv": True}, "give out"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        campaign("dispersed", **arguments)
