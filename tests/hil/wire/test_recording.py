from pathlib import Path

import numpy as np
import pytest

from gnc.parameters import UPLOAD
from gnc.records import MAX_LEGS, OUTPUT, SENSORS
from hil.errors import SettingError
from hil.wire.recording import Mark, Recorder, Recording
from tests.hil import standin


def record(path, ticks, answers):
    """Send `ticks`; `answers` gives the history that comes back for some of them."""
    recorder = Recorder(path, standin.parameters())
    for tick, output in zip(ticks, standin.expected(ticks), strict=True):
        recorder.sent(standin.sensors(tick))
        if tick in answers:
            recorder.answered(output, answers[tick])
    recorder.close()
    return path


@pytest.fixture
def path(tmp_path):
    return record(tmp_path / "packets.bin", range(3), {0: 1, 1: 3, 2: 7})


def test_a_recording_reads_back(path):
    recording = Recording(path)
    assert recording.parameters == standin.parameters()
    outputs = standin.expected(range(3))
    assert list(recording) == [(standin.sensors(k), outputs[k], Mark.ANSWERED) for k in range(3)]


def test_it_holds_every_leg_and_describes_one(tmp_path):
    """The judge is the layout that the file itself spells out."""
    path, mission = tmp_path / "packets.bin", standin.mission(MAX_LEGS)
    recorder = Recorder(path, mission)
    recorder.ran(np.zeros(1, [("sensors", SENSORS), ("output", OUTPUT)]))
    recorder.close()
    assert Recording(path).parameters == mission
    content = path.read_bytes()
    start = 64 + int.from_bytes(content[12:16], "little")
    lines = [line.split()[1:] for line in content[64:start].decode().strip().splitlines()]
    array, *members = (line for line in lines if line[0].startswith("legs"))
    stride, last = np.dtype(array[2]).itemsize, int(array[3]) - 1
    leg = np.frombuffer(mission, UPLOAD)["legs"][0, -1]
    assert [name for name, *_ in members] == [f"legs[0].{name}" for name in leg.dtype.names]
    for (_, offset, kind, length), value in zip(members, leg, strict=True):
        saved = np.frombuffer(content, kind, int(length), start + int(offset) + last * stride)
        assert saved.tolist() == np.ravel(value).tolist()


def test_only_steps_that_may_have_run_are_kept(tmp_path):
    path = record(tmp_path / "r", [0, 1, 2, 3, 4, 100, 101], {0: 1, 3: 0b1011, 100: 1})
    assert [(sensors[0], mark) for sensors, _, mark in Recording(path)] == [
        (0, Mark.ANSWERED),
        (2, Mark.UNANSWERED),
        (3, Mark.ANSWERED),
        (4, Mark.UNCERTAIN),
        (100, Mark.ANSWERED),
    ]


def test_a_torn_end_loses_only_the_last_step(path):
    path.write_bytes(path.read_bytes()[:-5])
    recording = Recording(path)
    assert recording.cut_short
    assert len(list(recording)) == 2


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "not a coelliptic recording"),
        (lambda data: data[1:], "not a coelliptic recording"),
        (lambda data: data[:8] + b"\7" + data[9:], "format version 7"),
        (lambda data: data[:32] + bytes(8) + data[40:], "record layouts"),
        (lambda data: data[:500], "before its first step"),
        (lambda data: data[:-1] + b"\1", "damaged at its step 2"),
    ],
)
def test_bad_recordings(path, damage, message):
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(SettingError, match=message):
        list(Recording(path))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")
def test_a_full_disk_ends_only_the_recording():
    recorder = Recorder(Path("/dev/full"), standin.parameters())
    recorder.ran(np.zeros(1000, [("sensors", SENSORS), ("output", OUTPUT)]))
    recorder.close()
    assert recorder.failure == "No space left on device"
