"""What a user's law costs: in the loop beside a built-in strategy, and after an edit."""

import shutil
import subprocess
import sys
import time

import pytest

import sim
from sim.execution.in_process import in_process
from sim.scenario.builtin import builtin_path, law_path
from sim.setup.case import draw_case
from tests.benchmarks.test_loop import MeteredGround

ROUNDS = 50
PULSING = """
def law(view, parameters, memory):
    if view.t_s < memory[0]:
        return 0.0, 0.0, 0.0
    memory[0] = view.t_s + parameters.interval_s
    return 0.0, -0.1 * view.velocity_m_s[1] + 1e-5, 0.0
"""


def step_s(scenario):
    ground = MeteredGround(draw_case(scenario))
    in_process(ground)
    return ground.wall_s / ground.world[0]["tick"]


@pytest.mark.parametrize("name", ["ideal", "glideslope", "passive"])
def test_law(benchmark, name, tmp_path):
    """In "ideal" the law fires as many burns as the built-in does, so their proofs cost alike."""
    (tmp_path / "laws.py").write_text(PULSING)
    if name == "glideslope":
        ours, theirs = ["guidance.strategy=optimal"], []
    else:
        ours, theirs = [], ["guidance.strategy=law", f"guidance.law={tmp_path}/laws.py:law"]
        theirs += [f"guidance.parameters.interval_s={10_000 if name == 'ideal' else 60}"]
        theirs += ["goal.revolution=3", "chaser.delta_a_m=-300"]
    base = {"ideal": "pn_e03", "passive": "dispersed"}.get(name, name)
    pair = [sim.load(base, overrides, allow_code=True) for overrides in (ours, theirs)]
    rounds = []
    benchmark.pedantic(lambda: rounds.append([*map(step_s, pair)]), rounds=ROUNDS, warmup_rounds=1)
    built_in, law = map(min, zip(*rounds, strict=True))
    benchmark.extra_info.update(step_s=law, ratio=law / built_in)
    assert len(sim.run(pair[1]).burns) >= 5


def test_edit(benchmark, tmp_path):
    """The whole command, from start-up to its report."""
    for path in (builtin_path("glideslope"), law_path("glideslope.py")):
        shutil.copy(path, tmp_path)

    def edit_and_run():
        with (tmp_path / "glideslope.py").open("a") as file:
            file.write(f"# {time.time_ns()}\n")
        command = [sys.executable, "-m", "sim", "run", "glideslope.toml", "--allow-code"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    benchmark.pedantic(edit_and_run, rounds=3, warmup_rounds=1)
    benchmark.extra_info.update(whole_s=benchmark.stats["median"])
