"""A short mission with a leg of most kinds, for the tests of what shows results."""

from pathlib import Path

ODD_NAME = "=<b>%{x}</script>\x1b[2J"
"""Markup to a page, a formula to a spreadsheet and an order to a terminal, unless it stays text."""

LEGS = r"""
[target]
a_km = 6778
e = 0.001
i_deg = 51.6

[chaser]
frame = "lvlh"
position_m = [-600, 0, 0]

[guidance]
step_s = 2

[[legs]]
name = "hop"
kind = "transfer"
goal = { kind = "state", frame = "lvlh", position_m = [-100, 0, 0], tolerance_m = 3 }
duration_s = 2700
safety = { keep_out_m = 40, horizon_orbits = 1 }

[[legs]]
name = "gate"
kind = "hold"
duration_s = 100
tolerance_m = 3
safety = { keep_out_m = 40, horizon_orbits = 1 }

[[legs]]
name = "=<b>%{x}</script>\u001b[2J"
kind = "approach"
frame = "lvlh"
position_m = [-20, 0, 0]
speed_m_s = 0.2
tolerance_m = 1
corridor_deg = 3
safety = { keep_out_m = 8, horizon_orbits = 1 }
wait_for_go = true

[[legs]]
name = "round"
kind = "fly_around"
axis = "y"
angle_deg = 90
duration_s = 400
tolerance_m = 1
safety = { keep_out_m = 8, horizon_orbits = 1 }
"""


def command(name, t_s, leg="gate"):
    return f'[[commands]]\ncommand = "{name}"\nleg = "{leg}"\nt_s = {t_s}\n'


GO = command("go", 150)


def mission_file(folder, more=GO):
    """Only its legs have a keep-out sphere."""
    path = Path(folder) / "small.toml"
    path.write_text(LEGS + more, "utf-8")
    return path
