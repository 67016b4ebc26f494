"""gnc.fmu, as FMPy validates and runs it."""

import contextlib
import ctypes
import ctypes.util
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy import fmi2
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from gnc.parameters import UPLOAD
from gnc.records import OUTPUT, SENSORS
from hil.computer.core import Computer, flight_code
from hil.export import fmu as package
from hil.export.build import build
from hil.export.fmu.archive import fmu
from hil.export.fmu.variables import variables
from tests.hil.export.exported import HOST, STRICT, record, split


def columns(records, prefix=""):
    """Each number of these records under its name in C, as FMI's type holds it."""
    found = {}
    for field in records.dtype.names:
        name, values = prefix + field, records[field]
        if values.dtype.names:
            found |= columns(values, f"{name}.")
            continue
        values = values.astype("f8" if values.dtype.kind == "f" else "i4")
        if values.ndim == 1:
            found[name] = values
        else:
            found |= {f"{name}[{k}]": column for k, column in enumerate(values.T)}
    return found


def differences(found, outputs):
    """The names of the outputs in which any bit differs."""
    return [
        name
        for name, column in columns(outputs).items()
        if np.array(found[name], column.dtype).tobytes() != column.tobytes()
    ]


class Flight:
    """A recorded run, and the unit that has its parameters."""

    def __init__(self, folder, *scenario):
        _, self.parameters, self.steps = split(record(folder / "run.bin", *scenario))
        self.step_s = float(self.parameters["step_s"][0])
        self.path = str(folder / "gnc.fmu")
        Path(self.path).write_bytes(fmu(build(HOST), self.parameters, "flown", ["gcc", *STRICT]))
        self.folder = fmpy.extract(self.path, folder / "unzipped")
        self.description = fmpy.read_model_description(self.path)
        self.variables = {each.name: each for each in self.description.modelVariables}

    def simulate(self, steps, **options):
        inputs = columns(steps["sensors"], "sensors.")
        times = inputs.pop("sensors.tick") * self.step_s
        signals = np.rec.fromarrays([times, *inputs.values()], names=["time", *inputs])
        options |= {"stop_time": times[-1] + self.step_s, "output_interval": self.step_s}
        return fmpy.simulate_fmu(self.path, input=np.asarray(signals), **options)[1:]

    def in_python(self, sensors, parameters=None):
        computer = Computer(flight_code())
        assert not computer.start((self.parameters if parameters is None else parameters).tobytes())
        return np.frombuffer(b"".join(computer.step(s.tobytes())[0] for s in sensors), OUTPUT)


class Unit:
    """An instance, whose variables go by their names."""

    def __init__(self, flight):
        self.flight, self.said = flight, []

        def log(environment, name, status, category, message):
            self.said.append(message.decode())

        # FMPy's own way to set a logger sets it for every instance.
        callbacks = fmi2.fmi2CallbackFunctions(logger=fmi2.fmi2CallbackLoggerTYPE(log))
        self.fmi = fmi2.FMU2Slave(
            guid=flight.description.guid, unzipDirectory=flight.folder, modelIdentifier="gnc"
        )
        self.fmi.instantiate(callbacks=callbacks)

    def _access(self, verb, name, *value):
        variable = self.flight.variables[name]
        function = getattr(self.fmi, verb + ("Real" if variable.type == "Real" else "Integer"))
        return function([variable.valueReference], *value)

    def __getitem__(self, name):
        return self._access("get", name)[0]

    def __setitem__(self, name, value):
        self._access("set", name, [value])

    def start(self, time_s=0.0):
        self.fmi.setupExperiment(startTime=time_s)
        self.fmi.enterInitializationMode()
        self.fmi.exitInitializationMode()
        return self

    def fly(self, sensors, pieces=1):
        """The outputs, with so many communication steps from each record's tick to the next's."""
        inputs, found = columns(sensors, "sensors."), {n: [] for n in columns(np.zeros(0, OUTPUT))}
        times = inputs.pop("sensors.tick") * self.flight.step_s
        for k, length_s in enumerate(np.diff(times, append=times[-1] + self.flight.step_s)):
            for name, column in inputs.items():
                self[name] = column[k].item()
            for piece in range(pieces):
                self.fmi.doStep(times[k] + piece * length_s / pieces, length_s / pieces)
                self["sensors.range_m"] = 1.0  # Between ticks, inputs must not count.
            for name, column in found.items():
                column.append(self[name])
        return found

    @contextlib.contextmanager
    def refusing(self, words):
        with pytest.raises(FMICallException):
            yield
        assert words in self.said[-1]


