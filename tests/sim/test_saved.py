"""What is saved today reads back as it was, and no two commands spoil each other's files."""

import dataclasses
import errno
import json
import os
import shutil

import numpy as np
import pytest

import sim
from hil.wire.recording import Recording
from sim import runner
from sim.cli import main
from sim.montecarlo import flying, launch, store
from sim.replay import replay
from sim.results.lock import locked
from sim.saved import write_report
from tests.sim.report.pages import Page

STEP = "guidance.step_s=30"
VARIED = [
    "dispersions.vary=[{key='chaser.mass_kg',law='normal',sigma=5}]",
    "dispersions.sweep={key='target.i_deg',values=[40,50]}",
]
RUNS = {
    "a case with a fault": ("dispersed", *VARIED, "faults=[{kind='missed_burn',burn='M4'}]"),
    "vetoed": ("dispersed", "thrusters.magnitude_sigma=0.15"),
    "no plan": ("pn_e03", "chaser.along_track_m=2000"),
    **{name: (name,) for name in ("formation", "cotangential", "oop_gto_1", "optimal_safe")},
    "n_impulse": ("n_impulse_2",),
}
QUICK = ("a case with a fault", "no plan")
SCENARIO = sim.load("dispersed", [STEP])


def status_of(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code or 0


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return sim.run(SCENARIO, out=tmp_path_factory.mktemp("saved"), realtime=1e9)


@pytest.fixture
def copy(saved, tmp_path):
    return shutil.copytree(saved.folder, tmp_path / "copy")


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=() if kind in QUICK else pytest.mark.slow) for kind in RUNS]
)
def test_a_run_reads_back_whole_and_gives_the_same_page(kind, tmp_path):
    name, *overrides = RUNS[kind]
    flown = sim.run(sim.load(name, [STEP, *overrides]), seed=2, case=3, out=tmp_path / "first")
    folder = flown.folder.rename(tmp_path / "moved")
    found = sim.read(folder)
    assert found == flown
    assert (found.plan, found.folder, found.not_recorded) == (flown.plan, folder, ())
    for field in dataclasses.fields(flown.trajectory)[:-1]:
        was, now = (getattr(run.trajectory, field.name) for run in (flown, found))
        if was is None:  # Only a mission has this column.
            assert now is None
        elif "error" in field.name:
            assert now == pytest.approx(was, abs=1e-12)
        else:
            assert (now == was).all()
    assert np.array_equal(found.trajectory.error_tan_m, flown.trajectory.error_tan_m)
    page = (folder / "report.html").read_bytes()
    (folder / "report.html").unlink()
    assert status_of("report", folder) == 0
    assert (folder / "report.html").read_bytes() == page


def test_the_links_statistics_and_keys_of_a_later_release_are_kept(saved, copy):
    summary = saved.as_dict() | {"new": [1]}
    (copy / "summary.json").write_text(json.dumps(summary))
    assert (sim.read(copy).link, sim.read(copy).as_dict()) == (saved.link, summary)


def test_text_from_a_folder_stays_text(saved, copy):
    hostile, summary = "<a href='x'>%{y}</a></script>", saved.as_dict()
    for name in ("burns", "phases", "events"):
        summary[name][0]["name"] = f"M{hostile}"
    (copy / "summary.json").write_text(json.dumps(summary))
    html = write_report(copy, None, False)[1].read_text("utf-8").partition("</main>")[0]
    page = Page(html)
    assert hostile in page.text
    assert "<a " not in html + str(page.figures)


def test_a_report_goes_elsewhere_and_replaces_nothing_unasked(copy, tmp_path, monkeypatch, capsys):
    access = os.access  # Permissions would not stop the superuser.
    monkeypatch.setattr(os, "access", lambda *asked: asked != (copy, os.W_OK) and access(*asked))
    assert status_of("report", copy) == 2
    assert "give --out" in capsys.readouterr().err
    mine = tmp_path / "mine.html"
    mine.write_text("mine")
    assert (status_of("report", copy, "--out", mine), mine.read_text()) == (2, "mine")
    assert status_of("report", copy, "--out", mine, "--overwrite") == 0
    assert mine.read_bytes() == (copy / "report.html").read_bytes()


