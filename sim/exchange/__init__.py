"""A finished run in the formats that other tools read: CCSDS OEM and OPM, and CSV."""

import errno
import os
import warnings
from pathlib import Path

from sim.exchange.ccsds import error_words, oems, opm
from sim.exchange.ephemeris import ephemeris_of
from sim.exchange.tables import burns_csv, trajectory_csv
from sim.results.folder import write_files
from sim.results.run import Run

__all__ = ["write_ccsds", "write_csv"]

_NOTABLE_ERROR_M = 0.01
"""A rendezvous arrives to within centimetres, so an OEM that is worse than this could mislead."""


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
    """Write target.oem, chaser.oem and, with the burns, chaser.opm. Returns their paths.

    Warns if the OEMs cannot be interpolated to a centimetre.
    """
    ephemeris = ephemeris_of(result)
    target, chaser = oems(result, ephemeris)
    texts = {"target.oem": target, "chaser.oem": chaser, "chaser.opm": opm(result)}
    paths = _write(Path(folder), texts, overwrite)
    if ephemeris.error_m > _NOTABLE_ERROR_M:
        remark = f"between their states, the OEMs can be {error_words(ephemeris)} from the truth"
        warnings.warn(remark, stacklevel=2)
    return paths


def write_csv(
    result: Run, folder: str | os.PathLike[str], *, overwrite: bool = False
) -> list[Path]:
    """Write trajectory.csv and burns.csv. Returns their paths."""
    texts = {"trajectory.csv": trajectory_csv(result), "burns.csv": burns_csv(result)}
    return _write(Path(folder), texts, overwrite)
