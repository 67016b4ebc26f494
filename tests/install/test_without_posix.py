"""The commands, and the processes that they start, in a Python that lacks what Windows lacks."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
QUICK = ("--set", "guidance.step_s=30", "--set", "name=Δv: a <test>?")

SITE = """
import builtins, os, signal, sys, time, warnings

LACKING = {
    os: "fork getuid geteuid killpg setsid openpty sched_getaffinity uname getpgid nice",
    signal: "SIGKILL SIGHUP SIGALRM SIGPIPE SIGUSR1 pthread_sigmask alarm setitimer",
    time: "clock_gettime clock_gettime_ns CLOCK_MONOTONIC tzset",
}
MODULES = ("fcntl", "termios", "pty", "tty", "resource", "pwd", "grp")
OURS = ("gnc", "hil", "sim")

# The libraries know that this is Linux, so only our own modules are kept from these.
class Without:
    def __init__(self, module):
        self.__dict__["module"] = module
    def __getattr__(self, name):
        if name in LACKING[self.module].split():
            raise AttributeError(f"Windows has no {name}")
        return getattr(self.module, name)

def guarded(name, scope=None, *rest, usual=builtins.__import__, **more):
    module = usual(name, scope, *rest, **more)
    if (scope or {}).get("__name__", "").partition(".")[0] not in OURS:
        return module
    if name in MODULES:
        raise ImportError(f"Windows has no {name}")
    return Without(module) if module in LACKING else module

builtins.__import__ = guarded
warnings.filterwarnings("error", category=EncodingWarning, module=r"(gnc|hil|sim)\\b")
"""


@pytest.fixture
def python(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SITE)
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)]),
        "PYTHONIOENCODING": "cp1252",
        "PYTHONWARNDEFAULTENCODING": "1",
    }

    def run(*arguments):
        command, options = [sys.executable, *arguments], {"cwd": tmp_path, "env": environment}
        done = subprocess.run(command, capture_output=True, timeout=1800, **options)
        assert (done.returncode, b"Traceback" in done.stderr) == (0, False), done.stderr.decode(
            "cp1252"
        )
        return done.stdout.decode("cp1252")

    return run


def test_control_the_simulation_holds(python):
    assert python("-c", "import hil.child as ours; print(hasattr(ours.os, 'fork'))") == "False\n"


def test_every_module_imports(python):
    files = (path for name in ("gnc", "hil", "sim") for path in (ROOT / name).rglob("*.py"))
    modules = (".".join(path.relative_to(ROOT).with_suffix("").parts) for path in files)
    python("-c", f"import {', '.join(name.removesuffix('.__init__') for name in modules)}")


def test_the_commands(python, tmp_path):
    def coelliptic(*arguments):
        return python("-m", "sim", *arguments)

    assert "dispersed" in coelliptic("examples")
    assert coelliptic("schema").isascii()
    assert "ExecStart" in python("-m", "hil", "--systemd-unit")
    coelliptic("plan", "pn_e03", *QUICK)
    coelliptic("run", *QUICK, "--link", "emulator", "--record", "--csv", "--ccsds")
    assert "identical" in coelliptic("replay", *tmp_path.glob("results/*"))
    coelliptic("campaign", "dispersed", *QUICK, "--runs", "4", "--workers", "2", "--csv")
    coelliptic("export", "pn_e03", *QUICK, "--target", "aarch64", "--out", "exported")
    names = "".join(path.name for path in tmp_path.rglob("*"))
    assert not set(names) & set('<>:"|?*\\')
