"""What the three CCSDS messages share: a centre, a frame and a time system, and a spacecraft."""

import math

import numpy as np
from pydantic import ValidationError

from sim.scenario import epochs
from sim.scenario.epochs import Instant
from sim.scenario.model import Spacecraft
from sim.scenario.orbits import frames, interpolation, motion
from sim.scenario.orbits.message import Message
from sim.scenario.orbits.source import FileError, Setting

_SPACECRAFT_KEYS = {
    "MASS": "mass_kg",
    "DRAG_AREA": "drag_area_m2",
    "DRAG_COEFF": "drag_coefficient",
    "SOLAR_RAD_AREA": "solar_area_m2",
    "SOLAR_RAD_COEFF": "reflectivity",
}


class Metadata:
    """A message's centre, frame and time system, which must be ones that can be converted."""

    def __init__(self, message: Message) -> None:
        self._message = message
        frame, scale = message.needed("REF_FRAME"), message.needed("TIME_SYSTEM")
        self.centre, self.scale = message.needed("CENTER_NAME").value, scale.value
        self.frame = frames.known_frame(frame.value, self.centre, frame.line)
        if self.scale not in epochs.SCALES:
            problem = f"the time system {self.scale[:40]} cannot be converted; use "
            raise FileError(problem + ", ".join(epochs.SCALES), scale.line)
        # The other frames have their epoch by definition, and SGP4's TEME is always of date.
        is_dated = self.frame in frames.OF_DATE and message.kind != "OMM"
        self.frame_epoch = self.date("REF_FRAME_EPOCH") if is_dated else None

    def date(self, key: str) -> Instant | None:
        found = self._message.get(key)
        return found.date(self.scale) if found.value else None

    def in_gcrf(self, state: np.ndarray, when: Instant) -> np.ndarray:
        return frames.gcrf_from(self.frame, self.frame_epoch or when, state)

    def warn_of_assumptions(self, when: Instant, setting: Setting) -> None:
        frames.warn_of_assumptions(self.frame, self.scale, when, setting)

    def warn_of_spin(self, state: np.ndarray, when: Instant, setting: Setting) -> None:
        """Many writers take only a steady spin off the velocity, and a file does not say so."""
        if self.frame in frames.ROTATING:
            gradient = motion.axis_gradient(setting.body.mu_m3_s2, state)[3:]
            change_m = abs(gradient @ frames.beyond_spin(when, state[:3]))
            if change_m > interpolation.WARN_M:
                setting.warn(
                    f"the semi-major axis is off by up to {math.ceil(change_m)} m if the file's "
                    "writer left the pole's own motion out of its Earth-fixed velocities"
                )


def spacecraft(message: Message) -> dict[str, float]:
    """The spacecraft's parameters, by the scenario's keys. A zero coefficient means no force."""
    values = {}
    for keyword, key in _SPACECRAFT_KEYS.items():
        found = message.get(keyword)
        if found.value and keyword == "MASS" and not found.number():
            message.leave_unused(keyword)  # Some writers give a mass that they do not know as zero.
        elif found.value:
            values[key] = found.number()
            try:
                Spacecraft(**values)
            except ValidationError as error:
                limit = error.errors()[0]["msg"].removeprefix("Input ")
                raise FileError(f"{keyword} {limit}, not {values[key]:g}", found.line) from None
    return values
