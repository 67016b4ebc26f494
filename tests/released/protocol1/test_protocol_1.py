"""Wire protocol 1: the first release's flight computer and ground fly with today's.

The other end is the released code itself, taken from the git history. Commands are not compared
bit for bit between releases, because the truth and the guidance may be corrected.
"""

import binascii
import contextlib
import json
import os
import re
import select
import socket
import struct
import subprocess
import sys
import threading
import tomllib
import tty
import zlib
from pathlib import Path

import numpy as np
import pytest

import sim
from sim.replay import replay

RELEASE = "bf962e68a651bd0ab0677f932aaf526b53f5e826"
FROZEN = Path(__file__).resolve().parents[1] / "v0.1.0"
TODAY = FROZEN.parents[2]
KEY = "a key that both ends share"
QUICK = ["guidance.step_s=20"]
PATIENCE_S = 900  # enough to compile on a slow computer

VARIANTS = tomllib.loads((FROZEN / "variants.toml").read_text("utf-8"))
BUILT_IN = {path.stem: (str(path), QUICK) for path in sorted(FROZEN.glob("configs/*.toml"))}
SCENARIOS = {
    **BUILT_IN,
    **{f"manual_{p.stem}": (str(p), QUICK) for p in sorted(FROZEN.glob("manual/*.toml"))},
    **{name: (BUILT_IN[v["base"]][0], QUICK + v["set"]) for name, v in VARIANTS.items()},
}

pytestmark = pytest.mark.filterwarnings("ignore::sim.ScenarioWarning")


def process_options(tree):
    """What makes a Python process import the code in `tree`."""
    environment = {k: v for k, v in os.environ.items() if k != "COELLIPTIC_LINK_KEY"}
    return {"cwd": tree, "env": environment | {"PYTHONPATH": str(tree)}, "text": True}


def python(tree, program, *arguments):
    command = [sys.executable, "-c", program, *arguments]
    done = subprocess.run(command, capture_output=True, timeout=PATIENCE_S, **process_options(tree))
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """A folder with the released code."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=TODAY, capture_output=True)
    if archive.returncode != 0:
        pytest.skip(
            f"These tests need the released commit {RELEASE[:7]}, so they need a git clone with "
            f"its history: try `git fetch --unshallow`. git says: {archive.stderr.decode()}"
        )
    tree = tmp_path_factory.mktemp("release").resolve()
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    # Today's code is installed too. Flying it against itself would prove nothing.
    homes = python(tree, "import gnc, hil, sim; print(*gnc.__path__, *hil.__path__, *sim.__path__)")
    assert homes.strip() == " ".join(str(tree / package) for package in ("gnc", "hil", "sim"))
    return tree


@contextlib.contextmanager
def flight_computer(tree, *options, listen="udp://127.0.0.1:0"):
    """Starts `python -m hil` from `tree`, and gives its URL once it is ready."""
    command = [sys.executable, "-m", "hil", "--listen", listen, *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, **pipes, **process_options(tree)) as process:
        give_up = threading.Timer(PATIENCE_S, process.kill)
        give_up.start()
        # It logs each run, and would stop at a full pipe.
        drain = threading.Thread(target=process.stdout.read)
        try:
            said = ""
            while not (ready := re.search(r"ready on (\S+)", said)):
                line = process.stdout.readline()
                assert line, f"the flight computer ended before it was ready:\n{said}"
                said += line
            give_up.cancel()
            drain.start()
            yield ready[1]
        finally:
            give_up.cancel()
            process.kill()
            if drain.is_alive():
                drain.join()


@pytest.fixture(scope="module")
def released_computer(release):
    with flight_computer(release) as url:
        yield url


@pytest.fixture
def key_file(tmp_path):
    (tmp_path / "link.key").write_text(KEY + "\n")
    return str(tmp_path / "link.key")


GROUND = """
import json, sys
import sim

scenarios, options = json.loads(sys.argv[1])
results = {}
for name, (path, overrides) in scenarios.items():
    try:
        results[name] = sim.run(sim.load(path, overrides), **options).as_dict()
    except sim.LinkError as error:
        results[name] = {"outcome": "link_lost", "reason": str(error)}
