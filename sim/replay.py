"""Feed a recorded run's sensor packets to the flight code, and find the first difference."""

import contextlib
import functools
import json
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gnc.parameters import UPLOAD, parameter_fault
from gnc.records import COMMAND, OUTPUT
from hil.code.source import Source
from hil.computer.core import Computer
from hil.errors import SettingError
from hil.ground.connect import EMULATORS, Notify, connect
from hil.wire.key import read_key
from hil.wire.layout import fields
from hil.wire.messages import tick_of
from hil.wire.recording import PARTIAL_NAME, RECORDING_NAME, Mark, Recording
from hil.wire.upload import law_hashes
from sim.execution.unsure_steps import Settled, settle
from sim.execution.wiring import WiredLoop, Wiring
from sim.results.folder import SCENARIO, SUMMARY
from sim.runner import fly_case
from sim.scenario import ScenarioError, load
from sim.scenario.code import NEEDS_PERMISSION, named_code, source_of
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
    """Fed to the flight code. A "different" or "inconclusive" replay stops where it differs."""
    compared: int
    """Of those, the ones whose output is in the recording."""
    difference: Difference | None
    notes: tuple[str, ...]
    verdict: Literal["identical", "different", "other_release", "inconclusive"]
    """The last two say that outputs differ for a cause that may be no fault of this code."""

    @property
    def identical(self) -> bool:
        return self.verdict == "identical"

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


