"""The errors of many coasts, summed up."""

import dataclasses
from typing import Any

import numpy as np

from sim.comparison.coasts import POSITIONS
from sim.comparison.schedule import Coast, Schedule
from sim.comparison.span import Span
from sim.scenario import Scenario
from sim.scenario.model import Spacecraft


@dataclasses.dataclass(frozen=True)
class Errors:
    """Of one position, over the starts: the truth's less the files'. Dates are in UTC."""

    median_m: float
    worst_m: float
    worst_start: str
    worst_rtn_m: list[float]
    greatest_m: float
    """At any point up to the end, from any start."""
    greatest_start: str


@dataclasses.dataclass(frozen=True)
class Horizon:
    orbits: float
    shortest_s: float
    longest_s: float
    starts: int
    left_out: int
    """Starts whose coast would pass the end of a segment."""
    errors: dict[str, Errors]


@dataclasses.dataclass(frozen=True)
class Comparison:
    forces: list[str]
    settings: dict[str, Any]
    """The keys of the body, the truth and the spacecraft that were given, in SI units."""
    first: str
    last: str
    points: int
    """The dates at which states were taken from the files, to start from or to compare with."""
    shared_points: int
    """Those at which both are known to have a state of their own, so that none is interpolated."""
    horizons: list[Horizon]


def _horizon(
    span: Span, orbits: float, left_out: int, flown: list[tuple[Coast, np.ndarray]]
) -> Horizon:
    used = [(coast, errors) for coast, errors in flown if orbits in coast.ends]
    paths = [errors[coast.times <= coast.ends[orbits]] for coast, errors in used]
    dates = [span.date(coast.times[0]) for coast, _ in used]
    lengths = [float(coast.ends[orbits] - coast.times[0]) for coast, _ in used]

    def errors_of(k: int) -> Errors:
        sizes = [np.linalg.norm(path[:, k], axis=1) for path in paths]
        last, most = np.array([(size[-1], size.max()) for size in sizes]).T
        return Errors(
            median_m=float(np.median(last)),
            worst_m=float(last.max()),
            worst_start=dates[last.argmax()],
            worst_rtn_m=paths[last.argmax()][-1, k].tolist(),
            greatest_m=float(most.max()),
            greatest_start=dates[most.argmax()],
        )

    errors = {name: errors_of(k) for k, name in enumerate(POSITIONS)}
    return Horizon(orbits, min(lengths), max(lengths), len(used), left_out, errors)


def _settings(scenario: Scenario) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name in ("body", "truth", "target", "chaser"):
        table = getattr(scenario, name)
        keys = Spacecraft.model_fields if isinstance(table, Spacecraft) else table.model_fields_set
        given = table.model_dump(mode="json", include=table.model_fields_set & set(keys))
        found |= {f"{name}.{key}": value for key, value in given.items() if key != "forces"}
    return found


def summarise(
    scenario: Scenario, span: Span, schedule: Schedule, errors: list[np.ndarray]
) -> Comparison:
    flown = list(zip(schedule.coasts, errors, strict=True))
    points = {
        t_s: is_shared
        for arc, times, _ in schedule.coasts
        for t_s, is_shared in zip(times.tolist(), arc.are_shared(times).tolist(), strict=True)
    }
    return Comparison(
        forces=list(scenario.truth.forces),
        settings=_settings(scenario),
        first=span.date(0.0),
        last=span.date(span.length_s),
        points=len(points),
        shared_points=sum(points.values()),
        horizons=[_horizon(span, *each, flown) for each in schedule.left_out.items()],
    )
