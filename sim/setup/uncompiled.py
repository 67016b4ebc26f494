"""Laws that fly as plain Python, for a debugger or a library. The flight code calls them back."""

import bdb
import collections
import ctypes
from collections.abc import Callable, Generator, Mapping
from typing import Any

import numpy as np

from gnc.guidance.law import LAW_CALL, MEMORY_FLOATS, View, whole_view
from gnc.jit import CHECKS_ARRAYS
from gnc.status import Status
from hil.code.module import exception_words, function_in, import_files, plain
from sim.scenario import Scenario, ScenarioError
from sim.scenario.code import law_flights, source_of
from sim.setup.code import Laws, faults_of_the_scenario, law_fields, law_name

Law = Callable[[View, Any, np.ndarray], Any]

ARGUMENTS = ("view", "parameters", "memory")

_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)


def _named(numbers: Mapping[str, float] | None) -> Any:
    return collections.namedtuple("parameters", list(numbers or ()))(**numbers or {})


def _status_of(error: Exception) -> Status:
    """As compiled code would end, in which `math` gives NaN or an infinity for these."""
    is_domain = isinstance(error, ValueError) and str(error) == "math domain error"
    if is_domain or isinstance(error, ArithmeticError):
        return Status.LAW_NOT_FINITE
    return Status.LAW_INDEX_OUT_OF_RANGE if isinstance(error, IndexError) else Status.LAW_RAISED


def _as_vector(answer: Any) -> np.ndarray:
    vector = np.asarray(answer)
    if vector.shape != (3,) or vector.dtype.kind not in "fiub":
        raise TypeError(f"it must return three numbers, and not {answer!r:.80}")
    return vector


class UncompiledLaws(Laws):
    """Those that the scenario names, or `law` in place of them all."""

    def __init__(self, scenario: Scenario, upload: np.ndarray, law: Law | None = None) -> None:
        super().__init__(notes=("the law was flown uncompiled",))
        self._laws: list[tuple[Law, Any]] = []
        if not law_flights(scenario):
            raise ScenarioError(f"{scenario.name}: --uncompiled is for laws, and it flies none")
        for leg, guidance in law_flights(scenario).items():
            function = law
            if function is None:
                with faults_of_the_scenario():
                    source = source_of(scenario, law_name(guidance.law, leg))
                    function = function_in(import_files(source)[0], source, ARGUMENTS)
            self._laws.append((plain(function), _named(guidance.parameters)))
            law_fields(upload, leg)["law_hash"] = len(self._laws)
        # Ctrl-C during the compiled loop is raised at the first line of Python that runs. In a
        # generator that is inside its `try`; in a function it would be lost before that.
        answers = self._answers()
        next(answers)
        self._callback = _Callback(answers.send)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def _answers(self) -> Generator[int, int, None]:
        status, place, call = Status.OK, 0, np.zeros(1, LAW_CALL)[0]
        memory = np.zeros(MEMORY_FLOATS)  # A copy, which stays valid if the law keeps hold of it.
        while True:
            try:
                while True:
                    if (address := (yield status)) != place:
                        place, there = address, (ctypes.c_char * LAW_CALL.itemsize)
                        call = np.frombuffer(memoryview(there.from_address(address)), LAW_CALL)[0]
                    status = self._call(call, memory)
            except GeneratorExit:
                return
            except BaseException as error:
                self.stop, status = error, Status.LAW_RAISED

    def _call(self, call: np.void, memory: np.ndarray) -> Status:
        law, parameters = self._laws[call["law_hash"] - 1]
        view = whole_view(call)
        memory[:], self.failure = call["memory"], None
        token = CHECKS_ARRAYS.set(True)
        try:
            call["answer"] = _as_vector(law(view, parameters, memory))
        except (bdb.BdbQuit, MemoryError):
            raise
        except Exception as error:
            files = {getattr(getattr(law, "__code__", None), "co_filename", "")}
            self.failure = exception_words(error, files)
            return _status_of(error)
        finally:
            CHECKS_ARRAYS.reset(token)
            call["memory"] = memory
        return Status.OK
