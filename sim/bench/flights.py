"""Flights that drive the flight code down its worst paths, and the timing of their steps.

Each is flown once in closed loop, to record its sensor packets. The packets are then replayed
through the entry that the flight computer calls.
"""

import time
from dataclasses import dataclass

import numpy as np

from gnc import flight
from gnc.budget import MAX_WORK_PER_TICK
from gnc.executive.modes import Mode
from gnc.jit import compiled
from gnc.jit.aliases import Array
from gnc.records import OUTPUT, SENSORS
from gnc.state import STATE, link_laws
from gnc.status import Event
from sim.bench.native import address_of, call_at
from sim.bench.stopwatch import coarse_step_ns, elapsed_ns, start_ns
from sim.execution.ground import Ground
from sim.execution.step import may_step, step_ground
from sim.scenario import Scenario, load
from sim.setup.case import draw_case

_NOISY = (
    'truth.forces=["j2"]',
    "sensors.bearing_sigma_deg=0.05",
    "sensors.range_sigma=0.005",
    "sensors.gnss_position_sigma_m=10",
    "sensors.gnss_velocity_sigma_m_s=0.01",
    "thrusters.magnitude_sigma=0.01",
    "thrusters.pointing_sigma_deg=0.5",
)
"""With imperfect sensors every strategy plans again in flight, and not only before it."""

_FAULTS = (
    'faults=[{kind="missed_burn", burn="M4"}, {kind="overburn", burn="M2", factor=1.2},'
    '{kind="sensor_outage", t_s=5000, duration_s=2000}, {kind="sensor_outlier", t_s=9000},'
    # A minute of wild ranges while M1 is armed: navigation is lost, and the burn aimed anew.
    '{kind="sensor_outlier", sensor="range", t_s=1590, duration_s=60}]'
)

_COAST = "guidance={strategy='coast'}"

_UNKNOWN_WORLD = (
    "target={a_km=6850, e=0.002, i_deg=52, area_m2=2.5}",
    "chaser={delta_a_m=-800, along_track_m=-20000}",
    "onboard.target.area_m2=2",
    'truth.forces=["j2", "drag", "srp"]',
    "guidance.drift_orbits=none",
    "thrusters.thrust_n=0.02",
    "sensors.bearing_bias_deg=0.05",
    "sensors.range_bias=0.002",
    "sensors.gnss_position_bias_m=[10, 0, 0]",
    "sensors.gnss_velocity_bias_m_s=[0.01, 0, 0]",
)
"""The filter has every state that it can, and the plan is a search among split burns."""

_SPIRAL = (
    "target={a_km=6928, e=0, i_deg=53}",
    "chaser={a_km=6728, e=0, i_deg=53}",
    "goal={kind='orbit'}",
    "thrusters.thrust_n=1",
)

_CALLED_OFF = (
    'commands=[{command="go", leg="S3", t_s=900}, {command="abort", leg="final", t_s=1400}]'
)


def _heading_in(range_m: float, speed_m_s: float) -> str:
    return f'chaser={{frame="tan", position_m=[{-range_m},0,0], velocity_m_s=[{speed_m_s},0,0]}}'


def _forced(leg: str) -> tuple[str, ...]:
    """One leg alone, from 250 m below a station."""
    start = "target={a_km=6778, e=0.001, i_deg=52}", 'chaser={frame="lvlh", position_m=[0, 0, 250]}'
    legs = f'legs=[{{{leg}, frame="lvlh", tolerance_m=5}}]'
    return "pn_e03", *_NOISY, *start, "goal=none", "guidance={}", legs


FLIGHTS: dict[str, tuple[str, ...]] = {
    "five burns, ideal": ("pn_e03",),
    "five burns, dispersed": ("dispersed",),
    "five burns, faults": ("dispersed", _FAULTS),
    "five burns, veto": ("dispersed", "safety.keep_out_m=64"),
    "formation, held": ("formation", *_NOISY),
    "avoidance": ("dispersed", "chaser={delta_a_m=-15, along_track_m=-400}", _COAST),
    "backing off": ("dispersed", "chaser={delta_a_m=-15, along_track_m=-400}"),
    "avoidance, urgent": ("dispersed", _heading_in(150, 1)),
    "avoidance, too late": ("dispersed", _heading_in(200, 5)),
    "coast": ("dispersed", _COAST),
    "out_of_plane": ("oop_gto_1", *_NOISY),
    "cotangential": ("cotangential", *_NOISY),
    "n_impulse": ("n_impulse_1", "guidance.impulses=360", *_NOISY),
    "optimal": ("optimal", *_NOISY),
    "optimal, constrained": ("optimal_safe", "guidance.max_burn_m_s=0.01", *_NOISY),
    "weak thrust, unknown forces": ("dispersed", *_UNKNOWN_WORLD),
    "spiral": ("cotangential", *_NOISY, *_SPIRAL),
    "hold": _forced('kind="hold", duration_s=20000'),
    "approach": _forced('kind="approach", position_m=[0, 0, 40], speed_m_s=0.05, corridor_deg=4'),
    "fly-around": _forced('kind="fly_around", axis="y", angle_deg=360, duration_s=8000'),
    "mission, from below": ("htv",),
    "mission, escape": ("atv", _CALLED_OFF),
    "holds on the Sun line": ("proba3_formation",),
    "keeping": ("damico",),
    "a law": ("glideslope",),
}
"""A built-in scenario and its overrides, by name. All are flown at 1 s steps."""

