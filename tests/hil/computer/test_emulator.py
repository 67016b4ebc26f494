import contextlib
import subprocess
import sys
import time

import pytest

from hil.computer import emulator
from hil.computer.emulator import Emulator
from hil.errors import LinkError
from hil.ground import connect as connect_module
from hil.ground.connect import connect
from hil.wire.key import KEY_VARIABLE
from tests.hil import standin
from tests.hil.rig import STANDIN, environment


@pytest.fixture
def started(monkeypatch):
    """The emulators that `connect("emulator")` starts, with the stand-in as their flight code."""
    emulators = []

    def start(notify, laws):
        emulators.append(Emulator(STANDIN, notify=notify))
        return emulators[-1]

    monkeypatch.setitem(connect_module.EMULATORS, "emulator", start)
    return emulators


def test_it_flies_whatever_key_is_set_and_then_stops(started, monkeypatch):
    monkeypatch.setenv(KEY_VARIABLE, "the key of a real board")
    with connect("emulator", b"the key of a real board") as link:
        link.start(standin.parameters())
        assert link.exchange(standin.sensors(0)) == standin.expected([0])[0]
    assert started[0].process.returncode == 0


def test_its_death_in_a_run_is_named(started):
    with connect("emulator") as link:
        link.start(standin.parameters())
        link._link_timeout_s = 0.3
        started[0].process.kill()
        started[0].process.wait()
        with pytest.raises(LinkError, match="emulator was killed by signal 9"):
            link.exchange(standin.sensors(0))


def test_compiling_is_announced_and_death_meanwhile_is_explained():
    notes = []
    dies = "print('coelliptic-fc: compiling', flush=True); raise SystemExit('out of memory')"
    with pytest.raises(LinkError, match=r"status 1.*out of memory"):
        Emulator([sys.executable, "-c", dies], notify=notes.append)
    assert len(notes) == 1
    assert "compiling" in notes[0]


def test_a_missing_interpreter(tmp_path):
    with pytest.raises(LinkError, match="cannot start the emulator"):
        Emulator([str(tmp_path / "qemu")])


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_it_does_not_outlive_a_killed_ground():
    script = (
        f"from hil.computer.emulator import Emulator; emulator = Emulator({STANDIN!r}); "
        "print(emulator.process.pid, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], env=environment(), **pipes) as ground:
        status = f"/proc/{int(ground.stdout.readline())}/stat"
        assert alive(status)
        ground.kill()
    for _ in range(200):
        if not alive(status):
            break
        time.sleep(0.05)
    assert not alive(status)


def alive(status):
    with contextlib.suppress(OSError), open(status) as file:
        return file.read().rpartition(")")[2].split()[0] != "Z"
    return False


@pytest.mark.parametrize("said", ["loading", "coelliptic-fc: compiling"])
def test_one_that_hangs_is_given_up(monkeypatch, said):
    monkeypatch.setattr(emulator, "_COMPILE_S" if "compiling" in said else "_START_S", 0.1)
    with pytest.raises(LinkError, match=r"not ready after 0\.1 s"):
        Emulator([sys.executable, "-c", f"print({said!r}, flush=True); input()"])
