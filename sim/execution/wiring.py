"""A run with the extras of hardware in the loop: a link, a pace, a recording."""

import contextlib
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.errors import SettingError
from hil.ground.connect import Notify, connect
from hil.wire.key import read_key
from hil.wire.recording import INCOMPLETE, PARTIAL_NAME, Recorder
from sim.execution.desk import Desk, Lines
from sim.execution.ground import Ground
from sim.execution.in_process import in_process
from sim.execution.live import Progress
from sim.execution.signals import HeldStop
from sim.execution.stepped import SteppedLoop, link_faults

_LATE_SHARE, _LATE_S = 1.05, 0.01
"""A paced run that takes longer than this did not keep its pace. Less is the clock's own jitter."""


@dataclass(frozen=True)
class Wiring:
    """Where the flight code runs, how fast, and whether its packets are kept."""

    link: str | None = None
    realtime: float | None = None
    key_file: str | os.PathLike[str] | None = None
    record: bool = False
    notify: Notify = lambda line: None
    progress: Callable[[Progress], None] | None = None
    lines: Lines | None = None
    """An operator's commands, which only a real-time run takes."""

    def __post_init__(self) -> None:
        if self.realtime is not None and not 0 < self.realtime < math.inf:
            raise SettingError(
                "--realtime must be a positive number of simulated seconds a second, "
                f"not {self.realtime:g}"
            )
        if self.key_file is not None and self.link is None:
            raise SettingError("--key-file is for a link: give --link too")


class WiredLoop:
    """Flies a `Ground` as `wiring` says, recording into `folder` under the partial name.

    A flight that is linked or paced holds `stop` from its first step, and ends early for it.
    """

    def __init__(self, wiring: Wiring, folder: Path | None, stop: HeldStop | None = None) -> None:
        if wiring.record and folder is None:
            raise SettingError("a recording needs a folder: give `out`")
        self._wiring, self._stop = wiring, stop
        self._path = folder / PARTIAL_NAME if folder and wiring.record else None
        self._stepped: SteppedLoop | None = None
        self.notes: list[str] = []

    def __call__(self, ground: Ground) -> None:
        wiring, recorder = self._wiring, None
        if wiring.link is None and link_faults(ground.case) is not None:
            self.notes.append("the scenario's [link] faults had no effect: they need --link")
        if ground.laws.address and not ground.laws.sources and (wiring.link or wiring.record):
            raise SettingError("an uncompiled law flies only in this process, and is not recorded")
        with contextlib.ExitStack() as stack:
            if self._path is not None:
                recorder = Recorder(self._path, ground.parameters.tobytes())
                stack.callback(recorder.close)
            if wiring.link is None and wiring.realtime is None:
                in_process(ground, recorder.ran if recorder else None)
            else:
                link, lines = None, wiring.lines
                desk = Desk(ground, lines, wiring.notify) if lines and wiring.realtime else None
                if wiring.link is not None:
                    key = read_key(wiring.key_file)
                    link = stack.enter_context(
                        connect(wiring.link, key, wiring.notify, ground.laws.sources)
                    )
                self._stepped = SteppedLoop(
                    link, wiring.realtime, recorder, wiring.progress, self._stop, desk
                )
                self._stepped(ground)
        if recorder and recorder.failure:
            self.notes.append(f"{INCOMPLETE}: {recorder.failure}")
        if self._stepped:
            self.notes += self._stepped.notes
            self._note_timing(ground, self._stepped)

    @property
    def interrupted(self) -> bool:
        return self._stepped is not None and self._stepped.interrupted

    def statistics(self) -> dict[str, Any] | None:
        """The summary's `link` object, for a run that was linked or paced."""
        return self._stepped.statistics() if self._stepped else None

    def _note_timing(self, ground: Ground, stepped: SteppedLoop) -> None:
        link, factor, w = stepped.statistics(), self._wiring.realtime, ground.world[0]
        if link["url"] and link["missed_deadlines"]:
            self.notes.append(
                f"{link['missed_deadlines']:,} of {w['tick']:,} steps were flown without their "
                "command, which was late or lost"
            )
        due_s = w["t_s"] / factor if factor and ground.link_lost is None else math.inf
        if ground.wall_s > _LATE_SHARE * due_s + _LATE_S:
            reached = w["t_s"] / ground.wall_s
            self.notes.append(f"this computer reached a real-time factor of only {reached:.4g}")
