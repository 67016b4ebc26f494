"""One writer to a folder at a time. The system releases the lock however its holder ends."""

import contextlib
import errno
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

from filelock import lock_descriptor

_NAME = ".campaign.lock"
"""Runs and reports use it too. The first release's campaigns know it, so they are kept out."""


class LockError(FileExistsError):
    """The folder's lock is not to be had."""


@contextlib.contextmanager
def locked(folder: Path, needed: bool = False) -> Iterator[None]:
    """Hold the folder's lock. Raises LockError if another command does.

    Some network file systems have no locks. There it only warns, unless the lock is `needed`.
    """
    path = folder / _NAME
    problem = "another command is writing to this folder; wait for it, or give another with --out"
    busy = LockError(errno.EEXIST, problem, str(folder))
    with path.open("ab") as file:
        try:
            taken = lock_descriptor(file.fileno(), blocking=False)
            # A holder deletes the file as it ends, perhaps just after it was opened here. A lock
            # on the deleted file would keep nobody out.
            taken = taken and os.path.samestat(os.fstat(file.fileno()), path.stat())
        except FileNotFoundError:
            taken = False
        except OSError as error:
            problem, taken = f"cannot be locked ({error.strerror})", True
            if needed:
                problem += "; use a folder on another file system"
                raise LockError(error.errno, problem, str(folder)) from None
            warnings.warn(f"{folder} {problem}, so let nothing else write to it", stacklevel=1)
        if not taken:
            raise busy
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()
