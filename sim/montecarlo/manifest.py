"""What makes a campaign the same campaign, and the file in which its folder records that."""

import difflib
import hashlib
import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from sim.montecarlo.errors import CampaignError, CampaignWarning
from sim.montecarlo.version import CODE_SHA256, package_versions
from sim.results.campaign import FORMAT_VERSION, CampaignLink
from sim.results.folder import (
    CAMPAIGN_MANIFEST,
    CODE,
    OPTIONAL_FILES,
    RUN_FILES,
    SCENARIO,
    folder_stem,
    write_files,
)
from sim.scenario import Scenario, dumps

MANIFEST = CAMPAIGN_MANIFEST

_RESULTS = (*RUN_FILES, *OPTIONAL_FILES, "runs.parquet", "runs.csv", "chunks", CODE)
_REMEDY = "choose another folder"


def _difference(held: str, given: str) -> str:
    """The first line that differs on each side, cut short for a message."""
    lines = list(difflib.unified_diff(held.splitlines(), given.splitlines(), n=0))[2:]
    there, here = (
        next((f"`{line[1:80]}`" for line in lines if line[0] == sign and line[1:]), "nothing")
        for sign in "-+"
    )
    return f"it has {there} where this one has {here}"


def flown_by(link: CampaignLink | None) -> str:
    """In words that differ whenever the flight code may."""
    return f"by {link.identity}" if link else "in process"


@dataclass(frozen=True)
class Manifest:
    """The scenario as resolved text, the seed, the code and any flight computer fix each result."""

    scenario: str
    seed: int
    code_sha256: str
    packages: Mapping[str, str] = field(compare=False)
    link: CampaignLink | None = None

    @classmethod
    def of(cls, scenario: Scenario, seed: int, link: CampaignLink | None = None) -> "Manifest":
        """For a campaign that this code flies."""
        return cls(dumps(scenario), seed, CODE_SHA256, package_versions(), link)

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """Raises ReadError."""
        # Imported late, so that workers do not load Arrow.
        from sim.results.decoding import decode_fields, read_record, reading

        with reading(folder / MANIFEST):
            return decode_fields(cls, read_record(folder / MANIFEST, FORMAT_VERSION))

    @property
    def sha256(self) -> str:
        text = f"{self.code_sha256}/{self.seed}/{self.scenario}"
        if self.link:
            text = f"{self.link.identity}/{text}"
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()

    @property
    def other_code(self) -> str | None:
        """In words, the code that flew it, unless that is this code."""
        if self.code_sha256 == CODE_SHA256:
            return None
        return (
            f"another version of the code (coelliptic {self.packages.get('coelliptic')}, "
            f"sources {self.code_sha256[:12]}; these are {CODE_SHA256[:12]})"
        )

    def check(self, folder: Path) -> "Manifest":
        """The folder's manifest, or this one if it holds no results.

        Raises CampaignError unless it holds this scenario, seed and flight computer, whichever
        code was on the ground.
        """
        from sim.results.decoding import ReadError, read_scenario

        if not (folder / MANIFEST).exists():
            for name in _RESULTS:
                if (folder / name).exists():
                    problem = f"holds {name} but no {MANIFEST}, so it is not a campaign's"
                    raise CampaignError(f"{folder}: {problem}; {_REMEDY}")
            return self
        try:
            held = Manifest.read(folder)
            # Other code may have written the same scenario with fewer keys.
            text = dumps(read_scenario(held.scenario, folder / MANIFEST))
        except ReadError as error:
            raise CampaignError(f"{error}; {_REMEDY}") from None
        remedy = f"{_REMEDY}, or see its results with `coelliptic report`"
        if self.scenario not in (held.scenario, text):
            mismatch = f"of another scenario: {_difference(text, self.scenario)}"
            raise CampaignError(f"{folder}: holds a campaign {mismatch}; {remedy}")
        if held.seed != self.seed:
            mismatch = f"with seed {held.seed}, not {self.seed}"
            raise CampaignError(f"{folder}: holds a campaign {mismatch}; {remedy}")
        if flown_by(held.link) != flown_by(self.link):
            mismatch = f"flown {flown_by(held.link)}, not {flown_by(self.link)}"
            raise CampaignError(f"{folder}: holds a campaign {mismatch}; {remedy}")
        if held.other_code:
            return held
        held._check_can_go_on(folder)
        return replace(held, link=self.link)  # The results give the address that it has now.

    def _check_can_go_on(self, folder: Path) -> None:
        copy = folder / SCENARIO
        if copy.exists() and copy.read_bytes().replace(b"\r\n", b"\n") != self.scenario.encode():
            problem = "was edited, so it would not fly these cases again; move it out of the folder"
            raise CampaignError(f"{copy}: {problem}")
        changed = [
            f"{name} {self.packages.get(name)} (now {version})"
            for name, version in package_versions().items()
            if name in ("numba", "llvmlite", "numpy") and self.packages.get(name) != version
        ]
        if changed:
            remark = f"{folder} was begun with {', '.join(changed)}; the last bits may differ"
            warnings.warn(remark, CampaignWarning, stacklevel=1)

    def write(self, folder: Path) -> None:
        """Write whichever of the manifest and the scenario the folder lacks."""
        record = {
            "format_version": FORMAT_VERSION,
            "seed": self.seed,
            "code_sha256": self.code_sha256,
            "packages": self.packages,
            "scenario": self.scenario,
        }
        if self.link:
            record["link"] = asdict(self.link)
        files = {MANIFEST: json.dumps(record, indent=2) + "\n", SCENARIO: self.scenario}
        write_files(folder, {k: v.encode() for k, v in files.items() if not (folder / k).exists()})


def default_folder(scenario: Scenario, seed: int, link: CampaignLink | None = None) -> Path:
    """A folder under results/ that is the same for the same campaign, so that it resumes."""
    stem = folder_stem(scenario.name)
    return Path("results", f"{stem}-campaign-{Manifest.of(scenario, seed, link).sha256[:8]}")
