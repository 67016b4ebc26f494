"""Installing as users do, each time into a clean environment outside the checkout."""

import json
import os
import shutil
import stat
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
QUICK = ["run", "--json", "--set", "guidance.step_s=10"]
VERSIONS = ["3.11", "3.12", "3.13"]
SYSTEMS = {
    "Pi": ["manylinux2014_aarch64", *(f"manylinux_2_{glibc}_aarch64" for glibc in range(17, 37))],
    "Mac": ["macosx_12_0_arm64"],
    "Windows": ["win_amd64"],
}


def interpreter(version):
    """A Python of this version from PATH or pyenv, or a skip."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"), "versions")
    for path in [shutil.which(f"python{version}"), *pyenv.glob(f"{version}.*/bin/python")]:
        if path and subprocess.run([path, "-m", "venv", "-h"], capture_output=True).returncode == 0:
            return path
    return pytest.skip(f"Python {version} is not installed")


def install(folder, python, source):
    subprocess.run([python, "-m", "venv", folder / "env"], check=True)
    pip = [folder / "env/bin/python", "-m", "pip", "install", "--quiet", "--prefer-binary"]
    subprocess.run([*pip, "-c", ROOT / "constraints.txt", source], check=True)


def launch(folder, *arguments):
    env = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    env["COELLIPTIC_CACHE_DIR"] = str(folder / "cache")
    command = [folder / "env/bin/coelliptic", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, env=env, **pipes)


def summary(process):
    out, err = process.communicate(timeout=900)
    assert process.returncode == 0, err
    return json.loads(out), err


def fly_both_ways(folder):
    """Two first runs at once, one of them over the link. Then one that needs no compiling."""
    first = [launch(folder, *QUICK), launch(folder, *QUICK, "--link", "emulator")]
    (local, said), (linked, _) = map(summary, first)
    again, said_again = summary(launch(folder, *QUICK))
    assert "compiling" in said.lower()
    assert "compiling" not in said_again.lower()
    assert local["outcome"] == linked["outcome"] == "arrived"
    assert local["command_sha256"] == linked["command_sha256"] == again["command_sha256"]
    assert len(list(folder.glob("results/*/report.html"))) == 3


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_its_data(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    assert {"gnc/py.typed", "hil/py.typed", "sim/py.typed", "sim/configs/dispersed.toml"} <= names
    assert not any(name.startswith("tests") for name in names)


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("system", SYSTEMS)
def test_other_systems_need_no_compiler(tmp_path_factory, wheel, system, version):
    pip = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary", ":all:"]
    pip += ["--python-version", version, *(f"--platform={tag}" for tag in SYSTEMS[system])]
    pip += ["--dest", tmp_path_factory.getbasetemp() / "wheels", "-c", ROOT / "constraints.txt"]
    subprocess.run([*pip, f"{wheel}[cluster]"], check=True)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_read_only_wheel(tmp_path, wheel, version):
    install(tmp_path, interpreter(version), wheel)
    packages = next(tmp_path.glob("env/lib/*/site-packages"))

    def ours():
        found = [p for name in ("gnc", "hil", "sim") for p in (packages / name).rglob("*")]
        return {path: path.stat().st_mtime_ns for path in found}

    before = ours()
    for path in before:
        path.chmod(path.stat().st_mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
    fly_both_ways(tmp_path)
    assert ours() == before  # Permissions do not stop root, so look for writes as well.


def test_pip_install_from_git(tmp_path):
    install(tmp_path, sys.executable, f"git+{ROOT.as_uri()}")
    fly_both_ways(tmp_path)