def _mismatch(recording: Recording) -> Iterator[str]:
    """A note, if the summary beside a recording is not of the same flight."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        summary = json.loads((recording.path.parent / SUMMARY).read_bytes())
        # Real time skips steps, and a run that lost its link has one that was never answered.
        is_real_time = "link" in summary and summary["link"]["mode"] == "real_time"
        if (
            not (is_real_time or recording.cut_short)
            and abs(summary["steps"] - recording.steps) > 1
        ):
            yield (
                f"the recording holds {recording.steps:,} steps, but the run in {SUMMARY} has "
                f"{summary['steps']:,}: it is only a part of that run, or is of another"
            )


def _check_allowed(folder: Path, has_code: bool, allow_code: bool) -> None:
    if has_code and not allow_code:
        raise SettingError(f"the scenario in {folder} {NEEDS_PERMISSION}")


def _laws_of(recording: Recording, folder: Path, allow_code: bool) -> tuple[Source, ...]:
    """Those that the recorded parameters name, from the scenario that was saved with them."""
    if not (wanted := law_hashes(np.frombuffer(recording.parameters, UPLOAD))):
        return ()
    _check_allowed(folder, True, allow_code)
    try:
        scenario = load(folder / SCENARIO, allow_code=True)
    except ScenarioError as error:
        raise SettingError(f"the recording needs the law in its run's scenario: {error}") from None
    sources = {x.hash: x for x in (source_of(scenario, name) for _, name in named_code(scenario))}
    if wanted - sources.keys():
        raise SettingError(f"{folder / SCENARIO} does not hold the law that was recorded")
    return tuple(sources[number] for number in sorted(wanted))


def _record_again(folder: Path, scratch: Path, allow_code: bool) -> Recording:
    """The packets of a run that kept none, from flying its scenario, seed and case again."""
    lacking = f"{folder} holds no recording ({RECORDING_NAME})"
    remedy = "Fly the run again with --record"
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        flown = summary["steps"], summary["command_sha256"]
        case = draw_case(load(folder / SCENARIO, allow_code=True), summary["seed"], summary["case"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise SettingError(f"{lacking}, nor a run's summary and scenario. {remedy}") from None
    _check_allowed(folder, bool(case.nominal.code), allow_code)
    loop = WiredLoop(Wiring(record=True), scratch)
    again = fly_case(case, rows=0, with_plan=False, audited=False, loop=loop)
    if (again.steps, again.command_sha256) != flown:
        raise SettingError(
            f"{lacking}, and its scenario does not give the same steps and commands again: "
            f"the run lost packets or took commands from the keyboard, or the scenario or the "
            f"code has changed. {remedy}"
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


def _time_s(recording: Recording, tick: int) -> float:
    return tick * float(np.frombuffer(recording.parameters, UPLOAD)["step_s"][0])


def _difference(recording: Recording, tick: int, recorded: bytes, replayed: bytes) -> Difference:
    first, *others = _differences(recorded, replayed)
    t_s = _time_s(recording, tick)
    return Difference(tick, t_s, first.field, first.recorded, first.replayed, tuple(others))


def _release_notes(recording: Recording, other_command: int | None) -> Iterator[str]:
    yield (
        "the recording is from another release of coelliptic. The flight code changes between "
        "releases, so other outputs are expected, and show no fault in the recording or on this "
        "computer. To check it bit for bit, give --link to a flight computer of its own release"
    )
    if other_command is None:
        yield "every burn command is the same bit for bit; only the telemetry differs"
    else:
        yield (
            f"the burn commands first differ at tick {other_command} (t = "
            f"{_time_s(recording, other_command):.10g} s). From there on, the recorded sensors "
            "follow burns that this flight code did not ask for"
        )


def _compare(
    recording: Recording, settled: Settled, step: Callable[[bytes], bytes | None]
) -> Replay:
    steps = compared = 0
    difference = other_command = None
    for sensors, recorded, mark in recording:
        if (tick := tick_of(sensors)) in settled.skipped:
            continue
        replayed = step(sensors) or b""
        steps += 1
        compared += mark == Mark.ANSWERED
        if mark == Mark.ANSWERED and replayed != recorded:
            difference = difference or _difference(recording, tick, recorded, replayed)
            if not recording.is_of_other_release:
                break
            if other_command is None and not replayed.startswith(recorded[: COMMAND.itemsize]):
                other_command = tick
    notes = []
    if recording.cut_short or recording.path.name == PARTIAL_NAME:
        notes.append("the recording was cut short, so it holds only the first part of its run")
    if settled.skipped:
        notes.append(
            f"{len(settled.skipped):,} steps that were sent in a long silence are left out: the "
            "outputs after it show that they never ran"
        )
    if compared == 0:
        notes.append("no step has a recorded output to compare")
        return Replay(steps, compared, None, tuple(notes), "inconclusive")
    if difference is None:
        return Replay(steps, compared, None, tuple(notes), "identical")
    if recording.is_of_other_release:
        notes += _release_notes(recording, other_command)
        return Replay(steps, compared, difference, tuple(notes), "other_release")
    if settled.doubt_from is not None and settled.doubt_from < difference.tick:
        notes.append(
            f"all is identical up to tick {settled.doubt_from}, where a long silence began. The "
            "link never said which of its steps ran, so what follows cannot be checked"
        )
        return Replay(steps, compared, None, tuple(notes), "inconclusive")
    return Replay(steps, compared, difference, tuple(notes), "different")


def _feed(
    recording: Recording,
    laws: Callable[[], tuple[Source, ...]],
    link: str | None,
    key: bytes | None,
    notify: Notify,
) -> Replay:
    """`laws` is asked only if they are to run here. A board has its own."""
    if fault := parameter_fault(np.frombuffer(recording.parameters, UPLOAD)):
        raise SettingError(f"{recording.path} is damaged: its parameter {fault}")
    settled = Settled(set(), None)
    if any(mark == Mark.UNCERTAIN for *_, mark in recording):
        # Here, even for a link, over which the flight code cannot be taken back a step.
        settled = settle(recording, Computer.with_laws(laws()))
    if link is None:
        computer = Computer.with_laws(laws())
        computer.start(recording.parameters)
        return _compare(recording, settled, lambda sensors: computer.step(sensors)[0])
    with connect(link, key, notify, laws() if link in EMULATORS else ()) as wire:
        wire.start(recording.parameters)
        return _compare(recording, settled, wire.exchange)


def replay(
    folder: str | os.PathLike[str],
    *,
    link: str | None = None,
    key_file: str | os.PathLike[str] | None = None,
    notify: Notify = lambda line: None,
    allow_code: bool = False,
) -> Replay:
    """Replay the run recorded in `folder`, in this process or over `link`.

    A run that was not recorded is first flown again, and must give its summary's commands. One that
    flew a law needs `allow_code`, unless the link is to a flight computer that has the law.
    Raises hil.errors.SettingError for a missing or bad recording, and LinkError for a failed link.
    """
    key = None if link is None else read_key(key_file)
    if (recording := _find_recording(Path(folder))) is not None:
        laws = functools.partial(_laws_of, recording, recording.path.parent, allow_code)
        found = _feed(recording, laws, link, key, notify)
        return replace(found, notes=(*found.notes, *_mismatch(recording)))
    with tempfile.TemporaryDirectory(prefix="coelliptic-") as scratch:
        recording = _record_again(Path(folder), Path(scratch), allow_code)
        laws = functools.partial(_laws_of, recording, Path(folder), allow_code)
        found = _feed(recording, laws, link, key, notify)
    remark = (
        "the run was not recorded, so its packets come from flying it again in this process, "
        "which gave the steps and the command_sha256 of its summary"
    )
    return replace(found, notes=(remark, *found.notes))
