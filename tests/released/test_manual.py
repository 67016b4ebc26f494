"""What the first release's manual told its readers to type still works.

The shell examples are shortened: campaigns have a few runs on one worker, and runs that are linked,
recorded or long take a longer step. Left out are those that need a board, a cluster or qemu, and
`bench`, which compiles for a minute. The C examples are in test_c_programs.py, and a flight
computer that is started by hand is in protocol1/.
"""

import json
import pkgutil
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

FROZEN = Path(__file__).with_name("v0.1.0")
OPTIONS = tomllib.loads((FROZEN / "commands.toml").read_text("utf-8"))
FLIGHT_COMPUTER_OPTIONS = OPTIONS.pop("coelliptic-fc")
QUICK = "--set guidance.step_s=20"
RUN_FILES = {"summary.json", "trajectory.parquet", "report.html", "scenario.toml"}


@pytest.fixture
def shell(coelliptic):
    return lambda line, **expected: coelliptic(*shlex.split(line), **expected)


def python_m(*arguments):
    done = subprocess.run(
        [sys.executable, "-m", *arguments], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def files(folder):
    return {path.name for path in Path(folder).iterdir()}


@pytest.mark.parametrize("page", sorted(FROZEN.glob("examples/*.txt")), ids=lambda page: page.stem)
def test_the_python_examples_run(page):
    exec(compile(page.read_text("utf-8"), str(page), "exec"), {"__name__": "example"})


@pytest.mark.parametrize("command", OPTIONS)
def test_a_command_takes_its_options(command, coelliptic):
    """An option that is unknown, or has gained or lost its value, is refused before the help."""
    for option in OPTIONS[command]:
        assert command in coelliptic(command, option, "--help")
    assert command in coelliptic(command, "-h")


def test_the_flight_computer_takes_its_options():
    """With --systemd-unit it reads its options and does not listen."""
    assert "[Service]" in python_m("hil", *FLIGHT_COMPUTER_OPTIONS, "--systemd-unit")
    assert python_m("hil", "--version").startswith("coelliptic-fc ")


def test_the_programs_keep_their_names():
    project = tomllib.loads((FROZEN.parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    for name in ("coelliptic", "coelliptic-fc"):
        assert callable(pkgutil.resolve_name(project["scripts"][name]))
    assert python_m("sim", "--version").startswith("coelliptic ")
    assert "hil.arm" in python_m("hil.arm", "--help")


def test_the_readme(shell):
    shell("run")
    assert files("results/pn_e03") >= RUN_FILES
    Path("mission.toml").write_text(shell("examples pn_e03"), "utf-8")
    shell("plan mission.toml")
    shell(f"run mission.toml --link emulator {QUICK}")
    shell("campaign dispersed --runs 3 --workers 1 --out results/dispersed --csv")
    assert files("results/dispersed") >= {"summary.json", "runs.parquet", "runs.csv", "report.html"}
    shell("run results/dispersed/scenario.toml --seed 0 --case 417")


def test_the_tutorial(shell):
    shutil.copy(FROZEN / "manual" / "tutorial_1.toml", "mission.toml")
    shell("plan mission.toml")
    shell(f"run mission.toml {QUICK}")
    shell("plan mission.toml --set guidance.strategy=optimal --set goal.revolution=4")

    shutil.copy(FROZEN / "manual" / "tutorial_3.toml", "mission.toml")
    too_few = f"campaign mission.toml --runs 3 --workers 1 --out results/mission-300 {QUICK} --json"
    assert not json.loads(shell(too_few, status=1))["passed"]


def test_keys_are_changed_from_the_command_line(shell, coelliptic):
    """Later guidance may judge these otherwise, so the status need only agree with the verdict."""
    line = "plan pn_e03 --set target.e=0.45 --set guidance.drift_orbits=none --json"
    plan = json.loads(shell(line, status=(0, 1)))
    assert coelliptic.status == (0 if plan.get("safe") else 1)
    for line in (
        "run dispersed --set 'faults[0].kind=missed_burn' --set 'faults[0].burn=M4' --json",
        "run --set 'truth.forces=[j2,drag]' --set 'goal.point_m[0]=-100' --json",
    ):
        run = json.loads(shell(line, status=(0, 1)))
        assert coelliptic.status == (0 if run["outcome"] == "arrived" else 1)


def test_results_are_written_and_not_overwritten(shell):
    shell("run dispersed --seed 4 --case 17 --out first")
    assert files("first") >= RUN_FILES
    shell("run pn_e03 --out first", status=2)
    shell("run pn_e03 --out first --ccsds --csv --overwrite")
    assert files("first") >= {"target.oem", "chaser.oem", "chaser.opm"}
    assert files("first") >= {"trajectory.csv", "burns.csv"}


def test_a_run_is_recorded_and_replayed(shell):
    shell(f"run dispersed --record --out flight {QUICK}")
    assert "packets.bin" in files("flight")
    replay = json.loads(shell("replay flight --json"))
    assert replay.keys() >= {"identical", "steps", "compared", "notes", "difference"}
    assert replay["identical"]


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("plan pn_e03 --set chaser.along_track_m=2000", 1),
        ("run pn_e03 --set faults[0].kind=thrusters_lost", 1),
        ("plan pn_e03 --set safety.keepout_m=40", 2),
        ("run missing.toml", 2),
        ("run --link serial://./missing-port", 3),
    ],
)
def test_a_failure_has_its_exit_status(line, status, shell):
    shell(line, status=status)
