"""One campaign to a folder at a time. The system releases the lock however its holder ends."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from filelock import lock_descriptor

from sim.montecarlo.errors import CampaignError


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. Raises CampaignError if another campaign does."""
    path = folder / ".campaign.lock"
    busy = CampaignError(f"{folder}: another campaign is writing to this folder")
    with path.open("ab") as file:
        try:
            taken = lock_descriptor(file.fileno(), blocking=False)
            # A campaign deletes the file as it ends, perhaps just after it was opened here. A lock
            # on the deleted file would keep nobody out.
            if not (taken and os.path.samestat(os.fstat(file.fileno()), path.stat())):
                raise busy
        except FileNotFoundError:
            raise busy from None
        except OSError as error:
            problem = f"cannot be locked ({error.strerror}); use a folder on another file system"
            raise CampaignError(f"{folder}: {problem}") from None
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()
