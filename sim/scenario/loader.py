"""From a file, a built-in's name or another scenario to a validated scenario."""

import os
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from gnc.guidance.strategies.law import LAW
from sim.scenario import bodies, checks, code, forms, gravity, keys, onboard, syntax
from sim.scenario.builtin import builtin_names, builtin_path
from sim.scenario.campaign import Requirement
from sim.scenario.draft import Draft
from sim.scenario.errors import BadKeyError, ScenarioError, brief, dotted, nearest
from sim.scenario.model import FORMAT_VERSION, Scenario
from sim.scenario.text import read_text
from sim.scenario.writer import to_tables


def _find(source: str | os.PathLike[str]) -> tuple[Path, str]:
    """The file that `source` means, and what to call it in messages."""
    name = os.fspath(source)
    builtin = builtin_path(name)
    # A folder of results may well have the name of the built-in scenario that it came from.
    if os.path.exists(name) and not (builtin and os.path.isdir(name)):
        return Path(name), name
    if builtin:
        return builtin, builtin.stem
    suggestion = nearest(Path(name).stem, builtin_names(), 0.7)
    hint = f"did you mean {suggestion}?" if suggestion else "`coelliptic examples` lists those"
    raise ScenarioError(f"{name}: no such file, and no built-in scenario of that name; {hint}")


def _override(draft: Draft, assignment: str) -> None:
    """Apply one "key=value". The value is TOML, but text needs no quotes and "none" removes."""
    name, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not text:
        raise ScenarioError(f"--set {brief(assignment)}: write key=value, such as target.e=0.2")
    try:
        key = keys.parse_key(name)
    except BadKeyError as error:
        raise ScenarioError(f"--set: {dotted(error.path)} {error.problem}") from None
    value: Any = None
    if text.lower() != "none":
        is_text = not keys.is_numeric(key.model, key.field) and text[0] not in "\"'{"
        if is_text and (text[0] != "[" or key.field in ("name", "file", "object", "gravity_file")):
            value = text
        else:
            # The shell has usually taken the quotes out of ["j2", "drag"].
            if is_text and re.fullmatch(r"\[[\w\s,]*\]", text):
                text = re.sub(r"\w+", r'"\g<0>"', text)
            try:
                (value,) = syntax.parse(f"{key.spelled[-1]} = {text}", "--set").values()
            except ScenarioError as error:
                raise ScenarioError(str(error).replace("--set, line 1", "--set")) from None
            except ValueError:
                raise ScenarioError(f"--set {brief(assignment)}: give one value") from None
    draft.set(key, value, "--set")


def _epoch(value: Any) -> datetime:
    """A TOML date, or a date in quotes that may end in its time scale, in UTC."""
    try:
        if isinstance(value, date) and not isinstance(value, datetime):
            value = datetime(value.year, value.month, value.day)
        elif isinstance(value, str) and re.search(r"[-+]\d\d:\d\d$", value):
            value = datetime.fromisoformat(value)
        elif isinstance(value, str):
            from sim.scenario import epochs

            with_scale = re.fullmatch(r"(.*\S) +([A-Z][A-Z0-9]+)", value.strip().upper())
            value = (
                epochs.parse(*with_scale.groups()) if with_scale else epochs.parse(value)
            ).as_datetime()
        if not isinstance(value, datetime):
            raise ValueError(f"{brief(value)} is not a date such as 2026-03-01T12:00:00")
        return value.replace(tzinfo=value.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError) as error:
        raise BadKeyError(("epoch",), f"cannot be used: {error}") from None


def _resolve_files(draft: Draft, folder: Path) -> None:
    tables = {role: draft.tables.get(role) for role in ("target", "chaser")}
    roles = [r for r, t in tables.items() if isinstance(t, dict) and t.keys() & keys.FILE_KEYS]
    if roles:
        from sim.scenario import orbits

        orbits.resolve(draft, roles, folder)


def _with_default_name(requirement: Requirement) -> Requirement:
    if "name" in requirement.model_fields_set:
        return requirement
    if requirement.below is not None:
        name = f"{requirement.metric} below {requirement.below:g}"
    elif requirement.above is not None:
        name = f"{requirement.metric} above {requirement.above:g}"
    else:
        name = str(requirement.outcome)
    name = name if requirement.leg is None else f"{requirement.leg[:200]}: {name}"
    return requirement.model_copy(update={"name": name})


