"""How the whole `campaign` command scales, with start-up and report. It needs two idle cores."""

import contextlib
import json
import subprocess
import time

import psutil
import pytest

from sim.montecarlo.local import usable_cores
from tests.sim.montecarlo.scenes import python


def memory_mb(process):
    """Of a process and its workers together, with the pages that they share counted once."""
    total = 0
    for member in (process, *process.children()):
        with contextlib.suppress(psutil.Error):
            info = member.memory_full_info()
            total += getattr(info, "pss", info.rss)
    return total / 1e6


def fly(folder, runs, workers):
    """The command's wall-clock time in seconds, and its peak memory in MB."""
    out = folder / f"{runs}-{workers}"
    command = ("-m", "sim", "campaign", "dispersed", "--runs", runs, "--workers", workers)
    began, peak_mb = time.perf_counter(), 0.0
    with python(*command, "--out", out, stdout=subprocess.DEVNULL, stderr=None) as process:
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            peak_mb = max(peak_mb, memory_mb(watched))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.25)
    wall_s = time.perf_counter() - began
    assert json.loads((out / "summary.json").read_text())["runs"] == runs
    return wall_s, peak_mb


@pytest.fixture(autouse=True)
def compiled(tmp_path):
    fly(tmp_path, 1, 1)


@pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
def test_two_workers_are_1_8_times_as_fast_as_one(benchmark, tmp_path):
    one_s, _ = fly(tmp_path, 2000, 1)
    two_s, _ = benchmark.pedantic(fly, (tmp_path, 2000, 2), rounds=1)
    benchmark.extra_info.update(one_worker_s=one_s, two_workers_s=two_s, speedup=one_s / two_s)
    assert one_s / two_s >= 1.8


def test_ten_times_the_runs_take_ten_times_as_long_in_the_same_memory(benchmark, tmp_path):
    few_s, few_mb = fly(tmp_path, 1000, 2)
    many_s, many_mb = benchmark.pedantic(fly, (tmp_path, 10_000, 2), rounds=1)
    benchmark.extra_info.update(
        runs_1000_s=few_s, runs_10000_s=many_s, runs_1000_mb=few_mb, runs_10000_mb=many_mb
    )
    assert many_s <= 10.5 * few_s
    assert many_mb <= min(500.0, 1.1 * few_mb)
