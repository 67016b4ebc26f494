"""TOML text: parsing it with limits and helpful errors, and finding the line of each key."""

import re
import tomllib
from typing import Any

from sim.scenario.errors import KeyPath, ScenarioError, brief

MAX_BYTES = 1 << 20
"""Far more than any scenario needs. It keeps a wrong file from being read whole."""
MAX_DEPTH = 16
"""Far deeper than any scenario nests, and far below the recursion limit that the parser would
hit."""

_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)|\'\'\'.*?(?:'{3,5}|\Z)'''
    r"""|"(?:[^"\\\n]|\\[^\n])*"?|'[^'\n]*'?|#[^\n]*""",
    re.DOTALL,
)
_HINTS = (
    (r"^[-+]?[\d.]*\d,\d", "write numbers with a decimal point, and no comma"),
    (r"^[-+]?\d{1,3}([ '’]\d{3})+", "write numbers without separators between the thousands"),
    (r"(?i)^[-+]?(nan|inf|infinity)$", "it must be a finite number"),
    (r"^[-+]?[\d.]+ *[A-DF-Za-df-z°%]", "write the number alone: the unit is in the key's name"),
    (r"(^|[\[, ])[-+]?(\.\d|\d+\.(?!\d))", "write a digit on each side of the decimal point"),
    (r"^[-+]?0\d+(\.\d+)?$", "write the number without leading zeros"),
    (r"[“”‘’]", 'use plain quotes (")'),
    (r"[−–]", "use a plain minus sign (-)"),
    (r'^".*\\', "put a path with backslashes in single quotes, or use forward slashes"),
    (r"(?i)^(true|false|yes|no|on|off)$", "write true or false, in small letters"),
    (r"^\[?[A-Za-z]", "put text in quotes"),
)


def _without_text(text: str) -> str:
    """The text without its comments, and with each string reduced to its word characters."""

    def reduced(found: re.Match[str]) -> str:
        return "" if found[0][0] == "#" else re.sub(r"[^\w\n]", "", found[0]) or "_"

    return _STRING_OR_COMMENT.sub(reduced, text)


def _normalise_spaces(text: str) -> str:
    """Outside strings, replace the no-break spaces that pasting from a web page leaves."""
    parts = re.split(f"({_STRING_OR_COMMENT.pattern})", text, flags=re.DOTALL)
    parts[::2] = [re.sub("[\xa0\u2009\u202f\u3000]", " ", part) for part in parts[::2]]
    return "".join(parts)


def _precheck(text: str, label: str) -> None:
    """Refuse deep nesting before the parser recurses into it, and lists with decimal commas."""
    depth, key = 0, ""
    for number, line in enumerate(_without_text(text).split("\n"), 1):
        inside = depth > 0
        key = key if inside else line.partition("=")[0].strip()[:80]
        deepest = line.partition("=")[0].count(".") if depth == 0 else 0
        for dots in re.findall(r"[{,]([^=,{}\[\]]*)=", line):
            deepest = max(deepest, dots.count("."))
        for bracket in re.findall(r"[\[\]{}]", line):
            depth = depth + 1 if bracket in "[{" else max(depth - 1, 0)
            deepest = max(deepest, depth)
        if deepest > MAX_DEPTH:
            raise ScenarioError(
                f"{label}, line {number}: nested deeper than the limit of {MAX_DEPTH} levels"
            )
        # "[0,1, 0,2]" is valid TOML, but hardly meant as four numbers.
        for items in re.split(r"[\[\]{}]", line)[1 - inside :]:
            spaced = re.search(r"\d,( +[-+\d]| *$)", items) and "=" not in items
            if spaced and re.search(r"(^|,) *[-+]?\d{1,20},\d{1,20} *(, |,?$)", items):
                raise ScenarioError(
                    f"{label}, line {number}: {key} seems to have a decimal comma; write decimal "
                    "points, and a space after every comma between numbers"
                )


def _error_message(error: ValueError, text: str, label: str) -> str:
    found = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error))
    if not found:
        return f"{label}: not valid TOML: a number is too long"
    lines = text.rstrip("\n").split("\n")
    number = min(int(found[2] or len(lines)), len(lines))
    key, equals, value = (part.strip() for part in lines[number - 1][:500].partition("="))
    value = value.partition("#")[0].strip()
    problem = found[1][0].lower() + found[1][1:200]
    if "overwrite" in problem or "twice" in problem:
        return f"{label}, line {number}: {key[:80]} is given twice"
    if not equals:
        return f"{label}, line {number}: {brief(key)} is not valid TOML: {problem}"
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, value)), problem)
    return f"{label}, line {number}: {key[:80]} = {value[:60]} is not valid TOML: {hint}"


def parse(text: str, label: str) -> dict[str, Any]:
    """The tables of a TOML text. `label` names it in errors."""
    text = _normalise_spaces(text)
    _precheck(text, label)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise ScenarioError(_error_message(error, text, label)) from None


def key_lines(text: str) -> dict[KeyPath, int]:
    """The line of each table and key of a valid TOML text, by its path as spelled."""
    lines: dict[KeyPath, int] = {}
    counts: dict[KeyPath, int] = {}
    table: KeyPath = ()
    depth = 0
    for number, line in enumerate(_without_text(text).split("\n"), 1):
        path: KeyPath = ()
        if depth == 0 and line.lstrip().startswith("["):
            table = tuple(re.findall(r"[\w-]+", line))
            if line.lstrip().startswith("[["):
                counts[table] = counts.get(table, -1) + 1
                table = (*table, counts[table])
            path = table
        elif depth == 0 and "=" in line:
            path = (*table, *re.findall(r"[\w-]+", line.partition("=")[0]))
        for end in range(1, len(path) + 1):
            lines.setdefault(path[:end], number)
        depth += sum(map(line.count, "[{")) - sum(map(line.count, "]}"))
    return lines
