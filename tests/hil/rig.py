"""The test bench: flight computers in their own processes, and a null-modem cable of two ptys."""

import contextlib
import os
import select
import subprocess
import sys
import threading
import tty
from pathlib import Path

from hil.wire.key import KEY_VARIABLE

ROOT = Path(__file__).resolve().parents[2]
STANDIN = (sys.executable, str(Path(__file__).with_name("standin.py")))
REAL = (sys.executable, "-m", "hil")
ANY_PORT = "udp://127.0.0.1:0"


def environment(**extra):
    inherited = {name: value for name, value in os.environ.items() if name != KEY_VARIABLE}
    return {**inherited, "PYTHONPATH": str(ROOT), **extra}


@contextlib.contextmanager
def flight_computer(listen=ANY_PORT, *options, command=STANDIN, **env):
    """A process that is ready at its `url`."""
    with subprocess.Popen(
        [*command, "--listen", listen, *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=environment(**env),
    ) as process:
        try:
            said = []
            while "ready" not in (line := process.stdout.readline()):
                said.append(line)
                assert line, said
            process.url = line.split()[3]
            yield process
        finally:
            process.kill()


class Cable:
    """Two serial ports, `ground` and `board`, wired to each other."""

    def __init__(self, baud=115200):
        self._pairs = [os.openpty(), os.openpty()]
        for master, slave in self._pairs:
            tty.setraw(slave)
            os.set_blocking(master, False)
        self.ground, self.board = (f"serial://{os.ttyname(s)}?baud={baud}" for _, s in self._pairs)
        self._ends = [master for master, _ in self._pairs]
        self._plugged = True
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def _carry(self):
        while self._plugged:
            for end in select.select(self._ends, [], [], 0.05)[0]:
                with contextlib.suppress(BlockingIOError):
                    os.write(self._ends[end == self._ends[0]], os.read(end, 4096))

    def inject(self, noise):
        for end in self._ends:
            os.write(end, noise)

    def unplug(self):
        if self._plugged:
            self._plugged = False
            self._thread.join()
            for pair in self._pairs:
                for end in pair:
                    os.close(end)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.unplug()


@contextlib.contextmanager
def wired(medium, *options, command=STANDIN):
    """A flight computer on "udp" or "serial", whose `url` is the one for the ground."""
    if medium == "udp":
        with flight_computer(ANY_PORT, *options, command=command) as process:
            yield process
    else:
        with Cable() as cable, flight_computer(cable.board, *options, command=command) as process:
            process.url, process.cable = cable.ground, cable
            yield process
