"""The code that a scenario names: permission for it, and its text, which the scenario keeps.

A loaded scenario holds a copy of each file in `[[code]]`. So the text goes wherever the scenario
does: into saved results, into a campaign's identity, and to its workers. Nothing here runs any.
"""

import contextlib
import functools
import warnings
from collections.abc import Iterator
from pathlib import Path

from hil.code.source import MAX_BYTES, Source, gather, text_in
from hil.errors import SettingError
from sim.scenario.errors import BadKeyError, KeyPath, ScenarioWarning
from sim.scenario.guidance import Guidance
from sim.scenario.legs import own_guidance
from sim.scenario.model import Code, Scenario

NEEDS_PERMISSION = (
    "names code, which would run on this computer. If you trust it, give --allow-code "
    "(in Python, allow_code=True)"
)


def named_code(scenario: Scenario) -> Iterator[tuple[KeyPath, str]]:
    """Each "FILE:FUNCTION" in the scenario with its key, whether or not it is flown."""
    found: list[tuple[KeyPath, object]] = [
        (("guidance", "law"), scenario.guidance.law),
        (("truth", "force"), scenario.truth.force),
    ]
    for k, leg in enumerate(scenario.legs):
        found.append((("legs", k, "guidance", "law"), leg.guidance and leg.guidance.law))
    if sweep := scenario.dispersions.sweep:
        found += [(("dispersions", "sweep", "values"), value) for value in sweep.values]
    return ((path, name) for path, name in found if isinstance(name, str) and ":" in name)


def law_flights(scenario: Scenario) -> dict[int | None, Guidance]:
    """The guidance of each leg that a law flies, by its number; or of a goal alone, under None.

    The scenario's own strategy is for its transfers. A leg of another kind must name its own.
    """
    if not scenario.legs:
        return {} if scenario.strategy.traits.plans else {None: scenario.guidance}
    chosen = {
        k: own_guidance(scenario, leg)
        for k, leg in enumerate(scenario.legs)
        if leg.kind == "transfer" or (leg.guidance and leg.guidance.strategy)
    }
    return {k: guidance for k, guidance in chosen.items() if guidance.is_law}


def _held_text(held: dict[str, str], folder: Path, file: str) -> str | None:
    """A copy that the scenario holds is what it flew, so that goes before the file."""
    with contextlib.suppress(SettingError):
        if text_in(folder, file) not in (None, held.get(file)) and file in held:
            remark = (
                f"{folder / file} differs from the scenario's own copy of it, which is the one "
                "that flies; to fly the file, delete the scenario's [[code]] tables"
            )
            warnings.warn(remark, ScenarioWarning, stacklevel=1)
    return held.get(file)


def with_code(scenario: Scenario, folder: Path, is_allowed: bool) -> Scenario:
    """With the text of all that it names, read from `folder`. Raises BadKeyError."""
    held, files = scenario.code_files, dict[str, str]()

    @functools.cache
    def text_of(file: str) -> str | None:
        return _held_text(held, folder, file) if file in held else text_in(folder, file)

    for path, name in named_code(scenario):
        if not is_allowed:
            raise BadKeyError(path, NEEDS_PERMISSION)
        try:
            files |= gather(name, text_of).files
        except SettingError as error:
            is_missing = str(error).startswith("there is no file")
            where = f" in the scenario's folder, {folder.absolute()}" if is_missing else ""
            raise BadKeyError(path, f"cannot be used: {error}{where}") from None
        if sum(map(len, files.values())) > MAX_BYTES:
            raise BadKeyError(path, f"brings the code to over {MAX_BYTES >> 10} KiB in all")
    code = tuple(Code(file=file, text=text) for file, text in sorted(files.items()))
    return scenario.model_copy(update={"code": code}).allowing_code(is_allowed)


@functools.lru_cache(maxsize=256)
def _source(code: tuple[Code, ...], name: str) -> Source:
    return gather(name, {each.file: each.text for each in code}.get)


def source_of(scenario: Scenario, name: str) -> Source:
    """Of a "FILE:FUNCTION" that the scenario names. All that runs code gets its text here.

    Raises SettingError.
    """
    if not scenario.allows_code:
        raise SettingError(f"{scenario.name}: {name} {NEEDS_PERMISSION}")
    return _source(scenario.code, name)
