"""Closed loops against `coelliptic-fc` on aarch64 Python under qemu."""

import contextlib
import json

import pytest

import sim
from hil.arm import arm_emulator
from sim.cli import main
from sim.replay import replay
from tests.hil.rig import Cable


def test_over_udp(tmp_path, capsys):
    with pytest.raises(SystemExit) as ended:
        main(["run", "dispersed", "--link", "emulator-arm", "--record", "--out", str(tmp_path)])
    assert ended.value.code == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["command_sha256"] == sim.run("dispersed").command_sha256
    assert len(summary["burns"]) >= 5
    assert replay(tmp_path).identical  # the telemetry too

    who = summary["link"]["flight_computer"]
    assert "aarch64" in who
    assert "not a Pi's" in who
    assert who in capsys.readouterr().out
    assert "emulated by qemu" in (tmp_path / "report.html").read_text()


@pytest.fixture(scope="module")
def serial_port():
    with Cable(921600) as cable, contextlib.closing(arm_emulator(listen=cable.board)):
        yield cable.ground


@pytest.mark.parametrize(
    "name", ["dispersed", "optimal_safe", "n_impulse_1", "oop_gto_1", "galileo", "formation"]
)
def test_over_a_serial_line(serial_port, name):
    scenario = sim.load(name, ["guidance.step_s=10"])
    there, here = sim.run(scenario, seed=3, link=serial_port), sim.run(scenario, seed=3)
    assert "aarch64" in there.link["flight_computer"]
    assert there.burns
    assert (there.outcome, there.command_sha256) == (here.outcome, here.command_sha256)


@pytest.mark.parametrize(
    "mission",
    [
        ("htv", "guidance.step_s=4"),
        ("htv", "guidance.step_s=4", 'commands=[{command="abort", leg="ascent", t_s=900}]'),
        ("proba3_formation", "guidance.step_s=30"),
        ("damico", "legs[0].duration_s=40000"),
    ],
    ids=["go", "escape", "sun", "keep"],
)
def test_a_missions_commands_are_the_same_bits(serial_port, mission):
    scenario = sim.load(mission[0], mission[1:])
    there, here = sim.run(scenario, seed=3, link=serial_port), sim.run(scenario, seed=3)
    assert "aarch64" in there.link["flight_computer"]
    assert there.burns
    assert (there.legs, there.command_sha256) == (here.legs, here.command_sha256)


def test_a_law_is_compiled_there_and_gives_the_same_bits():
    scenario = sim.load("glideslope", ["guidance.step_s=4"], allow_code=True)
    there = sim.run(scenario, link="emulator-arm")
    assert (there.outcome, there.command_sha256) == ("arrived", sim.run(scenario).command_sha256)
