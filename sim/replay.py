"""Feed a recorded run's sensor packets to the flight code, and find the first difference."""

import json
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gnc.parameters import UPLOAD
from gnc.records import OUTPUT
from hil.computer.core import Computer, flight_code
from hil.errors import SettingError
from hil.ground.connect import Notify, connect
from hil.wire.key import read_key
from hil.wire.layout import fields
from hil.wire.messages import tick_of
from hil.wire.recording import PARTIAL_NAME, RECORDING_NAME, Mark, Recording
from sim.execution.wiring import WiredLoop, Wiring
from sim.runner import fly_case
from sim.scenario import load
from sim.setup.case import draw_case

FORMAT_VERSION = 1


@dataclass(frozen=True)
class FieldDifference:
    """One number of the output record. The values are text that holds every bit."""

    field: str
    recorded: str
    replayed: str


@dataclass(frozen=True)
class Difference:
    """The first step whose output differs: its first such field, and the others."""

    tick: int
    t_s: float
    field: str
    recorded: str
    replayed: str
    others: tuple[FieldDifference, ...]


@dataclass(frozen=True)
class Replay:
    """What a replay found."""

    steps: int
    """Fed to the flight code, up to and including the one that differs."""
    compared: int
    """Of those, the ones whose output is in the recording."""
    difference: Difference | None
    notes: tuple[str, ...]

    @property
    def identical(self) -> bool:
        return self.difference is None

    def as_dict(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, "identical": self.identical, **asdict(self)}


def _find_recording(path: Path) -> Recording | None:
    """The recording in a run's folder, or the file itself."""
    if not path.exists():
        raise SettingError(f"there is no folder {path}. Give the one that `run --record` wrote")
    if not path.is_dir():
        return Recording(path)
    for name in (RECORDING_NAME, PARTIAL_NAME):
        if (path / name).exists():
            return Recording(path / name)
    return None


def _record_again(folder: Path, scratch: Path) -> Recording:
    """The packets of a run that kept none, from flying its scenario, seed and case again."""
    lacking = f"{folder} holds no recording ({RECORDING_NAME})"
    remedy = "Fly the run again with --record"
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        flown = summary["steps"], summary["command_sha256"]
        case = draw_case(load(folder / "scenario.toml"), summary["seed"], summary["case"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise SettingError(f"{lacking}, nor a run's summary and scenario. {remedy}") from None
    loop = WiredLoop(Wiring(record=True), scratch)
    again = fly_case(case, rows=0, with_plan=False, audited=False, loop=loop)
    if (again.steps, again.command_sha256) != flown:
        raise SettingError(
            f"{lacking}, and its scenario does not give the same steps and commands again: "
            f"the run lost packets, or the scenario or the code has changed. {remedy}"
        )
    recording = Recording((scratch / PARTIAL_NAME).replace(scratch / RECORDING_NAME))
    if recording.steps != again.steps:
        raise SettingError(f"{lacking}, and {scratch.parent} has no room for one. {remedy}")
    return recording


def _differences(recorded: bytes, replayed: bytes) -> Iterator[FieldDifference]:
    for name, offset, code, length in fields(OUTPUT):
        old, new = (np.frombuffer(data, code, length, offset) for data in (recorded, replayed))
        for k in range(length):
            if old[k].tobytes() != new[k].tobytes():
                values = [str(old[k]), str(new[k])]
                if values[0] == values[1]:  # two NaNs
                    values = [f"nan (0x{x[k].tobytes()[::-1].hex()})" for x in (old, new)]
                yield FieldDifference(f"{name}[{k}]" if length > 1 else name, *values)


def _compare(recording: Recording, step: Callable[[bytes], bytes | None]) -> Replay:
    steps = compared = uncertain = 0
    difference = None
    for sensors, recorded, mark in recording:
        replayed = step(sensors) or b""
        steps += 1
        compared += mark == Mark.ANSWERED
        uncertain += mark == Mark.UNCERTAIN
        if mark == Mark.ANSWERED and replayed != recorded:
            first, *others = _differences(recorded, replayed)
            tick = tick_of(sensors)
            t_s = tick * float(np.frombuffer(recording.parameters, UPLOAD)["step_s"][0])
            difference = Difference(
                tick, t_s, first.field, first.recorded, first.replayed, tuple(others)
            )
            break
    notes = []
    if recording.cut_short or recording.path.name == PARTIAL_NAME:
        notes.append("the recording was cut short, so it holds only the first part of its run")
    if difference and uncertain:
        notes.append(
            f"{uncertain} earlier steps were fed although the link never said whether they had "
            "run, which may be the cause"
        )
    return Replay(steps, compared, difference, tuple(notes))


def _feed(recording: Recording, link: str | None, key: bytes | None, notify: Notify) -> Replay:
    code = flight_code()
    if fault := code.parameter_fault(np.frombuffer(recording.parameters, UPLOAD)):
        raise SettingError(f"{recording.path} is damaged: its parameter {fault}")
    if link is None:
        computer = Computer(code)
        computer.start(recording.parameters)
        return _compare(recording, lambda sensors: computer.step(sensors)[0])
    with connect(link, key, notify) as wire:
        wire.start(recording.parameters)
        return _compare(recording, wire.exchange)


def replay(
    folder: str | os.PathLike[str],
    *,
    link: str | None = None,
    key_file: str | os.PathLike[str] | None = None,
    notify: Notify = lambda line: None,
) -> Replay:
    """Replay the run recorded in `folder`, in this process or over `link`.

    A run that was not recorded is first flown again, and must give its summary's commands.
    Raises hil.errors.SettingError for a missing or bad recording, and LinkError for a failed link.
    """
    key = None if link is None else read_key(key_file)
    if (recording := _find_recording(Path(folder))) is not None:
        return _feed(recording, link, key, notify)
    with tempfile.TemporaryDirectory(prefix="coelliptic-") as scratch:
        found = _feed(_record_again(Path(folder), Path(scratch)), link, key, notify)
    remark = (
        "the run was not recorded, so its packets come from flying it again in this process, "
        "which gave the steps and the command_sha256 of its summary"
    )
    return replace(found, notes=(remark, *found.notes))