print(json.dumps(results))
"""


def fly_from(tree, scenarios, **options):
    """The summaries of runs by the ground in `tree`."""
    return json.loads(python(tree, GROUND, json.dumps([scenarios, options])))


def names(entries):
    return {entry.name for entry in entries}


# Today's ground, and the released flight computer.


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_released_flight_computer_flies(name, released_computer):
    expected = VARIANTS.get(name, {})
    scenario = sim.load(*SCENARIOS[name])
    run = sim.run(scenario, link=released_computer)
    assert run.link["flight_computer"].startswith("coelliptic 0.1.0")
    assert run.outcome == expected.get("outcome", "arrived"), run.reason
    assert names(run.events) >= set(expected.get("events", ()))
    assert names(run.burns) >= set(expected.get("burns", ()))
    if run.outcome == "arrived" and scenario.guidance.strategy != "coast":
        assert run.miss_m <= scenario.goal.tolerance_m
    if name == "bad_link":
        assert run.link["retransmissions"] > 0


def test_it_is_not_sent_a_mission(released_computer):
    with pytest.raises(sim.LinkError, match=r"does not know this scenario's .*commands or legs"):
        sim.run("atv", link=released_computer)


def test_its_telemetry_means_the_same(released_computer):
    run = sim.run(sim.load(*SCENARIOS["sensor_faults"]), link=released_computer)
    phases = ["M1", "M2", "M3", "M4", "M5", "APPROACH", "ARRIVED"]
    assert [phase.name for phase in run.phases] == phases
    assert 3 <= run.rejected_measurements <= 30
    columns = run.trajectory.columns()
    for axis in "xyz":
        error, sigma = (columns[f"nav_{kind}_{axis}_tan_m"] for kind in ("error", "sigma"))
        assert 0.1 < np.sqrt(np.nanmean((error / sigma) ** 2)) < 3
    assert 30 < np.nanmedian(columns["clearance_m"]) < 110
    assert np.all(columns["clearance_m"] <= columns["range_m"])


def test_it_flies_with_a_shared_key(release, key_file, monkeypatch):
    scenario = sim.load(*SCENARIOS["dispersed"])
    with flight_computer(release, "--key-file", key_file) as url:
        runs = [sim.run(scenario, link=url, key_file=key_file)]
        monkeypatch.setenv("COELLIPTIC_LINK_KEY", KEY)
        runs.append(sim.run(scenario, link=url))
    assert [(run.outcome, run.link["authenticated"]) for run in runs] == [("arrived", True)] * 2


def test_it_flies_in_real_time_through_an_outage(released_computer):
    """A busy computer may miss more deadlines, and with them the goal, but not lose the link."""
    path, _ = SCENARIOS["pn_e03"]
    scenario = sim.load(path, ["guidance.step_s=120", "link.outages_s=[[2000,6000]]"])
    run = sim.run(scenario, link=released_computer, realtime=12_000)
    assert run.outcome != "link_lost", run.reason
    assert run.link["missed_deadlines"] >= run.link["outage_steps"] > 30
    assert run.burns


def test_a_recording_of_it_replays_on_it(released_computer):
    sim.run(sim.load(*SCENARIOS["dispersed"]), link=released_computer, out="flown", record=True)
    assert replay("flown", link=released_computer).identical


@contextlib.contextmanager
def in_background(step):
    """Calls `step` again and again while the block runs."""
    stop = threading.Event()

    def repeat():
        while not stop.is_set():
            step()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.fixture
def cable():
    """The URLs of a serial line's two ends, which are pseudo-terminals."""
    (left, left_port), (right, right_port) = os.openpty(), os.openpty()
    for port in (left_port, right_port):
        tty.setraw(port)

    def carry():
        for end in select.select([left, right], [], [], 0.05)[0]:
            os.write(right if end == left else left, os.read(end, 4096))

    with in_background(carry):
        yield [f"serial://{os.ttyname(port)}?baud=921600" for port in (left_port, right_port)]
    for descriptor in (left, left_port, right, right_port):
        os.close(descriptor)


def test_it_flies_over_a_serial_line(release, cable):
    with flight_computer(release, listen=cable[0]):
        assert sim.run(sim.load(*SCENARIOS["pn_e03"]), link=cable[1]).outcome == "arrived"


# What the two grounds upload. A flight can arrive with a wrong noise figure or keep-out radius.

