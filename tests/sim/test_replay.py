import json
import shutil

import numpy as np
import pytest

import sim
from gnc.parameters import UPLOAD
from hil.computer.core import Computer, flight_code
from hil.wire.recording import Recorder, Recording
from sim.cli import main
from sim.execution.loop import TAPE
from sim.replay import replay
from tests.hil.rig import REAL, flight_computer

ENTRY = np.dtype([*((name, TAPE[name]) for name in TAPE.names), ("mark", "u8")])
SCENARIO = sim.load("dispersed", ["guidance.step_s=30"])


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    return sim.run(SCENARIO, out=tmp_path_factory.mktemp("flown"), record=True)


@pytest.fixture(scope="module")
def url():
    with flight_computer(command=REAL) as process:
        yield process.url


@pytest.fixture
def steps(flown, tmp_path):
    """The steps of a copy of the recording in `tmp_path`, to edit."""
    path = shutil.copy(flown.folder / "packets.bin", tmp_path)
    offset = (tmp_path / "packets.bin").stat().st_size - flown.steps * ENTRY.itemsize
    return np.memmap(path, ENTRY, "r+", offset)


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["replay", *map(str, arguments)])
        return ended.value.code, "".join(capsys.readouterr())

    return call


def test_a_run_replays_here_and_over_a_link(flown, url, cli):
    for options in ([], ["--link", url]):
        status, text = cli(flown.folder, *options)
        assert status == 0
        assert f"identical: {flown.steps:,} steps" in text


def test_every_way_of_flying_records_the_same_bytes(flown, url, tmp_path):
    lossy = sim.load("dispersed", ["guidance.step_s=30", "link.loss=0.1", "link.duplication=0.1"])
    for options in ({"link": url}, {"realtime": 1e9}):
        sim.run(lossy, out=tmp_path, overwrite=True, record=True, **options)
        recorded = (tmp_path / "packets.bin").read_bytes()
        assert recorded == (flown.folder / "packets.bin").read_bytes()


def test_one_bit_is_found_and_named(steps, tmp_path, url, cli):
    dv = steps["output"]["command"]["dv_m_s"]
    tick = int(np.flatnonzero(dv[:, 1])[1])
    right = float(dv[tick, 1])
    dv[tick, 1] = wrong = float(np.nextafter(right, 1))
    steps["output"]["telemetry"]["rejected"][tick:] += 1
    steps.flush()
    status, text = cli(tmp_path)
    assert status == 1
    assert f"tick {tick} (t = {30 * tick} s): command.dv_m_s[1]" in text
    status, text = cli(tmp_path, "--link", url, "--json")
    first = json.loads(text)["difference"]
    assert (status, float(first["recorded"]), float(first["replayed"])) == (1, wrong, right)
    assert [other["field"] for other in first["others"]] == ["telemetry.rejected"]


def test_the_flight_code_really_runs_on_the_recorded_sensors(steps, tmp_path):
    steps["sensors"]["range_m"][200] += 1.0
    steps.flush()
    assert replay(tmp_path).difference.tick == 200


def record_a_silence(flown, path, ran):
    """Ticks 300 to 499 are sent and not answered, and only those in `ran` reach the flight code."""
    old, computer = Recording(flown.folder / "packets.bin"), Computer(flight_code())
    computer.start(old.parameters)
    recorder, history = Recorder(path, old.parameters), 0
    for tick, (sensors, *_) in enumerate(old):
        recorder.sent(sensors)
        silent, history = 300 <= tick < 500, history << 1 & 2**64 - 1
        if tick in ran or not silent:
            output, history = computer.step(sensors)[0], history | 1
            if not silent:
                recorder.answered(output, history)
    recorder.close()


@pytest.mark.parametrize("count", [0, 1, 40, 200])
def test_the_outputs_show_which_steps_of_a_long_silence_ran(flown, tmp_path, url, count):
    record_a_silence(flown, path := tmp_path / "packets.bin", range(300, 300 + count))
    found = replay(path, link=url if count == 40 else None)
    assert (found.identical, found.steps) == (True, flown.steps - 200 + count)
    content = bytearray(path.read_bytes())
    content[-9] ^= 1
    path.write_bytes(content)
    found = replay(path)
    assert (found.verdict, found.difference.tick) == ("different", flown.steps - 1)


def test_a_silence_that_cannot_be_explained_is_neither_verdict(flown, tmp_path, cli):
    record_a_silence(flown, tmp_path / "packets.bin", range(301, 400, 2))
    status, text = cli(tmp_path)
    assert (status, text.split(":")[0]) == (1, "inconclusive")
    assert "identical up to tick 300" in text


def test_a_recording_that_is_not_its_summarys_whole_run_says_so(flown, tmp_path):
    assert replay(flown.folder).notes == ()
    (tmp_path / "summary.json").write_bytes((flown.folder / "summary.json").read_bytes())
    data = (flown.folder / "packets.bin").read_bytes()
    (tmp_path / "packets.bin").write_bytes(data[: -10 * ENTRY.itemsize])
    assert f"holds {flown.steps - 10:,} steps, but the run" in replay(tmp_path).notes[0]


def test_a_killed_runs_recording_is_read_and_kept(flown, tmp_path):
    data = (flown.folder / "packets.bin").read_bytes()
    (tmp_path / "packets.partial").write_bytes(data[: -10 * ENTRY.itemsize - 1])
    found = replay(tmp_path)
    assert (found.identical, found.steps) == (True, flown.steps - 11)
    assert "cut short" in found.notes[0]
    with pytest.raises(FileExistsError):
        sim.run(SCENARIO, out=tmp_path, record=True)


@pytest.mark.usefixtures("steps")
def test_an_overwritten_run_leaves_no_old_recording(tmp_path, cli):
    sim.run(SCENARIO, out=tmp_path, overwrite=True)
    assert not (tmp_path / "packets.bin").exists()
    (tmp_path / "summary.json").write_text("[]")
    for folder in (tmp_path, tmp_path / "missing"):
        status, text = cli(folder)
        assert status == 2
        assert "--record" in text


def test_a_run_that_was_not_recorded_is_flown_again_and_held_to_its_summary(tmp_path, url, cli):
    run = sim.run(SCENARIO, seed=2, case=5, out=tmp_path)
    files = sorted(tmp_path.iterdir())
    for options in ([], ["--link", url]):
        status, text = cli(tmp_path, *options)
        assert status == 0
        assert f"identical: {run.steps:,} steps" in text
        assert "not recorded" in text
        assert "cut short" not in text
    assert sorted(tmp_path.iterdir()) == files
    (tmp_path / "summary.json").write_text(json.dumps(run.as_dict() | {"case": 6}))
    status, text = cli(tmp_path)
    assert status == 2
    assert "does not give the same" in text


def test_recorded_parameters_are_checked_like_uploaded_ones(steps, tmp_path, cli):
    offset = steps.offset - UPLOAD.itemsize
    parameters = np.memmap(steps.filename, UPLOAD, "r+", offset, shape=1)
    parameters["forbidden_count"] = 10**9
    parameters.flush()
    status, text = cli(tmp_path)
    assert status == 2
    assert "forbidden_count" in text
