"""What goes wrong with a scenario, and helpers for wording it."""

import difflib
from collections.abc import Iterable

KeyPath = tuple[str | int, ...]
"""Where a value is, such as ("faults", 0, "burn")."""

_MAX_QUOTED = 60
"""Characters of a user's value that a message quotes, so that it stays about one line."""
_MAX_COMPARED = 100
"""Characters of a word that are compared, so that a huge one cannot make the search slow."""


class ScenarioError(ValueError):
    """A scenario that cannot be used. The message is one line and names the cause."""


class ScenarioWarning(UserWarning):
    """A scenario that can be used, but may not mean what its author thinks."""


class BadKeyError(Exception):
    """A fault at one key. The loader adds the file, the line and the user's spelling."""

    def __init__(self, path: KeyPath, problem: str) -> None:
        super().__init__(problem)
        self.path = path
        self.problem = problem


def dotted(path: KeyPath) -> str:
    """A path as users write it: "faults[0].burn"."""
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path).removeprefix(".")


def brief(value: object) -> str:
    """A user's value, quoted and cut short enough for a message."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= _MAX_QUOTED else text[: _MAX_QUOTED - 3] + "..."


def nearest(word: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    """The known word of which `word` is most likely a misspelling.

    `cutoff` is the least similarity, from 0 to 1. Callers raise it where a wrong suggestion would
    displace a more useful hint, such as the list of what is allowed.
    """
    matches = difflib.get_close_matches(word[:_MAX_COMPARED].lower(), list(known), 1, cutoff)
    return matches[0] if matches else None
