"""A stand-in for the flight code that needs no compiler. Run as a script, it is coelliptic-fc.

Each output depends on every input so far, so a step run twice, skipped or damaged shows.
"""

import sys
import time
import zlib

import numpy as np

from gnc.parameters import UPLOAD
from gnc.records import LEG, SENSORS
from hil.cli import main
from hil.computer.core import Computer, FlightCode


def _init(parameters, state):
    state["digest"] = zlib.crc32(parameters.tobytes())


def _step(parameters, state, sensors, output):
    if nap_s := parameters["first_burn_s"][0]:
        time.sleep(nap_s)
    state["digest"] = zlib.crc32(sensors.tobytes(), int(state["digest"][0]))
    output["command"]["tick"] = sensors["tick"]
    output["command"]["label"] = state["digest"]


def _fault(parameters):
    for k in np.flatnonzero(parameters["legs"]["duration_s"] < 0):
        return f"legs[{k}].duration_s must not be negative"
    return None if parameters["step_s"][0] > 0 else "step_s must be positive"


def computer():
    return Computer(FlightCode(np.dtype([("digest", "u4")]), _init, _step, _fault))


def parameters(step_s=1.0, nap_s=0.0):
    record = np.zeros(1, UPLOAD)
    record["step_s"], record["first_burn_s"] = step_s, nap_s
    return record.tobytes()


def mission(count, seed=0):
    """Parameters with so many legs, each of random numbers."""
    record = np.frombuffer(parameters(), UPLOAD).copy()
    numbers = np.random.default_rng(seed).random(count * LEG.itemsize // 8)
    record["leg_count"], record["legs"][0, :count] = count, numbers.view(LEG)
    return record.tobytes()


def sensors(tick):
    return tick.to_bytes(4, "little") + bytes([tick % 251]) * (SENSORS.itemsize - 4)


def expected(ticks, upload=None):
    """The outputs of these ticks, with no link in between."""
    local = computer()
    local.start(upload or parameters())
    return [local.step(sensors(tick))[0] for tick in ticks]


if __name__ == "__main__":
    # As an emulator's interpreter it is given `-P -m hil` first.
    sys.exit(
        main(sys.argv[4:] if sys.argv[1:2] == ["-P"] else sys.argv[1:], lambda laws: computer())
    )
