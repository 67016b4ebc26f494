import json
import subprocess
import sys

import pandas as pd
import pytest

from sim.cli import main
from sim.montecarlo import progress
from tests.sim.montecarlo.scenes import entry, scenario_file, vary


@pytest.fixture
def coelliptic(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return ended.value.code, *capsys.readouterr()

    return run


def miss_below(limit):
    return entry("requirements", metric="miss_m", below=limit, probability=0.7)


SOMETIMES_LOST = entry("faults", kind="thrusters_lost", burn="M3", probability=0.2)


@pytest.mark.parametrize(
    ("more", "runs", "status", "words"),
    [
        ("", 3, 0, "all arrived"),
        (SOMETIMES_LOST, 12, 1, "did not arrive"),
        (miss_below(2), 9, 0, "PASS: miss_m below 2"),
        (miss_below(2), 8, 1, "it needs 9 runs"),
        (miss_below(2) + miss_below(1e-9), 9, 1, "FAIL: miss_m below 1e-09"),
        (SOMETIMES_LOST + entry("requirements", outcome="safe", probability=0.7), 12, 0, "aborted"),
    ],
    ids=["arrived", "aborted", "pass", "too few", "one fails", "aborts allowed"],
)
def test_the_exit_status_gates(coelliptic, tmp_path, more, runs, status, words):
    ended, printed, _ = coelliptic("campaign", scenario_file(tmp_path, more), "--runs", runs)
    assert ended == status
    assert words in printed
    assert "the chance is at most" in printed


def test_json_alone_is_printed_and_the_same_command_finds_its_folder(coelliptic, tmp_path):
    command = ("campaign", scenario_file(tmp_path), "--json", "--runs")
    assert coelliptic(*command, 2)[0] == 0
    _, printed, errors = coelliptic(*command, 4, "--csv")
    (folder,) = (tmp_path / "results").iterdir()
    assert json.loads(printed) == json.loads((folder / "summary.json").read_text())
    assert "resuming: 2 of 4" in errors
    assert len(pd.read_csv(folder / "runs.csv")) == 4

    assert coelliptic(*command, 1, "--seed", 1)[0] == 0
    status, printed, errors = coelliptic(*command, 4, "--seed", 1, "--out", folder)
    assert (status, printed, errors.count("\n")) == (2, "", 1)
    assert "with seed 0, not 1" in errors


@pytest.mark.parametrize("link", [(), ("--link", "emulator")], ids=["in process", "over the link"])
def test_the_printed_command_flies_the_case_again_bit_for_bit(coelliptic, tmp_path, link):
    out = tmp_path / "it's a $(folder); `here`"
    scenario = scenario_file(tmp_path, vary("target.i_deg", sigma=3))
    changes = ("--set", "target.e=0.25", "--seed", 7)
    printed = coelliptic("campaign", scenario, "--runs", 6, "--out", out, *changes)[1]
    scenario.unlink()
    line = next(line for line in printed.splitlines() if "greatest miss" in line)
    # The shell splits the line, and this stand-in for the command hands the words back.
    script = 'coelliptic() { printf "%s\\n" "$@"; }; ' + line.split("greatest miss")[1]
    words = subprocess.run(["sh", "-c", script], capture_output=True, text=True, check=True).stdout
    again = json.loads(coelliptic(*words.splitlines(), *link, "--json")[1])
    frame = pd.read_parquet(out / "runs.parquet")
    worst = frame.loc[frame.miss_m.idxmax()]
    for name in ("case", "command_sha256", "miss_m", "min_range_m", "total_dv_m_s"):
        assert again[name] == worst[name]


def test_a_terminal_gets_a_bar(coelliptic, tmp_path, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    errors = coelliptic("campaign", scenario_file(tmp_path), "--runs", 3)[2]
    assert "100%" in errors
    assert "3/3 runs" in errors


def test_time_left():
    assert progress.words(1000, 10_000, 2, 50.0).endswith("2 workers, 50.0 runs/s, 0:03:00 left")
