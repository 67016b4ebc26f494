"""Users' code for a case: its laws for the flight code, and its force for the truth."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from gnc.status import Status
from hil.code.source import Source
from hil.errors import SettingError
from sim.scenario import Scenario, ScenarioError
from sim.scenario.code import law_flights, source_of
from sim.truth.force import MissingPackage
from sim.truth.forces.users import NOT_FINITE, STRONGEST_M_S2, TOO_STRONG

if TYPE_CHECKING:
    from hil.code.compiling import Compiled

_FORCE_FAULTS = {
    NOT_FINITE: "gave an acceleration that is not a finite number",
    TOO_STRONG: f"gave an acceleration of over {STRONGEST_M_S2:g} m/s²",
    Status.LAW_NOT_FINITE: "divided by zero",
    Status.LAW_INDEX_OUT_OF_RANGE: "used an index that is out of range",
    Status.LAW_ENDLESS_LOOP: "ran a loop that did not end",
    Status.LAW_RAISED: "raised an exception",
}


@dataclass
class Laws:
    """The laws of one run. There may be none."""

    sources: tuple[Source, ...] = ()
    address: int = 0
    """For `gnc.state.link_laws`."""
    notes: tuple[str, ...] = ()
    failure: str | None = None
    """The exception of the last call, with its line. Compiled code cannot tell that."""
    stop: BaseException | None = None
    """One that was meant to end the whole program, and could not pass through the flight code."""

    def check(self) -> None:
        if self.stop is not None:
            raise self.stop


LawMaker = Callable[[Scenario, np.ndarray], Laws]
"""It makes a scenario's laws ready to fly, and names them in that scenario's upload."""


@contextlib.contextmanager
def faults_of_the_scenario() -> Iterator[None]:
    try:
        yield
    except (SettingError, MissingPackage) as error:
        raise ScenarioError(*error.args) from None


def _values(
    source: Source, compiled: "Compiled", given: Mapping[str, float] | None, key: str
) -> list[float]:
    """The parameters that a function reads, in its order."""
    from hil.code.compiling import line_reading

    for name in compiled.parameters:
        if name not in (given or {}):
            has = f"it has {', '.join(given)}" if given else "there is none"
            raise ScenarioError(
                f"{line_reading(source, name)}: {source.function} reads parameters.{name}, which "
                f"{key} lacks; {has}"
            )
    return [(given or {})[name] for name in compiled.parameters]


def law_fields(upload: np.ndarray, leg: int | None) -> np.void:
    """The record that holds the law of a leg, or of a goal alone."""
    return upload[0] if leg is None else upload[0]["legs"][leg]


def law_name(law: str | None, leg: int | None) -> str:
    if law is None:
        key = "guidance.law" if leg is None else f"legs[{leg}].guidance.law"
        raise ScenarioError(f'{key} is missing: strategy = "law" needs it, as "laws.py:glide"')
    return law


def law_sources(scenario: Scenario) -> tuple[Source, ...]:
    """Of the laws that it flies. Raises ScenarioError."""
    with faults_of_the_scenario():
        names = [law_name(guidance.law, leg) for leg, guidance in law_flights(scenario).items()]
        return tuple(source_of(scenario, name) for name in dict.fromkeys(names))


def compile_laws(scenario: Scenario, upload: np.ndarray) -> Laws:
    """Compile the scenario's laws, and put their hashes and parameters in its upload.

    Raises ScenarioError.
    """
    if not (sources := law_sources(scenario)):
        return Laws()
    from hil.code.laws import compile_law, laws_address

    unread, read, notes = set[str](), set[str](), dict[str, None]()
    for leg, guidance in law_flights(scenario).items():
        with faults_of_the_scenario():
            law = compile_law(source := source_of(scenario, law_name(guidance.law, leg)))
        key = "guidance.parameters" + ("" if leg is None else f", with that of legs[{leg}],")
        values, fields = _values(source, law, guidance.parameters, key), law_fields(upload, leg)
        fields["law_hash"], fields["law_parameters"][: len(values)] = source.hash, values
        unread, read = unread | set(guidance.parameters or ()), read | set(law.parameters)
        if law.inexact:
            notes[
                f"{source} takes {', '.join(law.inexact)} from the C library, so on another kind "
                "of computer its commands may differ in their last bits"
            ] = None
    if unread - read:
        notes[f"no law reads {', '.join(sorted(unread - read))} in guidance.parameters"] = None
    return Laws(sources, laws_address(sources), tuple(notes))


@functools.cache
def _force(source: Source) -> tuple["Compiled", int]:
    """It, compiled, and its address."""
    from llvmlite.binding import parse_bitcode

    from gnc.jit import compiled
    from gnc.jit.arguments import by_name
    from gnc.vector import load, store
    from hil.code import machine
    from hil.code.compiling import Shape, compile_source
    from sim.truth.forces.users import FORCE_CALL

    def caller(force: Any) -> Callable[[Any], None]:
        @compiled
        def call_it(call: Any) -> None:
            r, v, parameters = load(call.r), load(call.v), by_name(call.parameters)
            x, y, z = force(call.t_s, r, v, call.is_chaser, parameters)
            store(call.answer, (float(x), float(y), float(z)))

        return call_it

    shape = Shape(("t_s", "r", "v", "is_chaser", "parameters"), FORCE_CALL, caller)
    found = compile_source(source, shape)
    return found, machine.load(parse_bitcode(found.bitcode), found.symbol)


def fill_force(call: np.void, scenario: Scenario) -> None:
    """The truth's record of `truth.force`. Raises ScenarioError."""
    with faults_of_the_scenario():
        force, call["address"] = _force(source := source_of(scenario, scenario.truth.force))
    values = _values(source, force, scenario.truth.parameters, "truth.parameters")
    call["parameters"][: len(values)] = values


def _exception_in_python(scenario: Scenario, call: np.void) -> str:
    """Compiled code cannot say on which line it failed, but Python can, for the same arguments."""
    from hil.code.module import exception_words, function_in, import_files

    source, given = source_of(scenario, scenario.truth.force), scenario.truth.parameters or {}
    r, v = tuple(call["r"].tolist()), tuple(call["v"].tolist())
    arguments = float(call["t_s"]), r, v, bool(call["is_chaser"]), SimpleNamespace(**given)
    try:
        function_in(import_files(source)[0], source, ("",) * len(arguments))(*arguments)
    except Exception as error:
        return f" ({exception_words(error, dict(source.files))})"
    return ""


def check_force(scenario: Scenario, world: np.ndarray) -> None:
    """Raise ScenarioError if the user's force has failed. Without it the world is not the truth."""
    call = world[0]["forces"]["users"]
    if fault := int(call["fault"]):
        craft = "chaser" if call["is_chaser"] else "target"
        line = "" if fault == Status.LAW_ENDLESS_LOOP else _exception_in_python(scenario, call)
        raise ScenarioError(
            f"truth.force: {scenario.truth.force} {_FORCE_FAULTS[fault]}, for the {craft} at "
            f"t = {call['t_s']:.6g} s{line}"
        )
