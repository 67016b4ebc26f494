"""`coelliptic bench`: that it times the real work, down the paths that it names."""

import functools
import json
import time

import numpy as np
import pytest

from gnc import flight
from gnc.guidance.strategies import STRATEGIES
from gnc.jit import compiled
from gnc.planning.cone import MAX_COLUMNS, MAX_CUTS, MAX_PIVOTS
from gnc.records import OUTPUT
from gnc.state import STATE
from gnc.status import Event, Phase, Strategy
from sim.bench import evidence, flights, samples, stopwatch
from sim.bench.functions import PROBES
from sim.bench.machine import describe
from sim.bench.native import address_of, call_at, now_ns
from sim.cli import main

pytestmark = pytest.mark.slow

record = functools.cache(flights.record)


def bench(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["bench", *arguments])
    return ended.value.code, *capsys.readouterr()


@compiled
def clock():
    return now_ns()


@compiled
def scale_into(out, values, negate):
    out[0] = -values[0] if negate else values[0]
    return values[0], values[0]


@compiled
def call(address, out, values):
    call_at(address, (out, values[1:], True))


def test_the_compiled_clock_is_pythons_finest():
    clock()
    before, read, after = time.perf_counter_ns(), clock(), time.perf_counter_ns()
    assert before <= read <= after


def test_a_call_by_address_passes_its_arguments():
    out, values = np.zeros(1), np.array([2.0, 3.0])
    call(address_of(scale_into, out, values, False), out, values)
    assert out[0] == -3.0


def test_interruptions_show_in_the_raw_maximum_alone(monkeypatch):
    monkeypatch.setattr(samples, "clock_cost_s", lambda _replays: 20e-9)
    own_ns = np.full(2000, 100)
    own_ns[[5, 6, 7]] = 9000, 8000, 7000
    interrupted = iter(range(5, 2000, 333))

    def replay(readings, block):
        taken = own_ns.copy()
        taken[next(interrupted)] += 1_000_000
        readings[:] = 20 + np.add.reduceat(taken, np.arange(0, len(taken), block))

    singles = samples.sample(replay, len(own_ns), 3)
    figures = singles.figures()
    assert figures.count == 2000
    assert (figures.median_s, figures.p999_s) == pytest.approx((100e-9, 8000e-9))
    assert (figures.max_s, figures.raw_max_s) == pytest.approx((9000e-9, 1_009_000e-9))
    assert samples.mean_s(replay, singles, 3) == pytest.approx(1e-9 * own_ns.mean())


def test_a_tape_is_what_the_flight_computer_would_answer():
    recording, state, output = record("five burns, faults"), np.zeros(1, STATE), np.zeros(1, OUTPUT)
    flight.init(recording.parameters, state)
    for k in range(len(recording.tape)):
        flight.step(recording.parameters, state, recording.packets[k : k + 1], output)
        assert output.tobytes() == recording.tape["output"][k].tobytes()
    assert output["telemetry"]["phase"] == Phase.ARRIVED


def test_a_replay_that_goes_another_way_is_refused():
    recording = flights.record("avoidance")
    recording.packets["range_m"] *= 1.001
    with pytest.raises(RuntimeError, match="did not repeat"):
        samples.sample(recording.replay, len(recording.tape), 2)


def test_the_flights_reach_every_strategy_phase_and_event():
    recordings = [record(name) for name in flights.FLIGHTS]
    telemetry = np.concatenate([r.tape["output"]["telemetry"] for r in recordings])
    assert {r.parameters[0]["strategy"] for r in recordings} == set(range(len(STRATEGIES)))
    assert set(np.unique(telemetry["phase"])) == set(Phase)
    seen = Event(int(np.bitwise_or.reduce(telemetry["events"])))
    assert set(Event) - set(seen) <= {Event.FILTER_RESET, Event.BURN_HELD}
    replanned = {r.parameters[0]["strategy"] for r in recordings if r.paths()["replanning"].any()}
    assert replanned >= set(Strategy) - {Strategy.COAST}


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("five burns, dispersed", "replanning"),
        ("five burns, ideal", "burn proof"),
        ("five burns, veto", "veto"),
        ("avoidance", "avoidance"),
        ("avoidance, urgent", "urgent avoidance"),
        ("avoidance, too late", "urgent avoidance"),
    ],
)
def test_a_flight_takes_the_path_that_it_is_there_for(name, path):
    assert record(name).paths()[path].any()


