"""When a sensor gives a sample: its rate, its outages, and the outliers that faults put in."""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from sim.fields import MAX_FAULTS, MAX_WINDOWS

# An outage or outlier with a `burn` waits for that label, and until then its times count from zero.
_WINDOW = [("burn", "i8"), ("from_s", "f8"), ("to_s", "f8")]
_OUTAGE = np.dtype(_WINDOW, align=True)
_OUTLIER = np.dtype(
    [
        *_WINDOW,
        ("size_sigma", "f8"),
        ("value", "f8"),  # if not zero, this replaces the measurement
        ("struck", "i8"),  # whether it has spoiled a sample: it spoils one at least
    ],
    align=True,
)

SCHEDULE = np.dtype(
    [
        ("rate_hz", "f8"),  # zero for every step
        ("due_s", "f8"),  # the next sample
        ("quiet_s", "f8"),  # no outage or outlier comes before this
        ("outlier", "i8"),  # the one that spoils this sample, from 1; zero for none
        # Outliers draw from a stream of their own, so that the other samples stay as they were.
        ("random", "u8", 4),
        ("outlier_random", "u8", 4),
        ("outage_count", "i8"),
        ("outlier_count", "i8"),
        ("outages", _OUTAGE, MAX_WINDOWS + MAX_FAULTS),
        ("outliers", _OUTLIER, MAX_FAULTS),
    ],
    align=True,
)
Schedule = Annotated[Record, SCHEDULE]


def never_sample(schedule: Schedule) -> None:
    """For a sensor that is not there: its first sample never falls due."""
    schedule["rate_hz"], schedule["due_s"] = 1.0, math.inf


@compiled
def _is_working(schedule: Schedule, t: float) -> bool:
    """Whether no outage covers `t`. Notes the outlier that is due, and when to look again."""
    schedule.outlier, schedule.quiet_s = 0, math.inf
    for k in range(schedule.outage_count):
        outage = schedule.outages[k]
        if not outage.burn and t < outage.to_s:
            schedule.quiet_s = min(schedule.quiet_s, outage.from_s)
    if schedule.quiet_s <= t:
        return False
    for k in range(schedule.outlier_count):
        outlier = schedule.outliers[k]
        if not outlier.burn and (t < outlier.to_s or not outlier.struck):
            schedule.quiet_s = min(schedule.quiet_s, outlier.from_s)
            if t >= outlier.from_s:
                schedule.outlier, outlier.struck = k + 1, 1
    return True


@inlined
def takes_sample(schedule: Schedule, t: float) -> bool:
    """Whether the sensor gives a sample at the tick at `t`."""
    if schedule.rate_hz > 0.0:
        if t < schedule.due_s:
            return False
        schedule.due_s = (math.floor(t * schedule.rate_hz) + 1.0) / schedule.rate_hz
    return t < schedule.quiet_s or _is_working(schedule, t)


@inlined
def outlier_of(schedule: Schedule) -> tuple[float, float]:
    """For a sample that is spoiled: by how many sigmas, or else what it reads if not zero."""
    outlier = schedule.outliers[schedule.outlier - 1]
    return outlier.size_sigma, outlier.value


@inlined
def _cue(window: Annotated[Record, _OUTAGE], label: int, t: float) -> None:
    if window.burn == label:
        window.burn, window.from_s, window.to_s = 0, t, t + window.to_s


@compiled
def cue_faults(schedule: Schedule, label: int, t: float) -> None:
    """Start the outages and outliers that wait for the burn `label`, which is due at `t`."""
    schedule.quiet_s = min(schedule.quiet_s, t)
    for k in range(schedule.outage_count):
        _cue(schedule.outages[k], label, t)
    for k in range(schedule.outlier_count):
        _cue(schedule.outliers[k], label, t)
