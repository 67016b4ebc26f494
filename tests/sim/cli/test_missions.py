import json
import os
import subprocess
import sys

import pytest

from sim.cli import main
from sim.cli.progress import live_progress
from sim.execution.live import Progress
from sim.replay import replay
from tests.sim.montecarlo.scenes import python
from tests.sim.small_mission import mission_file


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([*map(str, arguments)])
        out = capsys.readouterr().out
        assert "\x1b" not in out
        return stop.value.code, " ".join(out.split())

    return call


def test_run_prints_legs_commands_and_safety_but_no_pulse(cli, tmp_path):
    status, out = cli("run", mission_file(tmp_path))
    assert status == 0
    assert " H1 " not in out
    for words in ("round fly around arrived", "go obeyed", "passive t = 0", "needs a thruster"):
        assert words in out
    assert "pulses of" in out
    assert "(keep-out 8 m)" in out


def test_plan_calls_nothing_passively_safe_that_needs_an_escape(cli, tmp_path):
    escape = ("pn_e03", "--set", "safety.mode=escape", "--set", "guidance.step_s=20")
    for arguments in ([mission_file(tmp_path)], escape):
        _, out = cli("plan", *arguments)
        assert "NOT passive" in out
        assert "passively safe" not in out
        assert "3 orbits" not in out


def test_campaign_prints_the_legs(cli, tmp_path):
    status, out = cli("campaign", mission_file(tmp_path), "--runs", 1, "--workers", 1)
    assert status == 0
    assert "round fly around 1/1" in out
    assert "unsafe 0 of 1" in out


def test_the_live_line_keeps_every_figure_in_80_columns(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    now = Progress(12345.0, 0.0, "HOLD", "\x1b" + "x" * 30, 249.0, -0.0123, 230.0, True, True, 0)
    with live_progress() as (_, show):
        show(now)
    line = capsys.readouterr().err.split("\r")[1]
    assert len(line) < 80
    assert "\x1b" not in line
    assert line.endswith("go?  range 249.0 m  closing -12.30 mm/s  escape 230.0 m")


@pytest.mark.parametrize(
    "pace",
    [
        ("--realtime", 2e4),
        pytest.param(("--realtime", 300, "--link", "emulator"), marks=pytest.mark.slow),
    ],
)
def test_a_pipe_gives_the_go_and_may_stay_open(pace, tmp_path):
    path, options = mission_file(tmp_path, ""), ("--record", "--json", *pace)
    arguments = ("-m", "sim", "run", path, "--out", tmp_path / "out", *options)
    with python(*arguments, stdin=subprocess.PIPE) as process:
        assert "gate" in next(line for line in process.stderr if "waits for go" in line)
        process.stdin.write("go\r\n")
        process.stdin.flush()
        out, err = process.stdout.read(), process.stderr.read()
        assert process.wait() == 0
    assert json.loads(out)["commands"][0]["outcome"] == "obeyed"
    assert "go: acknowledged" in err
    assert "Error" not in err
    assert replay(tmp_path / "out").identical


JOBS = """
import os, pty, signal, time
from sim.cli.keyboard import Keyboard

def until(condition):
    while not (value := condition()):
        time.sleep(0.01)
    return value

shell, terminal = pty.fork()
if shell:
    os.write(terminal, b"hold\\n")
    os._exit(os.waitstatus_to_exitcode(os.waitpid(shell, 0)[1]))
signal.alarm(30)
if job := os.fork():
    os._exit(os.waitpid(job, os.WUNTRACED)[1] != 0)
signal.alarm(30)
os.setpgid(0, 0)
keyboard = Keyboard()
until(lambda: not keyboard.may_come())
signal.signal(signal.SIGTTOU, signal.SIG_IGN)
os.tcsetpgrp(1, os.getpgrp())
os._exit(until(keyboard.take) != "hold")
"""


@pytest.mark.skipif(not hasattr(os, "tcsetpgrp"), reason="needs job control")
def test_a_background_job_is_not_stopped_and_reads_once_in_the_foreground():
    with python("-c", JOBS) as process:
        assert process.wait() == 0
