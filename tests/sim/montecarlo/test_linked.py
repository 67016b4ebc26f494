"""Campaigns against flight computers."""

import dataclasses
import hashlib
import json
import shlex
import socket
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import sim
from hil.computer.emulator import Emulator
from sim.montecarlo import CampaignError, CampaignWarning, campaign, flying, launch
from sim.montecarlo.judging import statistics
from sim.montecarlo.manifest import Manifest, default_folder
from sim.results.campaign import CampaignLink
from sim.results.columns import METRICS, OUTCOMES
from tests.hil.rig import ANY_PORT, flight_computer
from tests.sim.montecarlo.scenes import cases_kept, entry, quick, scenario_file

KEY = "a key that both ends share"
BOARD = (sys.executable, str(Path(__file__).with_name("board.py")))


def board(*options, **behaviour):
    return flight_computer(ANY_PORT, *options, command=BOARD, **behaviour)


@pytest.fixture(scope="module")
def url():
    with board(TAKES="100") as process:
        yield process.url


def test_a_first_layout_computer_gives_the_rows_in_process_and_is_named(url, tmp_path):
    linked = campaign(quick(), 3, link=url, out=tmp_path)
    assert linked.table().equals(campaign(quick(), 3, workers=1).table())
    assert (linked.link.urls, linked.link.flight_computer) == ((url,), "my board")
    assert linked.command(2).endswith(f"--case 2 --link {url}")
    assert f"{url} (my board)" in (tmp_path / "report.html").read_text("utf-8")
    assert sim.read(tmp_path) == linked
    with pytest.raises(CampaignError, match=r'by the flight computer "my board".*not in process'):
        campaign(quick(), 4, out=tmp_path)


def test_the_identity_is_what_the_computer_says_and_not_where_it_is():
    scenario, link = quick(), CampaignLink(("udp://a:1",), None, "mine", "00", False, None)
    plain = Manifest.of(scenario, 0)
    text = f"{plain.code_sha256}/0/{plain.scenario}"
    assert plain.sha256 == hashlib.sha256(text.encode()).hexdigest()
    changes = {"flight_computer": "other", "layout": "01", "emulator": "emulator"}
    others = [dataclasses.replace(link, **{name: value}) for name, value in changes.items()]
    assert len({default_folder(scenario, 0, each) for each in (None, link, *others)}) == 5
    moved = dataclasses.replace(link, urls=("udp://b:2",), authenticated=True, key_file="key")
    assert default_folder(scenario, 0, moved) == default_folder(scenario, 0, link)


def test_a_refusal_at_the_start_is_one_line_and_leaves_nothing(coelliptic, url, tmp_path):
    # Only the second value needs what this computer lacks.
    compare = "--compare", "optimal,glideslope.py:glide", "--set", "safety.mode=passive"
    options = "--allow-code", *compare, "--runs", 4, "--link", url
    status, printed, errors = coelliptic("campaign", "glideslope", *options)
    assert (status, printed, errors.count("error: the flight computer")) == (3, "", 1)
    assert list(tmp_path.iterdir()) == []


def test_a_refusal_of_one_case_is_that_cases_result(url):
    sweep = '[dispersions.sweep]\nkey = "guidance.step_s"\nvalues = [30, 120]\n'
    rows = campaign(quick(sweep), 3, link=url).table().to_pylist()
    assert [row["outcome"] for row in rows] == ["arrived", "failed", "arrived"]
    assert "too long a step" in rows[1]["reason"]