def _finish(draft: Draft) -> Scenario:
    forms.complete(draft.tables)
    scenario: Scenario = draft.validated(Scenario, draft.tables)
    checks.check(scenario)
    chaser, thrusters = scenario.chaser, scenario.thrusters
    if thrusters is not None:
        if "mass_kg" in chaser.model_fields_set and chaser.mass_kg != thrusters.mass_kg:
            problem = "and chaser.mass_kg are the same quantity; give only one"
            raise BadKeyError(("thrusters", "mass_kg"), problem)
        chaser = chaser.model_copy(update={"mass_kg": thrusters.mass_kg})
    requirements = tuple(map(_with_default_name, scenario.requirements))
    return scenario.model_copy(update={"chaser": chaser, "requirements": requirements})


def _finish_as_told(draft: Draft, true: Scenario) -> Scenario:
    """The scenario that the flight code is told, which must pass every check as the truth did."""
    if true.has_perfect_sensors and draft.tables["onboard"].get("sensors"):
        problem = (
            "needs a [sensors] table, if only an empty one: without that, the flight code is "
            "given the exact state and runs no filter"
        )
        raise BadKeyError(("onboard", "sensors"), problem)
    onboard.check_start(draft.tables)
    told = Draft(draft.label)
    told.tables = onboard.overlaid(draft.tables)
    try:
        return _finish(told)
    except BadKeyError as fault:
        if draft.tables["onboard"].get(fault.path[0]):
            raise BadKeyError(("onboard", *fault.path), fault.problem) from None
        raise BadKeyError(fault.path, f"{fault.problem} (with the values of [onboard])") from None


def _check_version(raw: dict[str, Any]) -> None:
    """A newer format is refused as such, before any of its new keys is."""
    for key, version in raw.items():
        given = key.lower() == "format_version" and type(version) in (int, float)
        if given and version > FORMAT_VERSION:
            problem = f"is {brief(version)}, but this coelliptic reads up to {FORMAT_VERSION}"
            raise BadKeyError((key,), f"{problem}; upgrade it")


def _check_swept_names(scenario: Scenario) -> None:
    """Unlike a number, a name that cannot be flown is no result of a case, but a slip."""
    sweep = scenario.dispersions.sweep
    for k, name in enumerate(sweep.values if sweep and sweep.is_by_name else ()):
        try:
            swept = with_values(scenario, {sweep.key: k} if sweep else {})
            if not (swept.legs or swept.strategy.goals):
                raise ScenarioError("there is no goal to miss, so it would win any comparison")
        except ScenarioError as error:
            problem = str(error).removeprefix(f"{scenario.name}: ")
            path = ("dispersions", "sweep", "values", k)
            raise BadKeyError(path, f"is {brief(name)}, with which {problem}") from None


def load(
    source: str | os.PathLike[str], overrides: Iterable[str] = (), *, allow_code: bool = False
) -> Scenario:
    """Read a scenario file, or the built-in scenario of that name.

    Each override is a "key=value", as --set takes it. A scenario that names a law or a force is
    refused without `allow_code`; with it their files are read, and not yet run. Raises
    ScenarioError.
    """
    return _load(source, overrides, allow_code, False)


def as_scenario(
    given: Scenario | str | os.PathLike[str], allow_code: bool, has_own_law: bool = False
) -> Scenario:
    """What the public functions take, as a scenario whose code may run. Raises ScenarioError.

    With `has_own_law`, the caller has a function that takes the place of its laws.
    """
    if not isinstance(given, Scenario):
        return _load(given, (), allow_code, has_own_law)
    scenario = _for_own_law(given) if has_own_law else given
    for path, _ in () if allow_code or scenario.allows_code else code.named_code(scenario):
        raise Draft(scenario.name).error(BadKeyError(path, code.NEEDS_PERMISSION))
    return scenario.allowing_code() if allow_code else scenario


