"""The flight code behind an interface of bytes, as the wire and recordings hold them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter_ns
from typing import Any

import numpy as np

from gnc.parameters import UPLOAD, parameter_fault
from gnc.records import HEALTH, JOURNAL, OUTPUT, SENSORS
from hil.code.source import Source, hash_text
from hil.wire.messages import NO_SUCH_LAW
from hil.wire.upload import law_hashes


@dataclass(frozen=True)
class FlightCode:
    """The functions of `gnc.flight`, their state's dtype, and the check on their parameters."""

    state: np.dtype[Any]
    init: Callable[..., Any]
    step: Callable[..., Any]
    parameter_fault: Callable[[Any], str | None]
    journal: Callable[[Any], bytes] = lambda state: bytes(JOURNAL.itemsize + HEALTH.itemsize)
    link_laws: Callable[[Any, int], None] = lambda state, address: None


def flight_code() -> FlightCode:
    """The real flight code. This imports Numba."""
    from gnc import flight
    from gnc.state import STATE, journal_of, link_laws

    return FlightCode(STATE, flight.init, flight.step, parameter_fault, journal_of, link_laws)


def _warm_up_parameters() -> bytes:
    """Parameters to warm up on: a coast, a kilometre behind a target in a circular orbit."""
    p = np.zeros(1, UPLOAD)
    radius, rate = 7e6, 1e-3
    p["mu_m3_s2"], p["radius_m"] = rate**2 * radius**3, 0.9 * radius
    p["a_m"], p["mean_motion_rad_s"] = radius, rate
    p["periapsis"], p["normal"] = (1, 0, 0), (0, 0, 1)
    p["own_state"] = radius, -1e3, 0, 1e3 * rate, radius * rate, 0
    p["relative_state"] = 0, -1e3, 0, 1e3 * rate, 0, 0
    p["step_s"], p["horizon_s"], p["impulses"], p["revolutions"] = 1, 100, 3, 1
    return p.tobytes()


class Computer:
    """Flight code with its memory. Making one compiles the code and runs it once.

    If it is told which `laws` lie at their address, it refuses parameters that name another.
    """

    @classmethod
    def with_laws(cls, laws: Sequence[Source]) -> "Computer":
        """The real flight code, and these. Raises CodeError."""
        address = 0
        if laws:
            from hil.code.laws import laws_address

            address = laws_address(tuple(laws))
        return cls(flight_code(), address, laws)

    def __init__(
        self, code: FlightCode, law_address: int = 0, laws: Sequence[Source] | None = None
    ) -> None:
        self._code, self._law_address, self.laws = code, law_address, laws
        self._step = code.step
        self._parameters = np.zeros(1, UPLOAD)
        self._state = np.zeros(1, code.state)
        self._sensors = np.zeros(1, SENSORS)
        self._output = np.zeros(1, OUTPUT)
        self._sensor_bytes = self._sensors.view(np.uint8).data
        self._output_bytes = self._output.view(np.uint8).data
        if fault := self.start(_warm_up_parameters()):
            raise AssertionError(f"the warm-up's parameters are refused: {fault}")
        self.step(bytes(SENSORS.itemsize))

    def start(self, parameters: bytes) -> str | None:
        """Begin a run from an UPLOAD record, or say why it is not acceptable."""
        record = np.frombuffer(parameters, UPLOAD).copy()
        fault = self._code.parameter_fault(record) or self._law_fault(record)
        if fault is None:
            self._parameters = record
            self._state.view(np.uint8).fill(0)
            self._output.view(np.uint8).fill(0)
            self._code.init(record, self._state)
            if self._law_address:
                self._code.link_laws(self._state, self._law_address)
        return fault

    def _law_fault(self, record: np.ndarray) -> str | None:
        if self.laws is None:
            return None
        unknown = sorted(law_hashes(record) - {law.hash for law in self.laws})
        held = ", ".join(f"{law.function} ({hash_text(law.hash)})" for law in self.laws)
        words = (
            f"{NO_SUCH_LAW} {hash_text(number)}; it has {held or 'none'}" for number in unknown
        )
        return next(words, None)

    def step(self, sensors: bytes) -> tuple[bytes, int]:
        """The output record for a sensor record, and the nanoseconds that the step took."""
        self._sensor_bytes[:] = sensors
        began = perf_counter_ns()
        self._step(self._parameters, self._state, self._sensors, self._output)
        took_ns = perf_counter_ns() - began
        return self._output_bytes.tobytes(), took_ns

    def snapshot(self) -> bytes:
        """All that the flight code remembers, for `restore`."""
        return self._state.tobytes() + self._output.tobytes()

    def restore(self, snapshot: bytes) -> None:
        size = self._state.nbytes
        self._state.view(np.uint8).data[:] = snapshot[:size]
        self._output_bytes[:] = snapshot[size:]

    def journal(self) -> bytes:
        """The present run's JOURNAL record, and then its HEALTH record."""
        return self._code.journal(self._state)
