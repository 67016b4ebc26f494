"""C programs written against the first release's gnc.h build against today's export, and run."""

import json
import platform
import shutil
import subprocess
from pathlib import Path

import pytest

FROZEN = Path(__file__).with_name("v0.1.0")
STRICT = ["-std=c11", "-O2", "-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Werror"]

pytestmark = [
    pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc"),
    pytest.mark.skipif(
        platform.system() != "Linux" or platform.machine() not in ("x86_64", "aarch64"),
        reason="the exported object is for 64-bit Linux",
    ),
]


@pytest.fixture
def report(coelliptic):
    """Exports into flight-code/."""
    options = ("--target", platform.machine(), "--out", "flight-code", "--json")
    return json.loads(coelliptic("export", FROZEN / "configs" / "pn_e03.toml", *options))


def call(*command, status=0):
    done = subprocess.run(command, cwd="flight-code", capture_output=True, text=True, timeout=120)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def build(name):
    call("gcc", *STRICT, "-I.", FROZEN / f"{name}.c", "gnc.o", "-lm", "-o", name)


def test_a_program_that_uses_the_whole_header_flies(report):
    build("program")
    assert f"{report['version']} for {report['target']}" in call("./program")


@pytest.mark.usefixtures("report")
@pytest.mark.parametrize("name", ["dispersed", "atv"])
def test_the_released_replay_program_replays_todays_recording(coelliptic, name):
    options = ("--record", "--out", "flown", "--set", "guidance.step_s=20")
    # Steps so long need not keep a mission within its tolerances.
    coelliptic("run", name, *options, status=(0, 1) if name == "atv" else 0)
    build("replay")
    assert "Identical" in call("./replay", "../flown/packets.bin")


def test_an_export_keeps_its_files_and_its_report(report):
    for name in ("gnc.o", "gnc.h", "gnc_parameters.h", "gnc_parameters.bin", "replay.c"):
        assert Path("flight-code", name).is_file()
    assert report.keys() >= {
        *("code_bytes", "constant_bytes", "state_bytes", "parameters_bytes", "stack_bytes"),
        *("undefined_symbols", "format_version", "version", "target", "object_sha256"),
        *("scenario", "folder", "files"),
    }
    for function in ("gnc_init", "gnc_step"):
        assert report["stack"][function].keys() >= {"size_bytes", "chain"}
