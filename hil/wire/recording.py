"""Recordings: a run's parameters, then each sensor record that ran with the output that it gave."""

import hashlib
import os
import struct
from collections import deque
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gnc import __version__
from gnc.records import OUTPUT, SENSORS
from hil.errors import SettingError
from hil.wire.layout import FIRST, WHOLE, lengthen
from hil.wire.messages import HISTORY_TICKS, text_of, tick_of

RECORDING_NAME = "packets.bin"
PARTIAL_NAME = "packets.partial"
"""A recording's name until the run is saved. It keeps this name if the ground is killed."""
FORMAT_VERSION = 1
INCOMPLETE = "the recording is not complete"
"""How a run's note on that begins."""

_MAGIC = b"COELLREC"
_HEADER = struct.Struct("<8sIIIII4x8s24s")
"""Magic, format version, sizes of the layout text and three records, layout hash, release."""
_MARK = struct.Struct("<Q")
_ENTRY_SIZE = SENSORS.itemsize + OUTPUT.itemsize + _MARK.size
_BUFFER_BYTES = 1 << 16
"""A larger buffer makes fewer writes, but more of a recording is lost if the ground is killed."""
_MAX_PENDING = 1 << 17
"""Bounds the memory that unanswered steps take, to about 25 MB. A flight computer that pauses
answers them late, so this is more than the fastest ground sends before it gives the link up."""


class Mark(IntEnum):
    """What is known of a recorded step."""

    ANSWERED = 0
    UNANSWERED = 1
    """It ran, but its output was lost on the way."""
    UNCERTAIN = 2
    """It was sent, and nobody knows whether it ran."""


class Recorder:
    """Streams a run to a file. Steps that never reached the flight code are left out."""

    def __init__(self, path: Path, parameters: bytes) -> None:
        text = WHOLE.text.encode()
        # Padding keeps the records that follow aligned to 8 bytes.
        text += b"\n" * (-len(text) % 8)
        sizes = (len(text), len(parameters), SENSORS.itemsize, OUTPUT.itemsize)
        header = _HEADER.pack(_MAGIC, FORMAT_VERSION, *sizes, WHOLE.hash, __version__.encode())
        self._path, self._head = path, header + text + parameters
        self._file: BinaryIO | None = None
        self._pending: deque[bytes] = deque()
        self.failure: str | None = None
        """Why writing stopped. A full disk ends the recording, and not the run."""

    def ran(self, steps: np.ndarray) -> None:
        """Take an array of steps flown in process, each a sensor record and then its output."""
        entries = np.zeros((len(steps), _ENTRY_SIZE), np.uint8)
        entries[:, : -_MARK.size] = steps.view(np.uint8).reshape(-1, _ENTRY_SIZE - _MARK.size)
        self._append(entries.tobytes())

    def sent(self, sensors: bytes) -> None:
        """Hold a sensor record until an answer shows whether its step ran."""
        self._pending.append(sensors)
        if len(self._pending) > _MAX_PENDING:
            self._write(self._pending.popleft(), Mark.UNCERTAIN)

    def answered(self, output: bytes, history: int) -> None:
        """Take an output record. Bit k of `history` says that the tick k before it ran."""
        tick = tick_of(output)
        while self._pending and (age := tick - tick_of(self._pending[0])) >= 0:
            sensors = self._pending.popleft()
            if age == 0:
                self._write(sensors, Mark.ANSWERED, output)
            elif age >= HISTORY_TICKS:
                self._write(sensors, Mark.UNCERTAIN)
            elif history >> age & 1:
                self._write(sensors, Mark.UNANSWERED)

    def _write(self, sensors: bytes, mark: Mark, output: bytes = bytes(OUTPUT.itemsize)) -> None:
        self._append(sensors + output + _MARK.pack(mark))

    def _append(self, data: bytes) -> None:
        if self.failure is None:
            try:
                if self._file is None:  # opened late, so a run that never starts leaves no file
                    self._file = self._path.open("wb", buffering=_BUFFER_BYTES)
                    self._file.write(self._head)
                self._file.write(data)
            except OSError as error:
                self.failure = error.strerror

    def close(self) -> None:
        try:
            if self._file is not None:
                self._file.close()
        except OSError as error:
            self.failure = error.strerror


def shorten(path: Path, size: int) -> None:
    """Free at least `size` bytes from a recording's end, or delete one that is not as long."""
    try:
        recording = Recording(path)
        steps = recording.steps - size // _ENTRY_SIZE - 2
    except SettingError:
        steps = 0
    if steps > 0:
        # A torn last step is how a reader knows that the run went on.
        os.truncate(path, recording.first_byte + steps * _ENTRY_SIZE + 1)
    else:
        path.unlink()


def _is_within_ours(text: bytes, layout_hash: bytes, sizes: list[int]) -> bool:
    """Whether each field that a recording's layout lists is one of today's, in the same place."""
    text = text.rstrip(b"\n") + b"\n"
    parameters_size, *record_sizes = sizes
    return (
        hashlib.sha256(text).digest().startswith(layout_hash)
        and set(text.splitlines()) <= set(WHOLE.text.encode().splitlines())
        and FIRST.parameters_size <= parameters_size <= WHOLE.parameters_size
        and record_sizes == [SENSORS.itemsize, OUTPUT.itemsize]
    )


class Recording:
    """A recording on disk. Iterating gives each step's sensor record, output record and mark.

    One from an earlier release is migrated as it is read: the parameters that it lacks are zero,
    which means to the flight code that they were not given.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                header = file.read(_HEADER.size)
                if len(header) < _HEADER.size or not header.startswith(_MAGIC):
                    raise SettingError(f"{path} is not a coelliptic recording")
                _, version, layout_size, *sizes, layout, release = _HEADER.unpack(header)
                self.release = text_of(release.rstrip(b"\0"))
                if version != FORMAT_VERSION:
                    raise SettingError(
                        f"{path} has format version {version}, and this coelliptic reads "
                        f"{FORMAT_VERSION}. Replay it with the release that recorded it"
                    )
                self.first_byte = _HEADER.size + layout_size + sizes[0]
                self.steps, rest = divmod(path.stat().st_size - self.first_byte, _ENTRY_SIZE)
                if self.steps <= 0:
                    raise SettingError(f"{path} ends before its first step. Record the run again")
                if not _is_within_ours(file.read(layout_size), layout, sizes):
                    raise SettingError(
                        f"{path} holds the record layouts of coelliptic {self.release}, which "
                        "differ from these. Replay it with that release, or record the run again"
                    )
                self.parameters = lengthen(file.read(sizes[0]))
        except OSError as error:
            raise SettingError(f"cannot read {path}: {error.strerror}") from None
        self.is_of_other_release = (layout, self.release) != (WHOLE.hash, __version__)
        self.cut_short = rest != 0
        """Whether the file ends within a step, as when its writer was killed."""

    def __iter__(self) -> Iterator[tuple[bytes, bytes, int]]:
        newest = -1
        with self.path.open("rb") as file:
            file.seek(self.first_byte)
            for number in range(self.steps):
                entry = file.read(_ENTRY_SIZE)
                tick, mark = tick_of(entry), int.from_bytes(entry[-_MARK.size :], "little")
                if len(entry) < _ENTRY_SIZE or tick <= newest or mark > Mark.UNCERTAIN:
                    raise SettingError(f"{self.path} is damaged at its step {number}")
                newest = tick
                yield entry[: SENSORS.itemsize], entry[SENSORS.itemsize : -_MARK.size], mark
