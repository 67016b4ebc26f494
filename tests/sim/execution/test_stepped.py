"""The real flight code in its own process, over loopback sockets and ptys."""

import contextlib
import json
import math
import os
import pty
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import sim
from gnc.records import OUTPUT
from gnc.status import Phase
from hil.computer.core import Computer, flight_code
from hil.computer.server import Server
from hil.errors import LinkError, SettingError
from hil.ground.connect import connect, open_transport
from hil.ground.link import Link
from hil.transports.url import parse_url
from hil.wire.recording import Recording
from sim.replay import replay
from sim.setup.upload import flight_parameters
from tests.hil.rig import ANY_PORT, REAL, Cable, environment, flight_computer, wired

BAD_LINK = ["link.loss=0.05", "link.duplication=0.05", "link.corruption=0.05"]
WORSE_LINK = [*BAD_LINK, "link.reordering=0.05", "link.outages_s=[[0, 0.05], [9000, 9000.1]]"]
STEP = "guidance.step_s=30"


def scenario(*overrides, name="dispersed"):
    return sim.load(name, [STEP, *overrides])


def command(*arguments):
    return [sys.executable, "-m", "sim", *map(str, arguments)]


def cli(*arguments):
    return subprocess.run(command(*arguments), capture_output=True, text=True, env=environment())


@pytest.fixture(scope="module")
def reference():
    run = sim.run(scenario())
    assert len(run.burns) >= 5
    return run


@pytest.fixture(scope="module")
def url():
    with flight_computer(command=REAL) as process:
        yield process.url


@pytest.mark.parametrize("medium", ["udp", "serial"])
@pytest.mark.slow
def test_the_commands_are_those_of_the_run_in_process(medium, reference):
    with wired(medium, command=REAL) as process:
        for faults in ([], BAD_LINK, WORSE_LINK):
            run = sim.run(scenario(*faults), link=process.url)
            assert run.command_sha256 == reference.command_sha256
            assert (run.burns, run.miss_m) == (reference.burns, reference.miss_m)
            assert (run.steps, run.events) == (reference.steps, reference.events)
            assert (run.link["damaged_packets"] > 30) == bool(faults)
    assert run.link["injected_outage"] > 0
    assert run.plan == reference.plan