@pytest.fixture(scope="module")
def transfer(tmp_path_factory):
    return Flight(tmp_path_factory.mktemp("transfer"), "dispersed", "guidance.step_s=10")


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    return Flight(tmp_path_factory.mktemp("mission"), "atv", "guidance.step_s=10")


@pytest.fixture
def new(transfer):
    """Makes instances, and frees them afterwards."""
    units = []

    def make(flight=transfer):
        units.append(Unit(flight))
        return units[-1]

    yield make
    for unit in units:
        unit.fmi.freeInstance()


def test_fmpy_validates_it(transfer, mission):
    command = [Path(sys.executable).with_name("fmpy"), "validate", transfer.path]
    assert "No problems found" in subprocess.check_output(command, text=True)
    assert validate_fmu(mission.path) == []


def test_control_validation_can_fail(transfer, tmp_path):
    text = Path(transfer.folder, "modelDescription.xml").read_text("utf-8")
    with zipfile.ZipFile(tmp_path / "bad.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", text.replace('Unit name="m/s"', 'Unit name="x"'))
    assert "is not defined" in validate_fmu(str(tmp_path / "bad.fmu"))[0]


def test_the_default_experiment_runs_every_tick(transfer):
    ticks = fmpy.simulate_fmu(transfer.path)["command.tick"][1:]
    assert ticks.tolist() == list(range(500))


@pytest.mark.parametrize("name", ["transfer", "mission"])
def test_fmpy_replays_a_run_bit_for_bit(request, name):
    flight = request.getfixturevalue(name)
    outputs = flight.steps["output"]
    assert np.count_nonzero(outputs["command"]["label"]) >= 5
    assert differences(flight.simulate(flight.steps), outputs) == []


def test_control_a_changed_input_or_one_bit_of_an_output_is_found(transfer):
    steps = transfer.steps[:200].copy()
    found = transfer.simulate(steps)
    steps["output"]["telemetry"]["sigma_tan_m"].view("u4")[150, 1] ^= 1
    assert differences(found, steps["output"]) == ["telemetry.sigma_tan_m[1]"]
    steps["sensors"]["range_m"][100] += 0.001
    changed = differences(transfer.simulate(steps), transfer.steps["output"][:200])
    assert "telemetry.relative_position_m[0]" in changed


def test_names_units_and_descriptions(transfer):
    def named(causality):
        return [name for name, each in transfer.variables.items() if each.causality == causality]

    assert ["sensors.tick", *named("input")] == list(columns(np.zeros(0, SENSORS), "sensors."))
    assert named("output") == list(columns(np.zeros(0, OUTPUT)))
    units = [transfer.variables[f"sensors.own_state[{k}]"].unit for k in range(6)]
    assert units == 3 * ["m"] + 3 * ["m/s"]
    assert "when to open the valve" in transfer.variables["command.start_s"].description
    assert transfer.variables["telemetry.phase"].declaredType.items[10].name == "ARRIVED"
    mu = next(u.baseUnit for u in transfer.description.unitDefinitions if u.name == "m3/s2")
    assert (mu.kg, mu.m, mu.s) == (0, 3, -2)


def test_words_keep_their_top_bit(mission, new):
    sensors = mission.steps["sensors"][:5].copy()
    sensors["flags"] |= 0x8002 << 16 | 2 << 14  # a hold, whose number ends in the bits 10
    outputs = mission.in_python(sensors)
    found = new(mission).start().fly(sensors)
    assert found["telemetry.events"][-1] < 0
    assert differences(found, outputs) == []


@pytest.mark.parametrize("pieces", [3, 10])
def test_shorter_steps_run_each_tick_once(transfer, new, pieces):
    unit, steps = new().start(), transfer.steps[:100]
    assert differences(unit.fly(steps["sensors"], pieces), steps["output"]) == []
    assert unit.said == []


def test_longer_steps_skip_ticks_as_a_link_does(transfer, new):
    kept = np.random.default_rng(0).random(300) < 0.7
    kept[:3] = True, True, False
    unit, sensors = new().start(), transfer.steps["sensors"][:300][kept]
    assert differences(unit.fly(sensors), transfer.in_python(sensors)) == []
    assert [message.partition(",")[0] for message in unit.said] == ["tick 2 is skipped"]