def test_worst_cases_are_flown_again_over_the_link(url, tmp_path, monkeypatch):
    monkeypatch.setattr(launch, "TRACKED_CASES", 0)
    monkeypatch.setattr(flying, "in_process", None)
    result = campaign(quick(), 2, link=url, out=tmp_path)
    assert result.outcomes["arrived"] == 2
    assert (tmp_path / "worst_tracks.parquet").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--key-file", "key"), "give --link too"),
        (("--link", "board"), "is not a link"),
        (("--link", "emulator", "--scheduler", "tcp://127.0.0.1:1"), "leave out --scheduler"),
        (("--link", "emulator", "--link", "emulator-arm"), "the only --link"),
        (("--link", ANY_PORT, "--link", ANY_PORT), "each --link once"),
        (("--link", ANY_PORT, "--key-file", "absent"), "cannot read the key file"),
    ],
)
def test_bad_options_get_one_line(coelliptic, tmp_path, options, words):
    status, _, errors = coelliptic("campaign", "dispersed", "--runs", 1, *options)
    assert (status, errors.count("\n")) == (2, 1)
    assert words in errors
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_silent_computer_is_one_line_and_leaves_nothing(coelliptic, tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        link = f"udp://127.0.0.1:{silent.getsockname()[1]}"
        status, _, errors = coelliptic("campaign", "dispersed", "--runs", 2, "--link", link)
    assert (status, errors.count("\n")) == (3, 1)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("faults", ["", "[link]\nduplication = 0.01\n"])
def test_a_computer_that_dies_stops_the_campaign_which_resumes(coelliptic, tmp_path, faults):
    whole, out = campaign(quick(), 5, workers=1), tmp_path / "out"
    command = "campaign", scenario_file(tmp_path, faults), "--runs", 5, "--out", out, "--link"
    with board(DIES=str(whole.steps // 2)) as dying:
        status, _, errors = coelliptic(*command, dying.url)
    assert (status, cases_kept(out)) == (3, [0, 1])
    assert "the same command resumes" in errors
    with pytest.warns(CampaignWarning, match="not finished"):
        assert sim.read(out).link.flight_computer == "my board"
    with board(NAME="another") as other, board() as first, board() as second:
        status, _, errors = coelliptic(*command, other.url)
        assert status == 2
        assert 'not by the flight computer "another"' in errors
        assert "must be alike" in coelliptic(*command, first.url, "--link", other.url)[2]
        assert "resuming: 2 of 5" in coelliptic(*command, first.url, "--link", second.url)[2]
    assert sim.read(out).table().equals(whole.table())
    assert sim.read(out).link.urls == (first.url, second.url)


@pytest.mark.slow
def test_the_scenarios_own_faults_make_a_result_that_is_not_safe(url):
    scenario = quick("[link]\nloss = 1\n" + entry("requirements", outcome="safe", probability=0.01))
    result = campaign(scenario, 1, link=url)
    assert (result.outcomes["link_lost"], result.risks["unsafe"].violations) == (1, 1)
    assert not result.passed


def test_a_run_that_a_lost_link_cut_short_meets_no_limit():
    scenario = quick(entry("requirements", metric="min_range_m", above=0.5, probability=0.5))
    outcomes = np.array([OUTCOMES.index(name) for name in ("aborted", "link_lost")])
    found = statistics(dict.fromkeys(METRICS, np.ones(2)) | {"outcome": outcomes}, scenario)
    assert found.requirements[0].violations == 1


@pytest.mark.slow
def test_the_key_is_in_no_file_and_the_command_flies_the_case_again(coelliptic, tmp_path):
    (key := tmp_path / "link.key").write_text(KEY)
    with board("--key-file", str(key)) as keyed:
        with pytest.raises(sim.LinkError, match="needs its shared key"):
            campaign(quick(), 2, link=keyed.url)
        result = campaign(quick(), 2, link=keyed.url, key_file=key, out="out", csv=True)
        worst = result.worst["miss_m"][0]
        _, printed, _ = coelliptic(*shlex.split(result.command(worst.case))[1:], "--json")
    assert json.loads(printed)["command_sha256"] == worst.command_sha256
    assert result.link.authenticated
    assert not any(KEY.encode() in path.read_bytes() for path in result.folder.rglob("*.*"))


@pytest.mark.slow
def test_each_worker_has_one_emulator_with_all_the_laws(monkeypatch):
    started, start = [], Emulator._start
    monkeypatch.setattr(Emulator, "_start", lambda *given: started.append(start(*given)))
    sweep = 'dispersions.sweep={key="guidance.strategy",values=["optimal","glideslope.py:glide"]}'
    scenario = sim.load("glideslope", [sweep, "guidance.step_s=10"], allow_code=True)
    before = psutil.Process().children()
    linked = campaign(scenario, 6, link="emulator", workers=2)
    assert (len(started), psutil.Process().children()) == (2, before)
    assert linked.table().equals(campaign(scenario, 6).table())
