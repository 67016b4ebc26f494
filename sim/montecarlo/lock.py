"""One campaign to a folder at a time. The system lets go of the lock however its holder ends."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from sim.montecarlo.errors import CampaignError

_HELD = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


def _take(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. Raises CampaignError if another campaign does."""
    path = folder / ".campaign.lock"
    busy = CampaignError(f"{folder}: another campaign is writing to this folder")
    with path.open("ab") as file:
        try:
            _take(file.fileno())
            # The last holder takes the file away, perhaps just after it was opened here.
            if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                raise busy
        except OSError as error:
            if error.errno in (*_HELD, errno.ENOENT):
                raise busy from None
            problem = f"cannot be locked ({error.strerror}); use a folder on another file system"
            raise CampaignError(f"{folder}: {problem}") from None
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()
