"""The ground's half of a run, with a script in place of the flight code."""

import functools
import tempfile
from pathlib import Path

import numpy as np

from gnc.planning.table import burn_label
from gnc.records import SENSORS
from sim.execution.ground import Ground
from sim.results.debrief import debrief
from sim.scenario import load
from sim.setup.case import draw_case

MU = 398600.4418e9
RADIUS = 6378137.0

COAST = """
[target]
a_km = 13394
e = 0.3
i_deg = 50
raan_deg = 20
argp_deg = 40
true_anomaly_deg = 50
[chaser]
delta_a_m = -100
along_track_m = -2000
[guidance]
strategy = "coast"
"""


@functools.cache
def scenario(*overrides, text=COAST):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rig.toml")
        path.write_text(text)
        return load(path, overrides)


def cartesian(position, velocity):
    """The scenario's text, with the chaser at this state on TAN axes."""
    start = f'frame = "tan"\nposition_m = {position}\nvelocity_m_s = {velocity}'
    return COAST.replace("delta_a_m = -100\nalong_track_m = -2000", start)


class Rig(Ground):
    def __init__(self, *overrides, text=COAST, seed=0, case=0, rows=4096):
        super().__init__(draw_case(scenario(*overrides, text=text), seed, case), rows)
        self.step_s = self.case.scenario.guidance.step_s
        self.telemetry = self.output[0]["telemetry"]
        self.packet = self.sensors[0]
        self.sense()

    @property
    def t(self):
        return float(self.world[0]["t_s"])

    @property
    def states(self):
        """The target's and the chaser's, (2, 6)."""
        w = self.world[0]
        return np.hstack([w["r"].reshape(2, 3), w["v"].reshape(2, 3)])

    @property
    def separation(self):
        return self.states[1, :3] - self.states[0, :3]

    def fly_to(self, t):
        for _ in range(round((t - self.t) / self.step_s)):
            self.step()
        return self

    def fly_out(self):
        while not self.over:
            self.step()
        return debrief(self)

    def command(self, name, start_s, dv):
        """Fly one step with this command."""
        self.output["command"] = self.packet["tick"], burn_label(name), start_s, dv
        sent = self.output["command"].tobytes()
        self.step()
        self.output["command"] = 0, 0, 0.0, (0.0, 0.0, 0.0)
        return sent

    def fire(self, name, start_s, dv):
        """Coast to the step that holds `start_s`, and command a burn."""
        self.fly_to(start_s // self.step_s * self.step_s)
        return self.command(name, start_s, dv)

    def record(self, steps):
        """The packets of so many ticks, and the true states at each."""
        packets, r, v = np.zeros(steps, SENSORS), np.zeros((steps, 6)), np.zeros((steps, 6))
        w = self.world[0]
        raw, now = packets.view(np.uint8).reshape(steps, -1), self.sensors.view(np.uint8)
        place, speed = w["r"], w["v"]
        for k in range(steps):
            raw[k], r[k], v[k] = now, place, speed
            self.step()
        return packets, r, v

    def result(self):
        """The result, if the run were cut off now."""
        self.lose_link("the script ended")
        return debrief(self)


def kepler(states, t, mu=MU):
    """States (..., 6) after `t` seconds of two-body motion, in extended precision."""
    states = np.asarray(states, np.longdouble)
    r, v = states[..., :3], states[..., 3:]
    r0 = np.sqrt((r * r).sum(-1, keepdims=True))
    a = 1 / (2 / r0 - (v * v).sum(-1, keepdims=True) / mu)
    n = np.sqrt(mu / a**3)
    e_cos, e_sin = 1 - r0 / a, (r * v).sum(-1, keepdims=True) / np.sqrt(mu * a)
    low, high = n * t - 2, n * t + 2
    for _ in range(70):
        x = (low + high) / 2
        late = x - e_cos * np.sin(x) + e_sin * (1 - np.cos(x)) > n * t
        low, high = np.where(late, low, x), np.where(late, x, high)
    s, versine = np.sin(x), 1 - np.cos(x)
    place = (1 - a / r0 * versine) * r + (r0 / a * s + e_sin * versine) / n * v
    r1 = np.sqrt((place * place).sum(-1, keepdims=True))
    speed = -np.sqrt(mu * a) * s / (r0 * r1) * r + (1 - a / r1 * versine) * v
    return np.concatenate([place, speed], -1)


def gap(states):
    """The chaser's position less the target's."""
    return np.asarray(states[..., 1, :3] - states[..., 0, :3], float)
