"""The flight step as a piece of software: no allocation, and no input that breaks it."""

import re

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest

import sim
from gnc import flight
from gnc.guidance.strategies import STRATEGIES
from gnc.jit import compiled, linked_ir
from gnc.parameters import UPLOAD, parameter_fault
from gnc.records import OUTPUT, SENSORS
from gnc.state import STATE, link_laws
from gnc.status import Phase, Status
from sim.setup.code import compile_laws
from sim.setup.upload import flight_parameters

SCENARIOS = [
    "pn_e03",
    "dispersed",
    "oop_gto_1",
    "galileo",
    "n_impulse_3",
    "optimal_safe",
    "glideslope",
]
"""Each is flown on arbitrary packets and on extreme parameters."""


def test_every_strategy_with_a_goal_is_put_through_these_tests():
    flown = {sim.load(name, allow_code=True).guidance.strategy for name in SCENARIOS}
    missing = {strategy.name for strategy in STRATEGIES if strategy.goals} - flown
    assert not missing, "add a scenario that flies each of these to SCENARIOS"


def outside_calls(function, *examples):
    """What the function and all it calls need from outside, by its fresh IR."""
    module, _ = linked_ir(function, *examples)
    machine = llvm.Target.from_default_triple().create_target_machine()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(0))
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, builder)
    names = {f.name for f in module.functions if f.is_declaration or "NRT_" in f.name}
    return {name for name in names if not name.startswith("llvm.")}


@pytest.mark.slow
def test_the_flight_code_calls_nothing_that_could_allocate():
    records = [np.zeros(1, dtype) for dtype in (UPLOAD, STATE, SENSORS, OUTPUT)]
    assert outside_calls(flight._enter, *records, True) <= {"sqrt", "floor", "ceil", "fabs"}


@numba.njit("f8(i8)")
def _allocating(n):
    return np.ones(n).sum()


def test_control_an_allocating_callee_is_caught():
    @compiled
    def sneaky(n):
        return _allocating(n)

    assert any(re.match("NRT_MemInfo_alloc", name) for name in outside_calls(sneaky, 3))


def test_control_allocation_does_not_compile():
    @compiled
    def direct(n):
        return np.zeros(n)[0]

    with pytest.raises(Exception, match=r"NRT|array"):
        direct(3)


def _guarded_state():
    """A state between two others, which any write out of bounds would be likely to mark."""
    states = np.zeros(3, STATE)
    return states, states[1:2]


def _upload(name):
    """The parameters, and where the laws are that they name."""
    parameters = flight_parameters(scenario := sim.load(name, allow_code=True))
    return parameters, compile_laws(scenario, parameters).address


def _fly_on(parameters, laws, packets):
    (states, state), output = _guarded_state(), np.zeros(1, OUTPUT)
    flight.init(parameters, state)
    link_laws(state, laws)
    for k in range(len(packets)):
        flight.step(parameters, state, packets[k : k + 1], output)
        command, telemetry = output["command"][0], output["telemetry"][0]
        assert np.isfinite([command["start_s"], *command["dv_m_s"]]).all()
        assert telemetry["phase"] in list(Phase)
        assert telemetry["status"] in list(Status)
        count = state["executive"]["mission"]["leg"]["transfer"]["table"]["count"][0]
        assert laws or 0 <= count <= 64
    assert not states.view(np.uint8).reshape(3, -1)[::2].any()


@pytest.mark.parametrize("name", SCENARIOS)
def test_arbitrary_packets_give_finite_commands(name):
    rng = np.random.default_rng(1)
    packets = np.frombuffer(rng.bytes(800 * SENSORS.itemsize), SENSORS).copy()
    packets["tick"][:700] = np.arange(700) * 10
    for field in ("own_state", "bearing", "range_m", "fired_m_s", "fired_at_s"):
        packets[field][rng.random(800) < 0.3] = rng.choice([np.nan, np.inf, 0.0, 1.0])
    _fly_on(*_upload(name), packets)


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.slow
def test_any_accepted_parameters_are_safe_to_run(name):
    rng = np.random.default_rng(2 + SCENARIOS.index(name))
    (nominal, laws), accepted = _upload(name), 0
    packets = np.zeros(30, SENSORS)
    packets["tick"] = np.arange(30) * 50
    for field in UPLOAD.names:
        parameters = nominal.copy()
        extremes = [0, 1, -1, 10**9] if UPLOAD[field].kind == "i" else [0, 1e-9, 0.9, 1e9, 1e29]
        parameters[field] = rng.choice(extremes)
        if parameter_fault(parameters) is None:
            accepted += 1
            _fly_on(parameters, laws, packets)
    assert accepted > 25


@pytest.mark.parametrize(
    ("field", "value"),
    [("forbidden_count", 9), ("impulses", 361), ("e", 1.0), ("step_s", np.nan), ("goal", 7)],
)
def test_parameters_out_of_range_are_refused_by_name(field, value):
    parameters = flight_parameters(sim.load("pn_e03"))
    assert parameter_fault(parameters) is None
    parameters[field] = value
    assert field in parameter_fault(parameters)


def test_starting_again_forgets_the_last_run():
    parameters, fresh = flight_parameters(sim.load("dispersed")), np.zeros(1, STATE)
    used = np.frombuffer(np.random.default_rng(3).bytes(STATE.itemsize), np.uint8).copy()
    flight.init(parameters, fresh)
    flight.init(parameters, used.view(STATE))
    assert used.tobytes() == fresh.view(np.uint8).tobytes()
