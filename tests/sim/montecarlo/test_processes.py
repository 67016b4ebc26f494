"""Real processes, interrupted and killed."""

import os
import signal
import threading

import psutil
import pytest

from sim.montecarlo import CampaignError, CampaignWarning, campaign, flying, local
from sim.montecarlo.flying import Job
from tests.sim.montecarlo.scenes import cases_kept, is_gone, python, quick, scenario_file, wait_for

UNGUARDED = """
import sys, threading
from sim.montecarlo import campaign
print("started", flush=True)
threading.Thread(target=threading.Event().wait, daemon=True).start()  # as in a notebook
campaign(sys.argv[1], 10**9, workers=2, out=sys.argv[2])
"""


def assert_resumes(scenario, folder):
    """What was kept stays, and with the gaps filled it is what one go would have given."""
    kept = cases_kept(folder)
    assert kept
    runs = max(kept) + 3
    table = campaign(scenario, runs, out=folder).table()
    assert cases_kept(folder) == table["case"].to_pylist() == list(range(runs))
    job = Job(quick(), 0)
    for case in {*kept[:3], *kept[-3:], *(set(range(runs)) - set(kept))}:
        assert table["command_sha256"][case].as_py() == job.fly(case)["command_sha256"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
@pytest.mark.slow
def test_an_ended_command_keeps_its_runs_and_leaves_no_worker(tmp_path, how):
    scenario, out = scenario_file(tmp_path), tmp_path / "out"
    command = ("-m", "sim", "campaign", scenario, "--runs", 10**9, "--workers", 2, "--out", out)
    # A shell has what it runs in the background ignore Ctrl-C, and that is inherited.
    options = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with python(*command, start_new_session=True, **options) as process:
        wait_for(lambda: cases_kept(out))
        with pytest.raises(CampaignError, match="another command is writing"):
            campaign(scenario, 1, out=out)
        workers = psutil.Process(process.pid).children()
        assert len(workers) == 2
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        _, errors = process.communicate(timeout=60)
    wait_for(lambda: all(map(is_gone, workers)), 20)
    assert "Traceback" not in errors
    if how == signal.SIGINT:
        assert process.returncode == 130
        assert "the same command resumes" in errors
    assert_resumes(scenario, out)


@pytest.mark.slow
def test_a_script_needs_no_guard_and_its_new_interpreters_die_with_it(tmp_path):
    script, out = tmp_path / "script.py", tmp_path / "out"
    script.write_text(UNGUARDED)
    with python(script, scenario_file(tmp_path), out) as process:
        wait_for(lambda: cases_kept(out))
        workers = psutil.Process(process.pid).children()
        assert ["-c" in worker.cmdline() for worker in workers] == [True, True]
        process.kill()
        assert process.communicate(timeout=60) == ("started\n", "")
    wait_for(lambda: all(map(is_gone, workers)), 20)


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="the crash is planted by forking")
def test_a_worker_that_crashes_is_replaced_and_changes_nothing(monkeypatch):
    expected, fly_case = campaign(quick(), 12, workers=1), flying.fly_case

    def crash(case, **options):
        if case.number == 7:
            os.kill(os.getpid(), signal.SIGKILL)
        return fly_case(case, **options)

    forks, threads = iter([True]), threading.active_count()
    monkeypatch.setattr(local, "_may_fork", lambda: next(forks, False))
    monkeypatch.setattr(flying, "fly_case", crash)
    with pytest.warns(CampaignWarning, match="signal 9"):
        result = campaign(quick(), 12, workers=1)
    assert result.table().equals(expected.table())
    assert threading.active_count() <= threads


def test_workers_that_cannot_start_end_the_campaign(monkeypatch):
    monkeypatch.setattr(local, "_may_fork", lambda: False)
    monkeypatch.setattr(local, "_BOOT", "raise SystemExit(7)")
    with pytest.raises(CampaignError, match=r"do not start.*status 7"):
        campaign(quick(), 4, workers=2)
