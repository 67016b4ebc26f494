"""Users' files, written for a test."""

import textwrap

import sim

QUIET = """
[target]
a_km = 9000
e = 0.2
i_deg = 50
true_anomaly_deg = 40

[chaser]
frame = "lvlh"
position_m = [-800, 30, 20]

[goal]
kind = "state"
frame = "lvlh"
position_m = [-100, 0, 0]
true_anomaly_deg = 100
"""
"""Two-body motion with perfect sensors and impulses, for 1,100 s."""


def write(folder, code, name="laws.py"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(textwrap.dedent(code).lstrip("\n"), encoding="utf-8")


def scenario_file(folder, more="", base=QUIET):
    (folder / "mine.toml").write_text(base + textwrap.dedent(more), encoding="utf-8")
    return folder / "mine.toml"


def with_law(folder, body, *overrides):
    """`QUIET`, flown by a function with this body, whose first line is the file's second."""
    lines = textwrap.indent(textwrap.dedent(body).strip("\n"), "    ")
    write(folder, f"def law(view, parameters, memory):\n{lines}\n\nimport math, numpy as np\n")
    path = scenario_file(folder, '[guidance]\nlaw = "laws.py:law"')
    return sim.load(path, overrides, allow_code=True)
