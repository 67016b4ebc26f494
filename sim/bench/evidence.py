"""All that `coelliptic bench` measures."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gnc import __version__
from gnc.parameters import UPLOAD
from gnc.state import STATE
from gnc.status import Phase
from sim.bench.flights import FIVE_BURNS, FLIGHTS, FRAME_S, FlightTape, record, record_scenario
from sim.bench.functions import PROBES, Series
from sim.bench.machine import describe
from sim.bench.samples import Figures, Samples, clock_cost_s, mean_s, pooled, sample
from sim.bench.stopwatch import clock_step_s, resolution_s
from sim.scenario import Scenario

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Row(Figures):
    name: str
    frame_share: float
    """`max_s` as a fraction of the frame."""
    mean_s: float | None
    """Only for whole series, which can be timed without a clock between the calls."""


def _row(name: str, samples: Samples, frame_s: float, mean: float | None = None) -> Row:
    figures = samples.figures()
    return Row(**asdict(figures), name=name, frame_share=figures.max_s / frame_s, mean_s=mean)


def series_of(name: str, recording: FlightTape) -> Series:
    return Series(name, recording.parameters, recording.started, recording.packets)


def time_functions(replays: int) -> list[Row]:
    recording, rows = record(FIVE_BURNS[1]), []
    for name in PROBES:
        series = series_of(name, recording)
        samples = sample(series.replay, series.count, replays)
        rows.append(_row(name, samples, FRAME_S, mean_s(series.replay, samples, replays)))
    return rows


def time_steps(
    tapes: Iterable[tuple[str, FlightTape]], frame_s: float, replays: int
) -> tuple[dict[str, list[Row]], float]:
    """Whole steps by flight, by phase and by kind of work; and the longest start."""
    flights, start_s = [], 0.0
    phases: dict[int, list[Samples]] = defaultdict(list)
    paths: dict[str, list[Samples]] = defaultdict(list)
    for name, recording in tapes:
        samples = sample(recording.replay, len(recording.tape), replays)
        flights.append(_row(name, samples, frame_s, mean_s(recording.replay, samples, replays)))
        start_s = max(start_s, min(recording.start_s() for _ in range(3)))
        phase = recording.tape["output"]["telemetry"]["phase"]
        for number in np.unique(phase):
            phases[int(number)].append(samples[phase == number])
        for path, steps in recording.paths().items():
            paths[path] += [samples[steps]] if steps.any() else []
    return {
        "phases": [
            _row(Phase(number).name, pooled(phases[number]), frame_s) for number in sorted(phases)
        ],
        "paths": [_row(path, pooled(parts), frame_s) for path, parts in paths.items() if parts],
        "flights": flights,
    }, start_s


def _own_tapes(scenario: Scenario) -> Iterator[tuple[str, FlightTape]]:
    tape = record_scenario(scenario)
    yield scenario.name + ("" if tape.is_whole else ", its first part"), tape


def measure(replays: int, scenario: Scenario | None = None) -> dict[str, Any]:
    """The evidence as JSON's types, with each call made `replays` times.

    With a `scenario` it is of that flight's steps alone.
    """
    frame_s = scenario.guidance.step_s if scenario else FRAME_S
    tapes = _own_tapes(scenario) if scenario else ((name, record(name)) for name in FLIGHTS)
    steps, start_s = time_steps(tapes, frame_s, replays)
    tables = {"functions": [] if scenario else time_functions(replays), **steps}
    worst = max(steps["flights"], key=lambda row: row.max_s)
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "maximum": "measured, not proven",
        "machine": asdict(describe()),
        "replays": replays,
        "clock_cost_s": clock_cost_s(replays),
        "clock_step_s": clock_step_s(),
        "resolution_s": resolution_s(),
        "frame_s": frame_s,
        "state_bytes": STATE.itemsize,
        "parameter_bytes": UPLOAD.itemsize,
        "start_s": start_s,
        "worst_step_s": worst.max_s,
        "worst_step_flight": worst.name,
        "worst_over_mean": {
            row.name: row.max_s / row.mean_s
            for row in steps["flights"]
            if (scenario or row.name in FIVE_BURNS) and row.mean_s
        },
        **{key: [asdict(row) for row in rows] for key, rows in tables.items()},
    }
