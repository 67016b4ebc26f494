"""A finished run in the formats that other tools read: CCSDS OEM and OPM, and CSV."""

import errno
import os
from pathlib import Path

from sim.exchange.ccsds import oem, opm
from sim.exchange.tables import burns_csv, trajectory_csv
from sim.results.folder import write_files
from sim.results.run import Run

__all__ = ["write_ccsds", "write_csv"]


def _write(folder: Path, texts: dict[str, str], overwrite: bool) -> list[Path]:
    paths = [folder / name for name in texts]
    for path in paths:
        if os.path.lexists(path) and not overwrite:
            raise FileExistsError(errno.EEXIST, "already exists", str(path))
    folder.mkdir(parents=True, exist_ok=True)
    write_files(folder, {name: text.encode(errors="replace") for name, text in texts.items()})
    return paths


def write_ccsds(
    result: Run, folder: str | os.PathLike[str], *, overwrite: bool = False
) -> list[Path]:
    """Write target.oem, chaser.oem and, with the burns, chaser.opm. Returns their paths."""
    texts = {
        "target.oem": oem(result, "TARGET", result.trajectory.target_eci),
        "chaser.oem": oem(result, "CHASER", result.trajectory.chaser_eci),
        "chaser.opm": opm(result),
    }
    return _write(Path(folder), texts, overwrite)


def write_csv(
    result: Run, folder: str | os.PathLike[str], *, overwrite: bool = False
) -> list[Path]:
    """Write trajectory.csv and burns.csv. Returns their paths."""
    texts = {"trajectory.csv": trajectory_csv(result), "burns.csv": burns_csv(result)}
    return _write(Path(folder), texts, overwrite)