FIVE_BURNS = ("five burns, ideal", "five burns, dispersed")
FRAME_S = 1.0
_MAX_STEPS = 100_000
"""Of each flight: enough to take every one past its burns, in a tape of a few dozen megabytes."""
_MAX_OWN_STEPS = 1_000_000
"""Of a user's flight: eleven days at 1 s, in as much memory as a small board can spare."""

TICK = np.dtype(
    [
        ("sensors", SENSORS),
        ("output", OUTPUT),
        # The state after the step.
        ("mode_after", "i1"),
        ("proving", "?"),
        ("hurried", "?"),
    ],
    align=True,
)


@compiled
def _record(
    step: int,
    truth: int,
    parameters: Array,
    state: Array,
    world: Array,
    log: Array,
    sensors: Array,
    output: Array,
    rows: Array,
    tape: Array,
) -> int:
    flown, s = 0, state[0]
    while flown < len(tape) and may_step(log[0]):
        call_at(step, (parameters, state, sensors, output, False))
        tick = tape[flown]
        tick.sensors, tick.output = sensors[0], output[0]
        tick.mode_after, tick.proving = s.executive.machine.mode, s.monitor.proving
        tick.hurried = s.executive.work_per_tick == MAX_WORK_PER_TICK
        call_at(truth, (world, log, sensors, output, rows, True, True))
        flown += 1
    return flown


@compiled
def _replay(
    step: int,
    parameters: Array,
    state: Array,
    packets: Array,
    output: Array,
    readings: Array,
    block: int,
    step_ns: float,
) -> None:
    for j in range(len(readings)):
        began = start_ns(step_ns)
        for k in range(j * block, min((j + 1) * block, len(packets))):
            call_at(step, (parameters, state, packets[k:], output, False))
        readings[j] = elapsed_ns(began, step_ns)


@dataclass
class FlightTape:
    """One flight's tape, ready to be replayed."""

    parameters: np.ndarray
    tape: np.ndarray
    started: np.ndarray
    """The flight state before the first step."""
    ended: np.ndarray
    is_whole: bool
    """Otherwise the flight went on for longer than the tape."""

    def __post_init__(self) -> None:
        self.packets = np.ascontiguousarray(self.tape["sensors"])
        self._state, self._output = np.zeros(1, STATE), np.zeros(1, OUTPUT)
        self._step = _step_address(self.parameters)

    def replay(self, readings: np.ndarray, block: int) -> None:
        """Take every step again, and write the nanoseconds of each `block` of them."""
        self._state.view(np.uint8)[:] = self.started.view(np.uint8)
        arrays = self.parameters, self._state, self.packets, self._output
        _replay(self._step, *arrays, readings, block, coarse_step_ns())
        if self._state.tobytes() != self.ended.tobytes():
            raise RuntimeError("the flight code did not repeat its recorded flight")

    def start_s(self) -> float:
        """The time of the first plan and proof, which come before the first step."""
        began = time.perf_counter()
        flight.init(self.parameters, self._state)
        return time.perf_counter() - began

    def paths(self) -> dict[str, np.ndarray]:
        """For each kind of long work, which steps did some. A step can do several kinds."""
        tape, events = self.tape, self.tape["output"]["telemetry"]["events"]
        modes = np.append(self.started["executive"]["machine"]["mode"], tape["mode_after"])

        def doing(mode: Mode, shown_by: int) -> np.ndarray:
            return (modes[:-1] == mode) | (modes[1:] == mode) | (events & shown_by != 0)

        avoiding = doing(Mode.AVOID_SEARCH, Event.COAST_UNSAFE)
        return {
            "coast proof": tape["proving"] | np.append(False, tape["proving"][:-1]),
            "replanning": doing(Mode.PLANNING, Event.REPLANNED),
            "burn targeting": doing(Mode.TARGETING, 0),
            "burn proof": doing(Mode.VETTING, 0),
            "veto": events & Event.BURN_VETOED != 0,
            "avoidance": avoiding & ~tape["hurried"],
            "urgent avoidance": avoiding & tape["hurried"],
        }


def _step_address(parameters: np.ndarray) -> int:
    arrays = (np.zeros(1, dtype) for dtype in (STATE, SENSORS, OUTPUT))
    return address_of(flight._enter, parameters, *arrays, False)


def ground_for(name: str) -> Ground:
    scenario, *overrides = FLIGHTS[name]
    loaded = load(scenario, [*overrides, f"guidance.step_s={FRAME_S}"], allow_code=True)
    return Ground(draw_case(loaded), rows=0)


def record(name: str) -> FlightTape:
    """One of `FLIGHTS`."""
    return _tape_of(ground_for(name), _MAX_STEPS)


def record_scenario(scenario: Scenario) -> FlightTape:
    """A user's own, in its case 0."""
    return _tape_of(Ground(draw_case(scenario), rows=0), _MAX_OWN_STEPS)


def _tape_of(ground: Ground, most_steps: int) -> FlightTape:
    """Fly in closed loop, without compiling the simulator's own loop."""
    state, arrays = np.zeros(1, STATE), ground.arrays
    addresses = _step_address(ground.parameters), address_of(step_ground, *arrays, True, True)
    flight.init(ground.parameters, state)
    link_laws(state, ground.laws.address)
    started = np.frombuffer(state.tobytes(), STATE)
    tape, flown = np.zeros(most_steps, TICK), 0
    ground.sense()
    while not ground.over and flown < len(tape):
        batch = tape[flown : flown + ground.batch_steps]
        flown += _record(*addresses, ground.parameters, state, *arrays, batch)
        ground.collect()
    return FlightTape(ground.parameters, tape[:flown], started, state, ground.over)