def test_a_tick_runs_only_where_a_step_begins(new):
    unit, ticks = new().start(), set()
    for k in range(21):
        unit.fmi.doStep(3.0 * k, 3.0)
        ticks.add(unit["command.tick"])
    assert ticks == {0, 3, 6}
    assert "tick 1 is skipped" in unit.said[0]


def test_a_clock_that_adds_up_its_steps_misses_no_tick(new):
    unit, time_s = new(), 1000.0
    unit["parameters.step_s"] = 0.1
    unit.start(time_s)
    for tick in range(10_000, 15_000):
        unit.fmi.doStep(time_s, 0.1)
        time_s += 0.1
        assert unit["command.tick"] == tick
    assert unit.said == []


def test_instances_are_separate_and_can_be_reset(transfer, mission, new):
    units = [new().start(), new(mission).start(), new().start()]
    for part in (slice(0, 30), slice(30, 60)):
        for unit in units:
            steps = unit.flight.steps[part]
            assert differences(unit.fly(steps["sensors"]), steps["output"]) == []
    unit, steps = units[0], transfer.steps[:60]
    unit.fmi.terminate()
    unit.fmi.reset()
    unit["parameters.range_sigma"] = 0.5
    unit.fmi.reset()
    assert differences(unit.start().fly(steps["sensors"]), steps["output"]) == []


def test_a_state_can_be_restored_here_or_in_another_instance(transfer, mission, new):
    unit, other, later = new().start(), new(), transfer.steps[50:120]
    unit.fly(transfer.steps["sensors"][:50])
    state = unit.fmi.getFMUstate()
    data = unit.fmi.serializeFMUstate(state)
    unit.fly(later["sensors"])
    for each, saved in ((unit, state), (other, other.fmi.deSerializeFMUstate(data))):
        each.fmi.setFMUstate(saved)
        each.fmi.freeFMUstate(saved)
        assert differences(each.fly(later["sensors"]), later["output"]) == []

    damaged = bytearray(data)
    damaged[len(data) // 2] ^= 1
    for each, content, words in (
        (other, bytes(damaged), "damaged"),
        (other, data[:-1], "not a whole state"),
        (new(mission), data, "not a whole state of this unit"),
    ):
        with each.refusing(words):
            each.fmi.deSerializeFMUstate(content)


def test_parameters_reach_the_flight_code(mission):
    parameters, steps = mission.parameters.copy(), mission.steps[:50]
    parameters["legs"]["sigma_multiple"][0, 0] = 1.0
    found = mission.simulate(steps, start_values={"parameters.legs[0].sigma_multiple": 1.0})
    assert differences(found, mission.in_python(steps["sensors"], parameters)) == []
    assert "telemetry.clearance_m" in differences(found, steps["output"])
    assert "parameters.sigma_multiple" not in mission.variables  # as every leg replaces it


def test_the_start_values_are_the_built_in_ones(mission, new):
    unit = new(mission)
    starts = {n: float(v.start) for n, v in mission.variables.items() if v.causality != "output"}
    assert {name: unit[name] for name in starts} == starts
    assert starts["parameters.a_m"] == mission.parameters["a_m"][0]


def test_a_new_field_needs_no_edit():
    added = [("choice", "i8"), ("digest", "i8"), ("gains_m", "f8", 2)]
    parameters = np.zeros(1, [*UPLOAD.descr, *added])
    parameters["choice"], parameters["digest"], parameters["gains_m"] = 7, 1 << 40, (1.5, 2.5)
    assert [(v.scalar.name, v.start) for v in variables(parameters)[-3:]] == [
        ("parameters.choice", 7),
        ("parameters.gains_m[0]", 1.5),
        ("parameters.gains_m[1]", 2.5),
    ]


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("e", 1.5, "parameters.e must be from 0 to 0.9999, not 1.5"),
        ("step_s", np.nan, "parameters.step_s must be from"),
        ("goal", 0, "do not suit each other"),
    ],
)
def test_refused_parameters_are_named_and_never_flown(new, name, value, words):
    unit = new()
    unit[f"parameters.{name}"] = value
    with unit.refusing(words):
        unit.start()
    with unit.refusing("after a failure"):
        unit.fmi.doStep(0.0, 10.0)