def played(name):
    series = evidence.series_of(name, record("five burns, dispersed"))
    series.replay(np.zeros(1, np.int64), series.count)
    return series


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("plan_drift", 3900),
        ("plan_far_transfer", 900),
        ("extend_proof", 10),
        ("correct", 3),
        ("search_avoidance", 10),
        ("advance_revolution", 100),
        ("advance_optimal", 10),
    ],
)
def test_the_planners_are_timed_on_problems_that_they_solve(name, least):
    assert played(name).inputs["solved"].sum() >= least


def test_the_cone_solver_is_driven_to_its_limit():
    series = played("cone solve, to its limit")
    series.inputs = series.inputs[: np.flatnonzero(series.inputs["solved"])[0] + 1]
    series.replay(np.zeros(1, np.int64), series.count)
    cone = series.state[0]["optimal"]["cone"]
    assert (cone["count"], cone["cut_count"]) == (MAX_COLUMNS, MAX_CUTS)
    assert cone["pivots"] > MAX_PIVOTS


def test_the_command_gives_json_and_a_table(capsys, monkeypatch):
    monkeypatch.setattr(evidence, "record", record)
    status, out, _ = bench(capsys, "--json", "--replays", "2")
    found = json.loads(out)
    assert (status, found["state_bytes"], found["replays"]) == (0, STATE.itemsize, 2)
    assert [row["name"] for row in found["functions"]] == list(PROBES)
    assert [row["name"] for row in found["phases"]] == [phase.name for phase in Phase]
    rows = [row for table in ("functions", "phases", "paths", "flights") for row in found[table]]
    for row in rows:
        assert 0 <= row["median_s"] <= row["p999_s"] <= row["max_s"] <= row["raw_max_s"]
        assert row["frame_share"] == row["max_s"] / found["frame_s"]
    steps = [sum(row["count"] for row in found[table]) for table in ("phases", "flights")]
    assert steps[0] == steps[1]
    assert found["worst_step_s"] == max(row["max_s"] for row in found["phases"])
    assert list(found["worst_over_mean"]) == list(flights.FIVE_BURNS)

    found["machine"]["emulated"] = True
    monkeypatch.setattr(evidence, "measure", lambda _replays, _scenario: found)
    status, out, _ = bench(capsys)
    assert status == 0
    assert all(f"  {row['name']}  " in out for row in rows)
    assert all(words in out for words in ("measured maxima", "EMULATED", f"{STATE.itemsize:,}"))


def test_bad_options_and_a_clock_of_milliseconds_are_refused(capsys, monkeypatch):
    status, out, err = bench(capsys, "--replays", "1")
    assert (status, out, "--replays" in err) == (2, "", True)
    monkeypatch.setattr(stopwatch, "_ticks", lambda count: np.full((2, count), 1_000_000))
    status, out, err = bench(capsys)
    assert (status, out, "needs a clock" in err) == (2, "", True)


X86 = "vendor_id\t: AuthenticAMD\nmodel name\t: AMD EPYC\nflags\t\t: fpu hypervisor\n"
PI = "processor\t: 0\nCPU part\t: 0xd08\nModel\t\t: Raspberry Pi 4 Model B Rev 1.4\n"


@pytest.mark.parametrize(
    ("cpuinfo", "kernel", "program", "emulated"),
    [
        (X86, "x86_64", "x86_64", False),
        (X86, "", "aarch64", True),
        (PI, "x86_64", "aarch64", True),
        (PI, "aarch64", "aarch64", False),
        ("", "", "arm64", False),
    ],
)
def test_an_emulator_is_told_from_a_board(tmp_path, cpuinfo, kernel, program, emulated):
    (tmp_path / "proc/sys/kernel").mkdir(parents=True)
    (tmp_path / "proc/cpuinfo").write_text(cpuinfo)
    (tmp_path / "proc/sys/kernel/arch").write_text(kernel)
    machine = describe(tmp_path, program)
    assert (machine.emulated, machine.virtual) == (emulated, cpuinfo == X86)
    assert machine.board == ("Raspberry Pi 4 Model B Rev 1.4" if cpuinfo == PI else None)
