"""Quick scenarios, and processes to fly them in."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pyarrow.parquet as pq

from sim.montecarlo.version import ROOT
from sim.scenario import load

REFERENCE = (ROOT / "configs" / "dispersed.toml").read_text("utf-8")
COARSE = "guidance.step_s=30"


def scenario_file(folder, more=""):
    """The Monte Carlo reference with a coarse step, and more tables."""
    assert "step_s = 1\n" in REFERENCE
    path = Path(folder) / "quick.toml"
    path.write_text(REFERENCE.replace("step_s = 1\n", "step_s = 30\n") + more, "utf-8")
    return path


def quick(more="", *overrides):
    with tempfile.TemporaryDirectory() as folder:
        return load(scenario_file(folder, more), overrides)


def vary(key, **law):
    name = "uniform" if "low" in law else "normal"
    numbers = "".join(f"{k} = {v}\n" for k, v in law.items())
    return f'[[dispersions.vary]]\nkey = "{key}"\nlaw = "{name}"\n{numbers}'


def entry(table, **keys):
    return f"[[{table}]]\n" + "".join(f"{k} = {v!r}\n" for k, v in keys.items())


def cases_kept(folder):
    files = sorted(Path(folder).glob("chunks/*.parquet"))
    return [k for f in files for k in pq.ParquetFile(f).read(["case"])["case"].to_pylist()]


def wait_for(condition, seconds=180):
    """The first true value of `condition`. The time allows for a cold compile."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextlib.contextmanager
def python(*arguments, root=ROOT, **options):
    """An interpreter that finds the packages in `root`, and is killed when the block ends."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": root} | options
    environment = os.environ | {"PYTHONPATH": str(root)}
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, env=environment, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()
