"""A flight computer in a local process, which never outlives the ground."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from hil.child import SHIELDED
from hil.code.source import Source, write_source
from hil.errors import LinkError
from hil.wire.key import KEY_VARIABLE

_ROOT = Path(__file__).resolve().parents[2]
_READY = re.compile(r"coelliptic-fc: ready on (\S+)")
_COMPILING = "coelliptic-fc: compiling"
_QUOTED_LINES = 3
"""How much of its last output a message quotes: enough for the end of a traceback."""
_START_S, _COMPILE_S = 120.0, 1800.0
"""The limits on loading the flight code, and on compiling it. Those take about a second and a
minute, and many times as long on a small or busy computer."""
_POLL_S = 0.005
"""How soon it is seen to be ready. On Windows, Ctrl-C would not end one long wait."""
_EXIT_WAIT_S = 2
"""It should exit as soon as its input closes. After this long it is taken as hung, and killed."""
_READER_WAIT_S = 1
"""Bounds the wait for the end of its output, in case another process has inherited that pipe."""


class Emulator:
    """Starts `coelliptic-fc` and waits until it is ready at `url`, or has ended.

    `python` is the command that runs an interpreter, which may be another machine's under qemu,
    and `environment` is added to this process's own. It is taken as hung if it is not ready in
    `slowness` times the usual limit.
    """

    def __init__(
        self,
        python: Sequence[str] = (sys.executable,),
        environment: Mapping[str, str] | None = None,
        listen: str = "udp://127.0.0.1:0",
        notify: Callable[[str], None] = lambda line: None,
        slowness: float = 1,
        laws: Sequence[Source] = (),
    ) -> None:
        env = {**os.environ, **(environment or {})}
        env["PYTHONIOENCODING"] = "utf-8"
        env.pop(KEY_VARIABLE, None)
        env["PYTHONPATH"] = os.pathsep.join(filter(None, [env.get("PYTHONPATH"), str(_ROOT)]))
        # The child exits when its standard input closes, as it does however this process ends.
        command = [*python, "-P", "-m", "hil", "--listen", listen, "--stop-with-stdin"]
        # It reads its laws from files, as a board does. They are needed only until it is ready.
        with contextlib.ExitStack() as stack:
            for law in laws:
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="coelliptic-"))
                command += ["--law", write_source(law, Path(folder))]
            self._start(command, env)
            try:
                self.url = self._await_ready(notify, slowness)
            except BaseException:
                self.close()
                raise

    def _start(self, command: Sequence[str], env: Mapping[str, str]) -> None:
        try:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=env,
                encoding="utf-8",
                errors="replace",
                **SHIELDED,
            )
        except OSError as error:
            raise LinkError(f"cannot start the emulator, {command[0]}: {error.strerror}") from None
        self._last_lines: deque[str] = deque(maxlen=_QUOTED_LINES)
        self._ready_at: str | None = None
        self._compiles = False
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        for line in self.process.stdout or ():
            if ready := _READY.match(line):
                self._ready_at = ready[1]
            elif line.startswith(_COMPILING):
                self._compiles = True
            else:
                self._last_lines.append(line.strip())

    def _await_ready(self, notify: Callable[[str], None], slowness: float) -> str:
        began, announced = time.monotonic(), False
        while True:
            has_ended = not self._reader.is_alive() and self.process.poll() is not None
            if self._compiles and not announced:
                notify("the emulator is compiling the flight code, once; later runs start at once")
                announced = True
            if self._ready_at is not None:
                return self._ready_at
            if has_ended:
                raise LinkError(f"{self.exit_report()} before it could answer")
            limit_s = slowness * (_COMPILE_S if announced else _START_S)
            if time.monotonic() - began > limit_s:
                raise LinkError(
                    f"the emulator was not ready after {limit_s:g} s{self._last_words()}. "
                    "Run coelliptic-fc yourself to see why, and give its URL as the link"
                )
            time.sleep(_POLL_S)

    def _last_words(self) -> str:
        return f" (its last words: {' / '.join(self._last_lines)})" if self._last_lines else ""

    def exit_report(self) -> str | None:
        """How the process ended, or None while it lives."""
        status = self.process.poll()
        if status is None:
            return None
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        return f"the emulator {how}{self._last_words()}"

    def close(self) -> None:
        if self.process.stdin is not None:
            self.process.stdin.close()
        try:
            self.process.wait(_EXIT_WAIT_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._reader.join(_READER_WAIT_S)
        if self.process.stdout is not None and not self._reader.is_alive():
            self.process.stdout.close()
