import json
from pathlib import Path

import pytest

from sim.cli import main
from sim.cli.link import link_facts
from sim.runner import run


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["run", *arguments])
        return stop.value.code, *capsys.readouterr()

    return call


def test_the_default_run_prints_its_results_and_where_the_report_is(cli):
    status, out, _ = cli()
    assert status == 0
    for words in (
        "arrived",
        "M1",
        "M5",
        "38.2",
        "miss",
        "least range",
        "results/pn_e03/report.html",
    ):
        assert words in out
    assert Path("results/pn_e03/report.html").stat().st_size > 1e6


def test_json_is_the_summary_and_the_same_as_from_python(cli):
    status, out, _ = cli("dispersed", "--seed", "3", "--case", "5", "--json", "--out", "here")
    summary = json.loads(out)
    assert status == 0
    assert summary == json.loads(Path("here/summary.json").read_text())
    expected = run("dispersed", seed=3, case=5).as_dict()
    assert summary | {"loop_wall_s": 0} == expected | {"loop_wall_s": 0}
    assert summary.keys() >= {
        *("format_version", "outcome", "arrival_s", "miss_m", "min_range_m", "total_dv_m_s"),
        *("steps", "loop_wall_s", "command_sha256", "initial_state", "burns"),
    }
    assert summary["burns"][0].keys() >= {"name", "t_s", "duration_s", "dv_eci_m_s"}
    assert [len(summary["initial_state"][key]) for key in ("target_eci", "chaser_eci")] == [6, 6]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ('faults=[{kind="thrusters_lost", burn="M2"}]', ("aborted", "thrusters lost")),
        ("goal.tolerance_m=1e-12", ("missed", "goal.tolerance_m")),
        ("chaser.along_track_m=2000", ("aborted", "infeasible", "no burns")),
    ],
)
def test_a_run_that_does_not_arrive_exits_with_1_and_says_why(cli, change, words):
    status, out, _ = cli("--set", change, "--out", "here")
    assert status == 1
    assert all(word in out for word in words)
    assert Path("here/report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("nothing_like_it",), "no such file"),
        (("--set", "target.e=1.5"), "target.e"),
        (("--set", "guidance.step_s=0.0014"), "steps"),
        (("--seed", "-1"), "--seed"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(cli, arguments, words):
    status, out, err = cli(*arguments, "--json", "--out", "here")
    assert (status, out) == (2, "")
    assert words in err
    assert not Path("here").exists()


def test_a_folder_with_results_needs_overwrite(cli):
    assert cli("--out", "here", "--csv", "--ccsds")[0] == 0
    before = {path.name: path.read_bytes() for path in Path("here").iterdir()}
    assert before.keys() >= {"trajectory.csv", "burns.csv", "chaser.oem", "target.oem"}
    status, _, err = cli("pn_e01", "--out", "here")
    assert status == 2
    assert "--overwrite" in err
    assert {path.name: path.read_bytes() for path in Path("here").iterdir()} == before
    assert cli("pn_e01", "--out", "here", "--overwrite")[0] == 0
    assert json.loads(Path("here/summary.json").read_text())["scenario"] == "pn_e01"
    assert not list(Path("here").glob("*.csv")) + list(Path("here").glob("*.o?m"))


def test_a_step_too_short_for_the_flight_computers_clock_is_not_shown_as_zero():
    times_s = {"p50": 0.0, "p99": 2e-6, "max": 9e-6, "resolution": 1e-6}
    link = {f"step_time_{kind}_s": t for kind, t in times_s.items()}
    assert link_facts(link | {"url": None, "mode": "lock_step"})["step time"] == (
        "median under 1.0 µs, 99% within 2.0 µs, longest 9.0 µs (on a clock in steps of 1.0 µs)"
    )
