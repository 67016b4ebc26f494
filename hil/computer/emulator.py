"""A flight computer in a local process, which never outlives the ground."""

import os
import re
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from hil.errors import LinkError
from hil.wire.key import KEY_VARIABLE

_ROOT = Path(__file__).resolve().parents[2]
_READY = re.compile(r"coelliptic-fc: ready on (\S+)")
_COMPILING = "coelliptic-fc: compiling"
_QUOTED_LINES = 3
"""How much of its last output a message quotes: enough for the end of a traceback."""
_EXIT_WAIT_S = 2
"""It should exit as soon as its input closes. After this long it is taken as hung, and killed."""
_READER_WAIT_S = 1
"""Bounds the wait for the end of its output, in case another process has inherited that pipe."""


class Emulator:
    """Starts `coelliptic-fc` and waits until it is ready at `url`, or has ended.

    There is no timeout, because compiling can take minutes.

    `python` is the command that runs an interpreter, which may be another machine's under qemu,
    and `environment` is added to this process's own.
    """

    def __init__(
        self,
        python: Sequence[str] = (sys.executable,),
        environment: Mapping[str, str] | None = None,
        listen: str = "udp://127.0.0.1:0",
        notify: Callable[[str], None] = lambda line: None,
    ) -> None:
        env = {**os.environ, **(environment or {})}
        env.pop(KEY_VARIABLE, None)
        env["PYTHONPATH"] = os.pathsep.join(filter(None, [env.get("PYTHONPATH"), str(_ROOT)]))
        # The child exits when its standard input closes, as it does however this process ends.
        command = [*python, "-P", "-m", "hil", "--listen", listen, "--stop-with-stdin"]
        try:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=env,
                text=True,
                errors="replace",
                start_new_session=True,
            )
        except OSError as error:
            raise LinkError(f"cannot start the emulator, {python[0]}: {error.strerror}") from None
        self._last_lines: deque[str] = deque(maxlen=_QUOTED_LINES)
        self._reader = threading.Thread(target=self._drain, daemon=True)
        try:
            self.url = self._await_ready(notify)
        except BaseException:
            self.close()
            raise
        self._reader.start()

    def _await_ready(self, notify: Callable[[str], None]) -> str:
        for line in self.process.stdout or ():
            if ready := _READY.match(line):
                return ready[1]
            if line.startswith(_COMPILING):
                notify("the emulator is compiling the flight code, once; later runs start at once")
            else:
                self._last_lines.append(line.strip())
        self.process.wait()
        raise LinkError(f"{self.exit_report()} before it could answer")

    def _drain(self) -> None:
        self._last_lines.extend(line.strip() for line in self.process.stdout or ())

    def exit_report(self) -> str | None:
        """How the process ended, or None while it lives."""
        status = self.process.poll()
        if status is None:
            return None
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        output = f" (its last words: {' / '.join(self._last_lines)})" if self._last_lines else ""
        return f"the emulator {how}{output}"

    def close(self) -> None:
        if self.process.stdin is not None:
            self.process.stdin.close()
        try:
            self.process.wait(_EXIT_WAIT_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        if self._reader.is_alive():
            self._reader.join(_READER_WAIT_S)
        if self.process.stdout is not None and not self._reader.is_alive():
            self.process.stdout.close()