@pytest.mark.slow
def test_the_emulator_from_the_command_line(tmp_path, reference):
    done = cli("run", "dispersed", "--set", STEP, "--link", "emulator", "--out", tmp_path, "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["command_sha256"]) == (0, reference.command_sha256)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    link = summary["link"]
    assert 0 < link["step_time_min_s"] < link["round_trip_min_s"] <= link["round_trip_max_s"]
    assert "jitter" in (tmp_path / "report.html").read_text().rpartition("<h2>Link")[2][:5000]
    with connect(link["url"]) as gone:
        gone._patience_s = 0.2
        with pytest.raises(LinkError, match="Nothing listens"):
            gone.greet()


def test_the_filters_health_comes_over_the_link_without_the_journal(url, monkeypatch):
    monkeypatch.setattr(Link, "journal", None)
    biased = "sensors.range_bias=0.002", "truth.forces=[j2,srp]", "guidance.strategy=coast"
    here, linked = sim.run(scenario(*biased)), sim.run(scenario(*biased), link=url)
    assert (len(here.sensors), len(here.estimated_forces)) == (4, 1)
    assert (linked.sensors, linked.estimated_forces) == (here.sensors, here.estimated_forces)


VETOED = "thrusters.magnitude_sigma=0.15"


@pytest.mark.parametrize("faults", [[], BAD_LINK])
def test_the_vetoes_come_over_the_link_with_their_margins(url, faults):
    run = sim.run(scenario(VETOED, *faults), link=url)
    here = sim.run(scenario(VETOED))
    assert (run.vetoes, run.sensors) == (here.vetoes, here.sensors)
    assert run.vetoes[0].margins_m["thrusters"] > 0


def test_the_tolerance_goes_only_to_a_computer_that_says_it_knows_it(url, monkeypatch):
    strict = scenario("goal.tolerance_m=1e-5")
    assert sim.run(strict, link=url).phases[-1].name == "ABORTED"
    monkeypatch.setattr("hil.wire.messages.ALSO_KNOWS", b"words that it does not say")
    run = sim.run(strict, link=url)
    assert (run.phases[-1].name, run.outcome) == ("ARRIVED", "missed")
    run = sim.run(scenario(VETOED), link=url)
    assert {(veto.burn, veto.predicted_range_m) for veto in run.vetoes} == {(None, None)}
    assert run.sensors == ()


def test_commands_whose_answers_never_came_are_listed(url, monkeypatch):
    on_course = ["guidance.strategy=coast", "chaser.delta_a_m=-12", "chaser.along_track_m=-200"]
    coast = scenario(*on_course, "dispersions=none", "safety.horizon_orbits=2")
    first, handle = sim.run(coast).burns[0], Link._handle_packet

    def deaf(link, data, now):
        is_output = int.from_bytes(data[:2]) == 0x203
        t_s = 30 * int.from_bytes(data[14:18], "little")
        return None if is_output and -60 < t_s - first.t_s < 900 else handle(link, data, now)

    monkeypatch.setattr(Link, "_handle_packet", deaf)
    run = sim.run(coast, link=url, realtime=15000)
    assert len(run.unfired_burns) >= 3
    assert {burn.cause for burn in run.unfired_burns} == {"lost_on_link"}
    assert (len(run.burns), run.min_range_m > 30) == (1, True)


def test_the_flight_computer_imports_nothing_of_the_ground():
    check = (
        "import sys, hil.cli, hil.ground.connect, hil.computer.server; "
        "hil.computer.core.flight_code(); "
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", check], env=environment(), text=True)
    assert not {"sim", "pydantic", "pyarrow", "plotly", "typer"} & set(loaded.split())


def test_no_upload_or_sensor_packet_stops_the_flight_computer(url):
    generator = np.random.default_rng(1)
    extremes = [0, -1, 1e-300, 1e29, 1e300, math.inf, math.nan]
    good, started = flight_parameters(scenario()), 0
    for _ in range(150):
        words = np.frombuffer(good.tobytes(), np.float64).copy()
        words[generator.integers(good.dtype.fields["legs"][1] // 8)] = generator.choice(extremes)
        with connect(url) as link:
            try:
                link.start(words.tobytes())
            except LinkError as error:
                assert "refuses the parameters" in str(error)  # noqa: PT017
                continue
            started += 1
            for tick in (0, 1, 2, 1000, 2**32 - 1):
                sensors = tick.to_bytes(4, "little") + generator.bytes(140)
                assert len(link.exchange(sensors)) == OUTPUT.itemsize
    assert 30 < started < 120


@pytest.mark.parametrize("linked", [False, True])
def test_real_time_is_never_early(url, reference, linked):
    run = sim.run(scenario(), link=url if linked else None, realtime=60_000)
    assert run.loop_wall_s >= (run.steps - 1) * 30 / 60_000
    assert (run.link["mode"], run.link["frame_s"]) == ("real_time", 30 / 60_000)
    if not linked or run.link["missed_deadlines"] == 0:
        assert run.command_sha256 == reference.command_sha256


def test_a_pace_that_cannot_be_kept_is_pointed_out():
    run = sim.run(sim.load("pn_e03", ["guidance.step_s=5"]), realtime=1e12)
    assert any("real-time factor of only" in note for note in run.notes)


class Clock:
    """Stands in for the wall clock, and moves only when it is slept on."""

    now = 0.0

    def __call__(self):
        return self.now

    def sleep_until(self, moment):
        self.now = max(self.now, moment + 0.3)  # every sleep is three tenths of a frame too long


def test_deadlines_are_absolute(monkeypatch):
    clock = Clock()
    monkeypatch.setattr("sim.execution.stepped.perf_counter", clock)
    monkeypatch.setattr("sim.execution.stepped._sleep_until", clock.sleep_until)
    run = sim.run(scenario(), realtime=30)
    assert clock.now == pytest.approx(run.steps - 1 + 0.3)
    assert (run.link["late_starts"], run.link["missed_deadlines"]) == (run.steps - 1, 0)


@pytest.fixture
def unhurried(monkeypatch):
    """Real time in which no deadline is missed by chance."""
    exchange = Link.exchange
    monkeypatch.setattr(Link, "exchange", lambda link, sensors, deadline: exchange(link, sensors))


@pytest.mark.usefixtures("unhurried")
def test_the_flight_code_learns_that_a_late_command_did_not_fire(url, tmp_path, monkeypatch):
    exchange, dropped = Link.exchange, []

    def drop_the_first_burn(link, sensors, deadline):
        answer = exchange(link, sensors, deadline)
        if dropped or not np.frombuffer(answer, OUTPUT)["command"]["label"][0]:
            return answer
        dropped.append(answer)

    monkeypatch.setattr(Link, "exchange", drop_the_first_burn)
    run = sim.run(scenario(name="pn_e03"), link=url, realtime=1e6, out=tmp_path, record=True)
    assert (run.outcome, run.link["missed_deadlines"]) == ("arrived", 1)
    assert run.miss_m < 0.05
    assert "BURN_MISSED" in [event.name for event in run.events]
    assert "M1" not in [burn.name for burn in run.burns]
    assert replay(tmp_path).identical


@pytest.mark.usefixtures("unhurried")
def test_the_world_flies_on_through_an_outage(url, tmp_path):
    dark = scenario("link.outages_s=[[300, 900], [600, 1200]]", name="pn_e03")
    run = sim.run(dark, link=url, realtime=1e6, out=tmp_path, record=True)
    assert run.link["outage_steps"] == run.link["missed_deadlines"] == 30
    assert run.outcome == "arrived"
    assert run.burns[0].t_s >= 1200
    assert Recording(tmp_path / "packets.bin").steps == run.steps - 30
    assert replay(tmp_path).identical


def test_a_lossy_real_time_run_is_safe_and_its_recording_replays(url, tmp_path):
    run = sim.run(scenario("link.loss=0.1"), link=url, realtime=1e5, out=tmp_path, record=True)
    assert run.link["missed_deadlines"] > 50
    assert run.outcome in ("arrived", "missed", "aborted")
    found = replay(tmp_path)
    assert found.verdict in ("identical", "inconclusive")
    assert found.steps > found.compared or not found.identical


@pytest.mark.slow
def test_a_run_in_which_the_flight_computer_paused_replays(tmp_path, monkeypatch):
    exchange = Link.exchange
    with flight_computer(command=REAL) as computer:

        def pause_once(link, sensors, deadline):
            if int.from_bytes(sensors[:4], "little") == 300:
                computer.send_signal(signal.SIGSTOP)
                threading.Timer(1.5, computer.send_signal, [signal.SIGCONT]).start()
            return exchange(link, sensors, deadline)

        monkeypatch.setattr(Link, "exchange", pause_once)
        flight = scenario("guidance.step_s=10")
        sim.run(flight, link=computer.url, realtime=10_000, out=tmp_path, record=True)
    assert replay(tmp_path).identical


@contextlib.contextmanager
def ending_its_run(answers, silent):
    """A flight computer that closes its run after so many answers of ARRIVED or ABORTED."""
    transport = open_transport(parse_url(ANY_PORT), listen=True)
    server, ends = Server(transport, Computer(flight_code())), []
    answer = server.answer

    def answer_until_the_end(data, peer):
        if len(set(ends)) >= answers:
            server._run = None
            return None if silent else answer(data, peer)
        reply = answer(data, peer)
        if server._run and server._run.answer:
            phase = np.frombuffer(server._run.answer, OUTPUT, 1)["telemetry"]["phase"][0]
            ends.extend([server._run.tick] * int(phase in (Phase.ARRIVED, Phase.ABORTED)))
        return reply

    server.answer = answer_until_the_end
    thread = threading.Thread(target=server.serve)
    thread.start()
    try:
        yield str(transport.url)
    finally:
        server.stop()
        thread.join()
        transport.close()


ABORTS = "faults=[{kind='thrusters_lost',burn='M2'}]"


@pytest.mark.usefixtures("unhurried")
@pytest.mark.parametrize(
    ("fault", "answers", "silent", "realtime"),
    [
        (ABORTS, 1, False, None),
        (ABORTS, 3, False, 1e9),
        ("faults=[{kind='missed_burn',burn='M4'}]", 1, False, None),
        pytest.param(ABORTS, 1, True, None, marks=pytest.mark.slow),
    ],
)
def test_a_flight_computer_may_end_its_run_at_its_last_phase(
    fault, answers, silent, realtime, monkeypatch
):
    if realtime is None:
        monkeypatch.undo()
    here = sim.run(scenario(fault))
    with ending_its_run(answers, silent) as url:
        run = sim.run(scenario(fault), link=url, realtime=realtime)
    for name in ("outcome", "reason", "steps", "min_range_m", "miss_m", "burns", "phases"):
        assert getattr(run, name) == getattr(here, name)
    assert (run.link["missed_deadlines"], run.failed_audits) == (0, here.failed_audits)
    assert "ended its run" in str(run.notes)


@pytest.mark.slow
def test_one_that_dies_while_it_guards_the_coast_has_lost_the_link():
    with ending_its_run(3, silent=True) as url:
        assert sim.run(scenario(ABORTS), link=url).outcome == "link_lost"


@pytest.mark.parametrize(
    "stop",
    [
        None,
        signal.SIGTERM,
        *(pytest.param(x, marks=pytest.mark.slow) for x in (signal.SIGINT, signal.SIGHUP)),
    ],
)
def test_a_run_that_is_cut_off_is_saved(tmp_path, stop):
    """Without a signal to the ground, it is the flight computer that dies."""
    terminal, stderr = pty.openpty()
    with flight_computer(command=REAL) as computer:
        options = ["--link", computer.url, "--realtime", 3000, "--record", "--out", tmp_path]
        run = command("run", "--set", STEP, *options)
        with subprocess.Popen(run, env=environment(), stderr=stderr) as ground:
            os.close(stderr)
            shown = b""
            while b" M2 " not in shown:  # the live progress
                shown += os.read(terminal, 4096)
            os.close(terminal)  # From here on, nothing can be printed.
            if stop is None:
                computer.kill()
            while stop and ground.poll() is None and not (tmp_path / "summary.json").exists():
                ground.send_signal(stop)  # As often as an impatient user might.
                time.sleep(0.02)
            began = time.monotonic()
            assert ground.wait(60) == (130 if stop else 3)
            assert time.monotonic() - began < 30
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["outcome"] == "link_lost"
    assert 20 <= summary["steps"] < 1600
    assert (tmp_path / "report.html").exists()
    assert (tmp_path / "trajectory.parquet").exists()
    assert replay(tmp_path).steps >= 20


def test_failures_before_the_flight_leave_nothing(tmp_path):
    with Cable(9600) as cable:
        for options, status, message in [
            (["--link", f"serial://{tmp_path}/ttyUSB0"], 3, "no serial port"),
            (["--link", cable.ground, "--realtime", 100], 2, "Use --realtime 2.5 or less"),
        ]:
            done = cli("run", *options, "--record", "--json", "--out", tmp_path / "out")
            assert (done.returncode, done.stdout, done.stderr.count("\n")) == (status, "", 1)
            assert message in done.stderr
            assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "options",
    [
        *({"realtime": factor} for factor in (0, -1, math.nan, math.inf)),
        *({"link": "pi:9750"}, {"link": ""}, {"key_file": "link.key"}, {"record": True}),
    ],
)
def test_bad_options(options):
    with pytest.raises(SettingError):
        sim.run(scenario(), **options)


def test_link_faults_without_a_link_are_pointed_out(reference):
    run = sim.run(scenario(*BAD_LINK))
    assert run.link is None
    assert set(run.notes) - set(reference.notes) == {
        "the scenario's [link] faults had no effect: they need --link"
    }
