"""What makes a campaign the same campaign, and the file in which its folder records that."""

import difflib
import hashlib
import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sim.montecarlo.errors import CampaignError, CampaignWarning
from sim.montecarlo.version import CODE_SHA256, package_versions
from sim.results.campaign import FORMAT_VERSION, SCENARIO
from sim.results.folder import (
    CAMPAIGN_MANIFEST,
    OPTIONAL_FILES,
    RUN_FILES,
    folder_stem,
    write_files,
)
from sim.scenario import Scenario, dumps

MANIFEST = CAMPAIGN_MANIFEST

_RESULTS = (*RUN_FILES, *OPTIONAL_FILES, "runs.parquet", "runs.csv", "chunks")
_REMEDY = "choose another folder"


def _difference(held: str, given: str) -> str:
    """The first line that differs on each side, cut short for a message."""
    lines = list(difflib.unified_diff(held.splitlines(), given.splitlines(), n=0))[2:]
    there, here = (
        next((f"`{line[1:80]}`" for line in lines if line[0] == sign and line[1:]), "nothing")
        for sign in "-+"
    )
    return f"it has {there} where this one has {here}"


@dataclass(frozen=True)
class Manifest:
    """The scenario, as resolved text, and the seed. With this code they fix every result."""

    scenario: str
    seed: int

    @property
    def sha256(self) -> str:
        return hashlib.sha256(f"{CODE_SHA256}/{self.seed}/{self.scenario}".encode()).hexdigest()

    def check(self, folder: Path) -> None:
        """Raise CampaignError unless the folder holds this campaign, or no results at all."""
        if not (folder / MANIFEST).exists():
            for name in _RESULTS:
                if (folder / name).exists():
                    problem = f"holds {name} but no {MANIFEST}, so it is not a campaign's"
                    raise CampaignError(f"{folder}: {problem}; {_REMEDY}")
            return
        try:
            held = json.loads((folder / MANIFEST).read_bytes())
            mismatch = self._mismatch(held)
            packages = dict(held["packages"]) if mismatch is None else {}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise CampaignError(f"{folder / MANIFEST}: is damaged; {_REMEDY}") from None
        if mismatch:
            raise CampaignError(f"{folder}: holds a campaign {mismatch}; {_REMEDY}")
        copy = folder / SCENARIO
        if copy.exists() and copy.read_bytes().replace(b"\r\n", b"\n") != self.scenario.encode():
            problem = "was edited, so it would not fly these cases again; move it out of the folder"
            raise CampaignError(f"{copy}: {problem}")
        changed = [
            f"{name} {packages.get(name)} (now {version})"
            for name, version in package_versions().items()
            if name in ("numba", "llvmlite", "numpy") and packages.get(name) != version
        ]
        if changed:
            remark = f"{folder} was begun with {', '.join(changed)}; the last bits may differ"
            warnings.warn(remark, CampaignWarning, stacklevel=1)

    def _mismatch(self, held: dict[str, Any]) -> str | None:
        """How the folder's campaign differs from this one, in words, or None if it does not."""
        if held["format_version"] != FORMAT_VERSION:
            return f"in format {held['format_version']!r}, and this code writes {FORMAT_VERSION}"
        if held["code_sha256"] != CODE_SHA256:
            return (
                f"flown by another version of the code (coelliptic {held['packages']['coelliptic']}"
                f", sources {held['code_sha256'][:12]}; these are {CODE_SHA256[:12]})"
            )
        if held["scenario"] != self.scenario:
            return f"of another scenario: {_difference(held['scenario'], self.scenario)}"
        if held["seed"] != self.seed:
            return f"with seed {held['seed']!r}, not {self.seed}"
        return None

    def write(self, folder: Path) -> None:
        """Write whichever of the manifest and the scenario the folder lacks."""
        record = {
            "format_version": FORMAT_VERSION,
            "seed": self.seed,
            "code_sha256": CODE_SHA256,
            "packages": package_versions(),
            "scenario": self.scenario,
        }
        files = {MANIFEST: json.dumps(record, indent=2) + "\n", SCENARIO: self.scenario}
        write_files(folder, {k: v.encode() for k, v in files.items() if not (folder / k).exists()})


def default_folder(scenario: Scenario, seed: int) -> Path:
    """A folder under results/ that is the same for the same campaign, so that it resumes."""
    stem = folder_stem(scenario.name)
    return Path("results", f"{stem}-campaign-{Manifest(dumps(scenario), seed).sha256[:8]}")
