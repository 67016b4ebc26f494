"""A run with the extras of hardware in the loop: a link, a pace, a recording."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hil.errors import SettingError
from hil.ground.connect import Notify, connect
from hil.wire.key import read_key
from hil.wire.recording import PARTIAL_NAME, Recorder
from sim.execution.ground import Ground, in_process
from sim.execution.stepped import Progress, SteppedDriver, link_faults
from sim.results.run import Run


@dataclass(frozen=True)
class Wiring:
    """Where the flight code runs, how fast, and whether its packets are kept."""

    link: str | None = None
    realtime: float | None = None
    key_file: str | os.PathLike[str] | None = None
    record: bool = False
    notify: Notify = lambda line: None
    progress: Callable[[Progress], None] | None = None

    def __post_init__(self) -> None:
        if self.realtime is not None and not 0 < self.realtime < math.inf:
            raise SettingError(
                "--realtime must be a positive number of simulated seconds a second, "
                f"not {self.realtime:g}"
            )
        if self.key_file is not None and self.link is None:
            raise SettingError("--key-file is for a link: give --link too")


class WiredDriver:
    """Flies a `Ground` as `wiring` says, recording into `folder` under the partial name."""

    def __init__(self, wiring: Wiring, folder: Path | None) -> None:
        if wiring.record and folder is None:
            raise SettingError("a recording needs a folder: give `out`")
        self._wiring = wiring
        self._path = folder / PARTIAL_NAME if folder and wiring.record else None
        self._stepped: SteppedDriver | None = None
        self._notes: list[str] = []

    def __call__(self, ground: Ground) -> None:
        wiring, recorder = self._wiring, None
        if wiring.link is None and link_faults(ground.case) is not None:
            self._notes.append("the scenario's [link] faults had no effect: they need --link")
        with contextlib.ExitStack() as stack:
            if self._path is not None:
                recorder = Recorder(self._path, ground.parameters.tobytes())
                stack.callback(recorder.close)
            if wiring.link is None and wiring.realtime is None:
                in_process(ground, recorder.ran if recorder else None)
            else:
                link = None
                if wiring.link is not None:
                    key = read_key(wiring.key_file)
                    link = stack.enter_context(connect(wiring.link, key, wiring.notify))
                self._stepped = SteppedDriver(link, wiring.realtime, recorder, wiring.progress)
                self._stepped(ground)
        if recorder and recorder.failure:
            self._notes.append(f"the recording is not complete: {recorder.failure}")

    @property
    def interrupted(self) -> bool:
        return self._stepped is not None and self._stepped.interrupted

    def annotate(self, result: Run) -> Run:
        """`result` with the link's statistics and notes."""
        link = self._stepped.statistics() if self._stepped else None
        notes = [*result.notes, *self._notes]
        if link and link["url"] and link["missed_deadlines"]:
            notes.append(
                f"{link['missed_deadlines']:,} of {result.steps:,} steps were flown without their "
                "command, which was late or lost"
            )
        factor = self._wiring.realtime
        due_s = result.duration_s / factor if factor and result.outcome != "link_lost" else math.inf
        if result.loop_wall_s > 1.05 * due_s + 0.01:
            reached = result.duration_s / result.loop_wall_s
            notes.append(f"this computer reached a real-time factor of only {reached:.4g}")
        return dataclasses.replace(result, link=link, notes=tuple(notes))
