"""The unit's variables. A variable's place in the list is its value reference."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnc.parameters import field_range
from gnc.records import OUTPUT, SENSORS
from hil.export.scalars import Scalar, scalars

INTEGERS = range(-(1 << 31), 1 << 31)
"""FMI 2.0 has one kind of integer."""


class Variable(NamedTuple):
    scalar: Scalar
    causality: str
    """FMI's word: input, output or parameter."""
    start: float | None = None
    limits: tuple[float, float] | None = None
    """Of a parameter, as `gnc_init` checks them."""

    @property
    def is_real(self) -> bool:
        return self.scalar.dtype.kind == "f"


def _settable(parameters: np.ndarray) -> Iterator[Scalar]:
    """Those that have an effect: the legs that are flown, and what they do not replace."""
    count, leg = int(parameters["leg_count"][0]), parameters.dtype["legs"].base
    hidden = {"leg_count", *(leg.names or ())} if count else {"leg_count"}
    yield from (s for s in scalars("parameters", parameters.dtype) if s.field not in hidden)
    first = dict(parameters.dtype.fields or {})["legs"][1]
    for k in range(count):
        yield from scalars(f"parameters.legs[{k}]", leg, first + k * leg.itemsize)


def variables(parameters: np.ndarray) -> list[Variable]:
    """Inputs and outputs come first, so their value references are the same for any scenario."""
    # The tick follows from the time.
    found = [Variable(s, "input", 0) for s in scalars("sensors", SENSORS) if s.field != "tick"]
    found += [Variable(s, "output") for s in scalars("", OUTPUT)]
    data = parameters.tobytes()
    for scalar in _settable(parameters):
        value = np.frombuffer(data, scalar.dtype, 1, scalar.offset).item()
        # An integer that FMI cannot hold stays built in, as the choice of a law does.
        if (isinstance(value, float) or value in INTEGERS) and scalar.field != "law_hash":
            found.append(Variable(scalar, "parameter", value, field_range(scalar.field)))
    return found


def variables_header(listed: list[Variable], guid: str) -> str:
    """unit.h, from which wrapper.c learns all that depends on the records."""
    rows = (
        f"    X({scalar.name if causality != 'output' else f'output.{scalar.name}'}, "
        f"{causality.upper()}, {', '.join(map(str, map(float, limits or (0, 0))))})"
        for scalar, causality, _, limits in listed
    )
    return f'#define GUID "{guid}"\n' + " \\\n".join(["#define VARIABLES(X)", *rows]) + "\n"
