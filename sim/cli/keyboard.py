"""Lines from standard input, read by a thread so that no frame waits for them.

A thread is the one way that serves a terminal, a pipe and a file on every system.
"""

import errno
import os
import queue
import re
import signal
import sys
import threading
import time

from hil.child import take_stdin

_LONGEST_LINE = 1024
"""Bytes. A command is one word, so the rest of a longer line need not be kept."""
_MAX_WAITING = 64
"""Lines. Past so many, the writer of a pipe waits, and memory does not fill."""
_RETRY_S = 0.1
"""While the terminal is another job's: too short to notice after `fg`."""


class Keyboard:
    """Takes standard input over for the rest of the process."""

    def __init__(self) -> None:
        self._lines: queue.Queue[str] = queue.Queue(_MAX_WAITING)
        self._is_open, self._in_background = sys.stdin is not None, False
        if self._is_open:
            # It reads a bare descriptor: `sys.stdin` has a lock, which Python needs as it exits.
            self._source = take_stdin()
            threading.Thread(target=self._listen, daemon=True).start()

    def take(self) -> str | None:
        return None if self._lines.empty() else self._lines.get()

    def may_come(self) -> bool:
        return (self._is_open and not self._in_background) or not self._lines.empty()

    def _is_anothers(self) -> bool:
        """Whether the input is a terminal that has another job in the foreground."""
        try:
            return hasattr(os, "tcgetpgrp") and os.tcgetpgrp(self._source) != os.getpgrp()
        except OSError:
            return False

    def _read(self) -> bytes:
        """Empty at the end of the input, and if it cannot be read, as under `nohup`."""
        while True:
            self._in_background = self._is_anothers()
            if not self._in_background:
                try:
                    return os.read(self._source, _LONGEST_LINE)
                except BlockingIOError:
                    pass
                except OSError as error:
                    if error.errno != errno.EIO or not self._is_anothers():
                        return b""
            time.sleep(_RETRY_S)

    def _listen(self) -> None:
        if hasattr(signal, "SIGTTIN"):
            # A read that Ctrl-Z and `bg` leave in the background then fails, and stops nothing.
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTIN])
        rest = b""
        while more := self._read():
            *lines, rest = re.split(rb"[\r\n]+", rest[:_LONGEST_LINE] + more)
            for line in lines:
                self._keep(line)
        self._keep(rest)
        self._is_open = False

    def _keep(self, line: bytes) -> None:
        if line:  # PowerShell may begin a pipe with a byte order mark.
            self._lines.put(line.decode("utf-8-sig", "replace"))
