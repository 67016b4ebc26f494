"""The exported aarch64 object under qemu, against runs flown on this computer."""

import re
import subprocess

import numpy as np
import pytest

import sim
from gnc.status import Event
from sim.scenario import builtin_names
from tests.hil.export.exported import check_stack, export, link, record, split, tool

TARGET = "aarch64"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("export")
    assert export("dispersed", "--target", TARGET, "--out", out) == 0
    return out


@pytest.fixture(scope="module")
def replay(folder):
    return link(folder, folder / "replay.c", TARGET)


@pytest.fixture(scope="module")
def flown(folder):
    return record(folder / "dispersed.bin", "dispersed")


def check_identical(replay, path):
    done, count = replay(path), len(split(path)[2])
    assert done.returncode == 0, done.stdout
    assert f"Identical on aarch64: {count} steps, {count} compared" in done.stdout


def test_a_dispersed_run_replays_bit_for_bit(replay, flown):
    check_identical(replay, flown)


def test_a_changed_packet_is_found(replay, flown, tmp_path):
    data, _, steps = split(flown)
    steps["sensors"]["range_m"][1234] += 0.001
    (tmp_path / "run.bin").write_bytes(data)
    assert replay(tmp_path / "run.bin").returncode == 1


@pytest.mark.parametrize("name", builtin_names())
def test_so_does_every_built_in_scenario(replay, name, tmp_path):
    check_identical(replay, record(tmp_path / "run.bin", name, "guidance.step_s=5"))


@pytest.mark.parametrize(
    ("fault", "event"),
    [
        ('kind="missed_burn", burn="M4"', Event.BURN_MISSED),
        ('kind="overburn", burn="M4", factor=3', Event.BURN_OFF_NOMINAL),
        ('kind="thrusters_lost", burn="M3"', Event.ABORTED),
        # The processors differ in what they make of a NaN or a huge number as an integer.
        ('kind="sensor_outlier", sensor="gnss", t_s=900, value="nan"', Event.MEASUREMENT_REJECTED),
        ('kind="sensor_outlier", t_s=900, value="absurd"', Event.MEASUREMENT_REJECTED),
    ],
)
def test_and_so_do_runs_with_faults(replay, tmp_path, fault, event):
    path = record(tmp_path / "run.bin", "dispersed", f"faults=[{{{fault}}}]")
    assert np.any(split(path)[2]["output"]["telemetry"]["events"] & event.value)
    check_identical(replay, path)


def test_no_multiply_and_add_is_fused(folder):
    listing = subprocess.check_output([tool(TARGET, "objdump"), "-d", folder / "gnc.o"], text=True)
    used = set(re.findall(r"\t(f\w+)\t", listing))
    assert {"fmul", "fadd", "fsqrt"} <= used
    assert not used & {"fmadd", "fmsub", "fnmadd", "fnmsub", "fmla", "fmls"}


def test_it_is_position_independent(folder):
    flags = ["-shared", "-Wl,-z,text,--no-undefined,--fatal-warnings"]
    subprocess.run([tool(TARGET, "gcc"), *flags, "gnc.o", "-o", "gnc.so"], cwd=folder, check=True)
    listing = subprocess.check_output(
        [tool(TARGET, "nm"), "-Dj", "--defined-only", folder / "gnc.so"]
    )
    assert listing.split() == [b"gnc_init", b"gnc_interface_id", b"gnc_step"]


def test_the_stack_bound_holds_and_is_tight(folder, flown, tmp_path):
    far = record(tmp_path / "far.bin", "galileo", "guidance.step_s=10")
    check_stack(folder, [flown, far], TARGET)


def test_a_law_gives_the_same_bits(tmp_path):
    assert export("glideslope", "--allow-code", "--target", TARGET, "--out", tmp_path) == 0
    sim.run("glideslope", out=tmp_path / "run", record=True, allow_code=True)
    check_identical(link(tmp_path, tmp_path / "replay.c", TARGET), tmp_path / "run" / "packets.bin")