HELLO, START, WELCOME, REFUSAL = 0x101, 0x102, 0x201, 0x206
VERSION_AND_LAYOUT = struct.pack("<H", 1) + bytes.fromhex("18b0320ac0a59bb8")
BAD_PARAMETERS = b"\x04"
ROWS = (FROZEN / "parameters.txt").read_text("utf-8").splitlines()[1:]
PARAMETERS = np.dtype([(name, kind, (int(n),)) for name, kind, n in map(str.split, ROWS)])
# The ground estimates these, and a later one may do so better.
ESTIMATES = ("drag_m_s2", "solar_m_s2", "dead_band_m")


def answer(request, apid, body):
    """A packet of protocol 1, without a key."""
    packet = struct.pack(">H2sH", apid, request[2:4], len(body) + 13) + request[6:14] + body
    packet += struct.pack("<I", zlib.crc32(packet))
    return packet + struct.pack(">H", binascii.crc_hqx(packet, 0xFFFF))


def uploads_from(tree):
    """Each scenario's START body, as read by a flight computer that then declines to fly."""
    bodies = {}  # by run id, since a packet may come twice

    def serve():
        if select.select([port], [], [], 0.05)[0]:
            request, ground = port.recvfrom(4096)
            apid = int.from_bytes(request[:2]) & 0x7FF
            if apid == HELLO:
                port.sendto(answer(request, WELCOME, VERSION_AND_LAYOUT + bytes(8)), ground)
            elif apid == START:
                bodies[request[6:14]] = request[14:-6]
                port.sendto(answer(request, REFUSAL, BAD_PARAMETERS), ground)

    # Without [link], since this flight computer does not check for damage.
    scenarios = {name: (path, [*keys, "link=none"]) for name, (path, keys) in SCENARIOS.items()}
    with socket.socket(type=socket.SOCK_DGRAM) as port:
        port.bind(("127.0.0.1", 0))
        with in_background(serve):
            results = fly_from(tree, scenarios, link=f"udp://127.0.0.1:{port.getsockname()[1]}")
    assert len(bodies) == len(scenarios), {result["reason"] for result in results.values()}
    return dict(zip(scenarios, bodies.values(), strict=True))


def means_the_same(field, old, new):
    """To 1%, which leaves room for a better model on the ground but not for another meaning."""
    if old.dtype.kind == "i":
        return np.array_equal(old, new)
    if field in ESTIMATES:
        return old[0] / 3 <= new[0] <= 3 * old[0]
    # A state's position would hide its velocity.
    parts = (slice(3), slice(3, 6)) if field.endswith("_state") else (slice(None),)
    norm = np.linalg.norm
    return all(norm(new[part] - old[part]) <= 0.01 * norm(old[part]) + 1e-9 for part in parts)


def test_the_uploaded_parameters_mean_the_same(release):
    before, now = uploads_from(release), uploads_from(TODAY)
    changed = []
    for name in SCENARIOS:
        assert now[name].startswith(VERSION_AND_LAYOUT)
        assert len(now[name]) == len(before[name]) == 22 + PARAMETERS.itemsize
        old, new = (np.frombuffer(body[name], PARAMETERS, offset=22)[0] for body in (before, now))
        if name == "manual_campaigns":
            # It draws a bias, whose value that release told. Today's tells the size of its law.
            old = old.copy()
            old["range_bias"] = 0.005 / np.sqrt(3)
        changed += [
            f"{name}: {field} was {old[field]}, and is {new[field]}"
            for field in PARAMETERS.names
            if not means_the_same(field, old[field], new[field])
        ]
    assert changed == []


# The released ground, and today's flight computer.


@pytest.fixture(scope="module")
def released_ground_runs(release):
    with flight_computer(TODAY) as url:
        return fly_from(release, SCENARIOS, link=url)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_released_ground_flies(name, released_ground_runs):
    """The built-in scenarios arrive. On the others, later guidance may reach another verdict."""
    run = released_ground_runs[name]
    assert run["outcome"] != "link_lost", run["reason"]
    assert run["steps"] > 1
    if name in BUILT_IN:
        assert run["outcome"] == "arrived", run["reason"]


def test_the_released_ground_flies_with_a_shared_key_over_a_serial_line(release, key_file, cable):
    with flight_computer(TODAY, "--key-file", key_file, listen=cable[0]):
        runs = fly_from(release, {"": SCENARIOS["pn_e03"]}, link=cable[1], key_file=key_file)
    assert runs[""]["outcome"] == "arrived", runs[""]["reason"]
    assert runs[""]["link"]["authenticated"]
