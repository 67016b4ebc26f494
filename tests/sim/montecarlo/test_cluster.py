"""A real `dask scheduler` and real `dask worker` processes, on loopback."""

import contextlib
import json
import shutil
import socket
import subprocess
import sys

import pytest

from sim.montecarlo import CampaignError, CampaignWarning, campaign, cluster
from sim.montecarlo.flying import Job
from sim.montecarlo.version import ROOT
from tests.sim.montecarlo.scenes import python, quick, wait_for

distributed = pytest.importorskip("distributed")

RUNS = 18
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class Cluster:
    def __init__(self, stack, folder):
        self.stack, self.folder = stack, folder
        file = folder / "scheduler.json"
        command = ("-m", "dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file)
        # Its folder has no coelliptic in it: a scheduler needs none.
        self.scheduler = stack.enter_context(python(*command, root=folder, **QUIET))
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.url = json.loads(file.read_text())["address"]

    def workers(self, *roots):
        """Start a worker on each copy of the code, and return them by address once they are in."""
        command = ("-m", "dask", "worker", self.url, *LOOPBACK, "--no-nanny", "--nthreads", 1)
        started = [
            self.stack.enter_context(
                python(*command, "--local-directory", self.folder, root=root, **QUIET)
            )
            for root in roots
        ]
        with distributed.Client(self.url, set_as_default=False) as client:

            def by_pid():
                pids = client.run(lambda: __import__("os").getpid(), on_error="ignore")
                found = {pid: address for address, pid in pids.items()}
                return all(process.pid in found for process in started) and found

            found = wait_for(by_pid)
        return {found[process.pid]: process for process in started}


@pytest.fixture
def dask(tmp_path):
    (tmp_path / "dask").mkdir()
    with contextlib.ExitStack() as stack:
        yield Cluster(stack, tmp_path / "dask")


def at_case(monkeypatch, number, action):
    """Do something just after a worker is first sent this case."""
    send, actions = cluster._ClusterPool.send, [action]

    def spy(self, worker, cases):
        send(self, worker, cases)
        if number in cases and actions:
            actions.pop()(worker)

    monkeypatch.setattr(cluster._ClusterPool, "send", spy)


@pytest.mark.slow
def test_a_cluster_through_a_death_a_stranger_and_its_end(dask, tmp_path, monkeypatch):
    """One story, because the processes are slow to start."""
    expected = campaign(quick(), 2 * RUNS, seed=2).table()
    other = tmp_path / "other"
    for package in ("gnc", "hil", "sim"):
        shutil.copytree(ROOT / package, other / package, ignore=shutil.ignore_patterns("*.pyc"))
    with (other / "sim" / "__init__.py").open("a") as file:
        file.write("# The same version number, and other sources.\n")

    def fly(runs):
        return campaign(quick(), runs, seed=2, scheduler=dask.url, out=tmp_path / "out")

    with monkeypatch.context() as patch:
        patch.setattr(cluster, "NO_WORKER_TIMEOUT_S", 0.2)
        with pytest.raises(CampaignError, match="has had no worker"):
            fly(RUNS)

    # A worker is killed with cases in hand.
    workers, strangers = dask.workers(ROOT, ROOT), {}
    at_case(monkeypatch, RUNS // 3, lambda worker: workers.pop(worker).kill())
    with pytest.warns(CampaignWarning, match="left the cluster; its cases are flown again"):
        assert fly(RUNS).table().equals(expected.slice(0, RUNS))

    # One with other code joins midway. It is refused, and the campaign goes on.
    monkeypatch.setattr(cluster, "_WORKER_LIST_S", 0.0)
    at_case(monkeypatch, RUNS + 1, lambda _: strangers.update(dask.workers(other)))
    poll = cluster._ClusterPool._poll

    def patient_poll(self):
        events = poll(self)
        while strangers and not self._refused:
            events += poll(self)
        return events

    monkeypatch.setattr(cluster._ClusterPool, "_poll", patient_poll)
    with pytest.warns(CampaignWarning, match="refused: it has another version of the code"):
        assert fly(2 * RUNS).table().equals(expected)

    # While it is there no campaign starts.
    ((address, stranger),) = strangers.items()
    with pytest.raises(CampaignError, match=f"{address} is refused: it has another version"):
        fly(3 * RUNS)
    stranger.kill()
    stranger.wait()
    strangers.clear()

    at_case(monkeypatch, 2 * RUNS + 10, lambda _: dask.scheduler.kill())
    monkeypatch.setattr(cluster, "_CONNECT_S", 2.0)
    with pytest.raises(CampaignError, match="lost the Dask scheduler"):
        fly(3 * RUNS)
    assert campaign(quick(), 3 * RUNS, seed=2, out=tmp_path / "out").table()[: 2 * RUNS] == expected


@pytest.fixture
def in_process():
    """A cluster with no worker yet, whose parts are threads of this process."""
    options = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **options) as it:
        yield it


@pytest.mark.slow
def test_an_adaptive_cluster_starts_from_no_worker_and_sees_the_work_left(in_process, monkeypatch):
    monkeypatch.setattr(cluster, "NO_WORKER_TIMEOUT_S", 60)
    in_process.adapt(minimum=0, maximum=1, interval="50ms")
    flown = campaign(quick(), 4, scheduler=in_process.scheduler_address)
    assert flown.table().equals(campaign(quick(), 4, workers=1).table())
    wait_for(lambda: not in_process.scheduler.tasks and not in_process.scheduler.workers)
    with cluster.cluster(Job(quick(), 0), in_process.scheduler_address) as pool:
        pool.expect(50.0)  # Dask aims to have all its work done in five seconds.
        wait_for(lambda: in_process.scheduler.adaptive_target() == 10)


@pytest.mark.slow
@pytest.mark.parametrize("part", ["scheduler", "worker"])
def test_another_python_is_refused_before_it_is_sent_bytecode(in_process, monkeypatch, part):
    in_process.scale(1)
    in_process.wait_for_workers(1)
    (server,) = [in_process.scheduler] if part == "scheduler" else in_process.workers.values()
    server.handlers["versions"] = lambda: {"host": {"python": "3.9.1.final.0"}}
    monkeypatch.setattr(cluster._ClusterPool, "send", None)
    with pytest.raises(CampaignError, match=rf"{part} at .* runs Python 3\.9, and this computer"):
        campaign(quick(), 4, scheduler=in_process.scheduler_address)


@pytest.mark.slow
def test_an_adaptive_cluster_of_another_python_is_not_waited_for(in_process, monkeypatch):
    monkeypatch.setattr(distributed.Worker, "versions", lambda _: {"host": {"python": "3.9.1"}})
    in_process.adapt(minimum=0, maximum=1, interval="50ms")
    with pytest.raises(CampaignError, match=r"worker at .* runs Python 3\.9"):
        campaign(quick(), 4, scheduler=in_process.scheduler_address)


def test_a_scheduler_that_is_not_there(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(CampaignError, match=f"cannot reach a Dask scheduler at {url}"):
            campaign(quick(), 2, scheduler=url, out=tmp_path / "out")
        assert not (tmp_path / "out").exists()
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(CampaignError, match='"cluster" extra'):
            campaign(quick(), 2, scheduler=url)


@pytest.mark.parametrize("url", ["", "tpc://127.0.0.1:8786", "tcp://127.0.0.1:87860"])
def test_a_mistyped_scheduler_is_refused_before_connecting(url, monkeypatch):
    monkeypatch.setattr("distributed.Client", None)
    with pytest.raises(CampaignError, match="must be a URL"):
        campaign(quick(), 2, scheduler=url)