def _for_own_law(scenario: Scenario) -> Scenario:
    """Without its laws' names. If it has no law, every transfer is flown by one."""
    draft, has_law = Draft(scenario.name), bool(code.law_flights(scenario))
    draft.tables = to_tables(scenario)
    legs = [leg for leg in draft.tables["legs"] if has_law or leg["kind"] == "transfer"]
    for guidance in (table.get("guidance", {}) for table in (draft.tables, *legs)):
        guidance.pop("law", None)
        guidance |= {} if has_law else {"strategy": LAW.name}
    if (sweep := scenario.dispersions.sweep) and sweep.is_by_name:
        problem = "steps through strategies or laws, which `law` would replace; leave one out"
        raise draft.error(BadKeyError(("dispersions", "sweep"), problem))
    if scenario.truth.force is None:
        del draft.tables["code"]
    changed = _finished(draft, scenario)
    if not code.law_flights(changed):
        raise ScenarioError(f'{scenario.name}: has no transfer, and no leg with strategy = "law"')
    return changed


def _load(
    source: str | os.PathLike[str],
    overrides: Iterable[str],
    allow_code: bool,
    has_own_law: bool,
) -> Scenario:
    path, label = _find(source)
    text = read_text(path, syntax.MAX_BYTES)
    raw = syntax.parse(text, label)
    draft = Draft(label, text)
    try:
        _check_version(raw)
        draft.read(raw)
        for assignment in [overrides] if isinstance(overrides, str) else overrides:
            _override(draft, assignment)
        _check_version(draft.tables)
        draft.tables.setdefault("name", path.stem.encode(errors="replace").decode())
        if has_own_law and "legs" not in draft.tables:
            draft.set(keys.parse_key("guidance.strategy"), LAW.name, "law=")
        if "epoch" in draft.tables:
            draft.tables["epoch"] = _epoch(draft.tables["epoch"])
        # The orbits need the field's constants, and the field the epoch, which they may give.
        gravity.resolve(draft, path.parent)
        had_epoch, held = "epoch" in draft.tables, raw.get("gravity_model")
        _resolve_files(draft, path.parent)
        if "epoch" in draft.tables and not (had_epoch or held):
            draft.tables.pop("gravity_model", None)
            gravity.resolve(draft, path.parent)
        scenario = _finish(draft)
        if not scenario.body.is_earth:
            bodies.add_defaults(scenario, draft.tables)
            scenario = _finish(draft)
        if scenario.onboard.has_tables:
            _finish_as_told(draft, scenario)
        checks.check_dispersions(scenario)
        _check_swept_names(scenario)
        scenario = _for_own_law(scenario) if has_own_law else scenario
        return code.with_code(scenario, path.parent, allow_code)
    except BadKeyError as fault:
        raise draft.error(fault) from None


def _finished(draft: Draft, original: Scenario) -> Scenario:
    """From the tables of another scenario, which have been changed."""
    try:
        scenario = _finish(draft)
    except BadKeyError as fault:
        raise draft.error(fault) from None
    return scenario.allowing_code() if original.allows_code else scenario


def with_values(scenario: Scenario, values: Mapping[str, float]) -> Scenario:
    """The scenario with some numbers changed, each given in the unit that its key names."""
    draft = Draft(scenario.name)
    draft.tables = to_tables(scenario)
    try:
        for key, value in values.items():
            draft.set_drawn(scenario.dispersions.sweep, key, value, "")
    except BadKeyError as fault:
        raise draft.error(fault) from None
    return _finished(draft, scenario)


def with_onboard(scenario: Scenario) -> Scenario:
    """The scenario with the values of its [onboard] tables in place of the truth's."""
    if not scenario.onboard.has_tables:
        return scenario
    draft = Draft(scenario.name)
    draft.tables = to_tables(scenario)
    try:
        return _finish_as_told(draft, scenario).allowing_code(scenario.allows_code)
    except BadKeyError as fault:
        raise draft.error(fault) from None


def value_of(scenario: Scenario, key: str) -> float:
    """The number at a key such as "target.i_deg", in the unit that the key names."""
    try:
        value = checks.number_at(to_tables(scenario), keys.parse_key(key))
    except BadKeyError as fault:
        raise Draft(scenario.name).error(fault) from None
    if value is None:
        raise ScenarioError(f"{scenario.name}: {key} has no value in this scenario")
    return value