def test_a_campaign_reads_back_whole_with_the_paths_of_its_worst_cases(tmp_path, monkeypatch):
    for module in (flying, launch):
        monkeypatch.setattr(module, "TRACKED_CASES", 1)
    scenario = sim.load(
        "dispersed", [STEP, *VARIED, "requirements=[{outcome='safe',probability=0.9}]"]
    )
    flown = sim.campaign(scenario, 6, workers=1, out=tmp_path)
    found = sim.read(tmp_path)
    assert (found, found.as_dict(), found.finished) == (flown, flown.as_dict(), True)
    assert found.table().equals(flown.table())
    assert (tmp_path / store.WORST_TRACKS).exists()
    page = (tmp_path / "report.html").read_bytes()
    assert write_report(tmp_path, None, False)[1].read_bytes() == page
    assert not (tmp_path / "report-earlier.html").exists()

    # Without those paths, as in the first release, the page is their only record.
    (tmp_path / store.WORST_TRACKS).unlink()
    with pytest.warns(sim.CampaignWarning, match="kept as report-earlier.html"):
        assert write_report(tmp_path, None, False)[1].read_bytes() != page
    write_report(tmp_path, None, False)
    assert (tmp_path / "report-earlier.html").read_bytes() == page


def test_an_edited_scenario_does_not_change_what_was_flown(saved, copy):
    path = copy / "scenario.toml"
    text = path.read_text("utf-8")
    path.write_text(f"# A remark changes nothing.\n{text}", "utf-8")
    assert sim.read(copy).scenario == SCENARIO
    path.write_text(text.replace("keep_out_m = 30.0", "keep_out_m = 500.0"), "utf-8")
    with pytest.warns(sim.ScenarioWarning, match="was edited"):
        found = sim.read(copy)
    assert (found.scenario, found.flown) == (SCENARIO, saved.flown)


def test_an_interrupted_extension_by_other_code_loses_nothing(tmp_path, monkeypatch):
    first = sim.campaign(SCENARIO, 2, workers=1, out=tmp_path)
    summary = (tmp_path / "summary.json").read_bytes()
    whole = sim.campaign(SCENARIO, 4, workers=1, out=tmp_path)
    (tmp_path / "summary.json").write_bytes(summary)  # As if killed just before the last file.
    monkeypatch.setattr("sim.montecarlo.manifest.CODE_SHA256", "0" * 64)
    with pytest.warns(sim.CampaignWarning, match="extension"):
        found = sim.read(tmp_path)
    assert (found, found.table().num_rows) == (first, 2)
    with pytest.warns(sim.CampaignWarning):
        assert sim.campaign(SCENARIO, 1, out=tmp_path) == whole
    with pytest.raises(sim.CampaignError, match="holds 4 of these 5 runs"):
        sim.campaign(SCENARIO, 5, out=tmp_path)


def test_an_absurd_number_of_runs_is_refused_at_once(tmp_path):
    assert status_of("campaign", "dispersed", "--runs", 10**21, "--out", tmp_path / "out") == 2
    with pytest.raises(ValueError, match="runs must be at most"):
        sim.campaign("dispersed", launch.MAX_RUNS + 1, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_while_a_run_flies_nothing_else_writes_to_its_folder(copy, monkeypatch, capsys):
    fly_case, statuses = runner.fly_case, []

    def intrude(*arguments, **options):
        for command in (["run", "--overwrite"], ["campaign", "dispersed", "--runs", 1]):
            statuses.append(status_of(*command, "--out", copy))
        statuses.append(status_of("report", copy))
        return fly_case(*arguments, **options)

    monkeypatch.setattr(runner, "fly_case", intrude)
    sim.run(SCENARIO, seed=9, out=copy, overwrite=True)
    assert statuses == [2, 2, 2]
    assert capsys.readouterr().err.count("another command is writing") == 3
    assert sim.read(copy).seed == 9
    assert not list(copy.glob(".*"))


def test_without_locks_a_run_warns_and_a_campaign_refuses(tmp_path, monkeypatch):
    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("sim.results.lock.lock_descriptor", no_locks)
    with pytest.warns(UserWarning, match="cannot be locked"), locked(tmp_path):
        pass
    with pytest.raises(sim.CampaignError, match="another file system"):
        sim.campaign(SCENARIO, 1, out=tmp_path)


@pytest.mark.parametrize(
    ("step_s", "spare", "has_report", "is_cut"),
    [(0.5, 0, True, True), (5, 0, False, True), (30, 2e6, False, False)],
    ids=["a long recording gives way", "a short one only for the data", "the report alone"],
)
def test_a_full_disk_keeps_the_results(step_s, spare, has_report, is_cut, tmp_path, monkeypatch):
    """The disk has room for the recording, and `spare` bytes more."""
    room = []

    def fsync(_descriptor):
        room.append((tmp_path / "packets.partial").stat().st_size + spare)
        if sum(path.stat().st_size for path in tmp_path.iterdir()) > room[0]:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    run = sim.run(sim.load("pn_e03", [f"guidance.step_s={step_s}"]), out=tmp_path, record=True)
    assert sim.read(tmp_path) == run
    assert (tmp_path / "report.html").exists() == has_report
    assert ("coelliptic report" in str(run.notes)) != has_report
    assert ("recording is not complete" in str(run.notes)) == is_cut
    assert Recording(tmp_path / "packets.bin").cut_short == is_cut
    assert replay(tmp_path).identical