def test_a_bad_call_is_refused_and_changes_nothing(transfer, new):
    unit, steps = new(), transfer.steps[:20]
    with unit.refusing("before initialisation"):
        unit.fmi.doStep(0.0, 10.0)
    unit.start().fly(steps["sensors"][:10])
    reference = {name: each.valueReference for name, each in transfer.variables.items()}
    end, range_m = len(reference), reference["sensors.range_m"]
    for words, function, *arguments in [
        (f"no Real variable has the value reference {end}", "getReal", [end]),
        ("no Real variable", "setReal", [range_m, 0xFFFFFFFF], [5.0, 5.0]),
        ("no Integer variable", "getInteger", [range_m]),
        ("no Boolean variable", "getBoolean", [0]),
        ("command.label cannot be set", "setInteger", [reference["command.label"]], [1]),
        ("after initialisation", "setReal", [reference["parameters.e"]], [0.5]),
        ("after initialisation", "exitInitializationMode"),
        ("the unit is at 100 s", "doStep", 90.0, 10.0),
        ("must be positive", "doStep", 100.0, 0.0),
        ("must be positive", "doStep", np.nan, 10.0),
        ("and end by", "doStep", 1e300, 10.0),
        ("does not offer", "cancelStep"),
    ]:
        with unit.refusing(words):
            getattr(unit.fmi, function)(*arguments)
    assert unit["sensors.range_m"] != 5.0
    assert differences(unit.fly(steps["sensors"][10:]), steps["output"][10:]) == []


def test_the_library_knows_its_own_description(transfer, mission):
    with pytest.raises(Exception, match="Failed to instantiate"):
        fmpy.instantiate_fmu(transfer.folder, mission.description)


def test_the_tools_rounding_neither_counts_nor_changes(transfer, new):
    libm, steps = ctypes.CDLL(ctypes.util.find_library("m")), transfer.steps[:30]
    upward, unit = {"x86_64": 0x800, "aarch64": 0x400000}[HOST], new()
    assert libm.fesetround(upward) == 0
    try:
        found = unit.start().fly(steps["sensors"])
        assert libm.fegetround() == upward
    finally:
        libm.fesetround(0)
    assert differences(found, steps["output"]) == []


def test_it_exports_the_standards_functions_and_no_others(transfer):
    library = Path(transfer.folder, "binaries/linux64/gnc.so")
    symbols = subprocess.check_output(["nm", "-Dj", "--defined-only", library], text=True).split()
    assert len(symbols) == 34  # 25 that are common, and 9 of co-simulation
    assert all(name.startswith("fmi2") for name in symbols)


def test_its_own_declarations_agree_with_the_standards_headers():
    members = {"log": "logger", "environment": "componentEnvironment"}
    facts = [
        *(
            f"(int)FMI_{name.upper()} == fmi2{name}"
            for name in ("OK", "Warning", "Discard", "Error")
        ),
        "(int)FMI_CO_SIMULATION == fmi2CoSimulation && (int)FMI_TERMINATED == fmi2Terminated",
        "(int)FMI_LAST_SUCCESSFUL_TIME == fmi2LastSuccessfulTime",
        "sizeof(fmi_callbacks) == sizeof(fmi2CallbackFunctions)",
        *(
            f"offsetof(fmi_callbacks, {ours}) == offsetof(fmi2CallbackFunctions, {theirs})"
            for ours, theirs in members.items()
        ),
    ]
    source = '#include "fmi.h"\n#include "fmi2FunctionTypes.h"\n'
    source += "".join(f'_Static_assert({fact}, "");\n' for fact in facts)
    folders = (Path(package.__file__).parent, Path(fmi2.__file__).with_name("c-code"))
    command = ["gcc", "-fsyntax-only", "-xc", *(f"-I{folder}" for folder in folders), "-"]
    done = subprocess.run(command, input=source, text=True, capture_output=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_scenarios_name_stays_text_and_an_export_repeats(transfer, tmp_path):
    name = '"/><x a="&amp; é\n#error \\\x00\ud800'
    content = fmu(build(HOST), transfer.parameters, name, ["gcc"])
    (tmp_path / "odd.fmu").write_bytes(content)
    described = fmpy.read_model_description(tmp_path / "odd.fmu").description
    assert described.endswith('"/><x a="&amp; é?#error \\??')
    assert fmu(build(HOST), transfer.parameters, name, ["gcc"]) == content
