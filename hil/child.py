"""A child process that only its parent ends, by closing the pipe that is its standard input."""

import os
import subprocess
from typing import Any

SHIELDED: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}
"""Options of `subprocess.Popen` that keep the terminal's Ctrl-C from the child, on POSIX and on
Windows. The parent handles it, and stops the child when it is ready to."""


def take_stdin() -> int:
    """In the child, move the parent's pipe to a new descriptor, which a thread may then wait on.

    On Windows, loading NumPy or SciPy examines standard input, and so hangs for as long as another
    thread is reading that.
    """
    pipe, null = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)
    return pipe
