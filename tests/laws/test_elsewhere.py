"""A law gives the same commands over a link, from its exported object and on a cluster."""

import json
import shutil

import pytest

import sim
from sim.bench.evidence import measure
from sim.replay import replay
from sim.scenario.builtin import builtin_path, law_path
from tests.hil.export.exported import HOST, export, link
from tests.hil.rig import ANY_PORT, REAL, flight_computer
from tests.laws import drawn
from tests.laws.writing import with_law


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    out = tmp_path_factory.mktemp("flown")
    return sim.run("glideslope", seed=4, out=out, record=True, allow_code=True)


def test_over_the_emulator(flown):
    there = sim.run("glideslope", seed=4, link="emulator", allow_code=True)
    assert (there.outcome, there.command_sha256) == ("arrived", flown.command_sha256)


def test_a_board_flies_only_the_laws_that_it_was_started_with(flown, tmp_path):
    laws = (
        "--law",
        f"{flown.folder}/flown-code/glideslope.py:glide",
        "--law",
        f"{drawn.HOSTILE}:attack",
    )
    edited = shutil.copy(builtin_path("glideslope"), tmp_path)
    (tmp_path / "glideslope.py").write_text(
        law_path("glideslope.py").read_text("utf-8") + "#\n", "utf-8"
    )
    with flight_computer(ANY_PORT, *laws, command=REAL) as board:
        with pytest.raises(
            sim.LinkError, match=r"lacks the law with the hash \w{12}; it has glide"
        ):
            sim.run(edited, link=board.url, allow_code=True)
        assert replay(flown.folder, link=board.url).identical  # No code runs at this end.
        hostile = drawn.hostile(tmp_path, 4)
        assert sim.run(hostile, link=board.url) == sim.run(hostile)
        with pytest.raises(ValueError, match="only in this process"):
            sim.run("glideslope", link=board.url, law=lambda *_: (0, 0, 0))


def replays(program, run):
    done = program(run.folder / "packets.bin")
    return done.returncode == 0 and f"{run.steps} compared, {len(run.burns)} burns" in done.stdout


@pytest.mark.slow
def test_from_the_exported_object(flown, tmp_path, capsys):
    assert export("glideslope", "--allow-code", "--out", tmp_path, "--json") == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["laws"][0]["parameters"] == ["final_speed", "interval_s"]
    assert "sin" not in facts["undefined_symbols"]
    assert replays(link(tmp_path, tmp_path / "replay.c"), flown)


def test_an_object_without_the_law_refuses_its_parameters(flown, tmp_path):
    assert export("pn_e03", "--target", HOST, "--out", tmp_path) == 0
    done = link(tmp_path, tmp_path / "replay.c")(flown.folder / "packets.bin")
    assert "parameters that the flight code refuses" in done.stderr


@pytest.mark.slow
def test_a_fault_and_the_c_library_are_the_same_in_the_object(tmp_path):
    body = "return 0.0, 1e-3 * math.sin(view.t_s) * math.exp(memory[int(view.t_s)]), 0.0"
    run = sim.run(with_law(tmp_path, body), out=tmp_path / "run", record=True)
    assert (run.reason_kind, len(run.burns)) == ("law_index_out_of_range", 63)
    assert export(tmp_path / "mine.toml", "--allow-code", "--out", tmp_path) == 0
    assert replays(link(tmp_path, tmp_path / "replay.c"), run)


@pytest.mark.slow
def test_on_a_cluster_whose_workers_never_see_the_file(tmp_path):
    from distributed import LocalCluster

    for name in (builtin_path("glideslope"), law_path("glideslope.py")):
        shutil.copy(name, tmp_path)
    scenario = sim.load(tmp_path / "glideslope.toml", allow_code=True)
    (tmp_path / "glideslope.py").unlink()
    with LocalCluster(n_workers=1, threads_per_worker=2, dashboard_address=None) as cluster:
        there = sim.campaign(scenario, 20, scheduler=cluster.scheduler_address)
    assert there.outcomes["arrived"] == 20
    assert there.table() == sim.campaign(scenario, 20, workers=2).table()


@pytest.mark.slow
def test_bench_times_a_users_own_flight():
    scenario = sim.load("glideslope", ["guidance.step_s=2"], allow_code=True)
    evidence = measure(2, scenario)
    (flight,) = evidence["flights"]
    assert (flight["name"], flight["count"]) == ("glideslope", sim.run(scenario).steps)
    assert flight["frame_share"] == flight["max_s"] / 2
