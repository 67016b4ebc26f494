"""What goes wrong with a scenario, and how it is said."""

import difflib
from collections.abc import Iterable

KeyPath = tuple[str | int, ...]
"""Where a value is, such as ("faults", 0, "burn")."""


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
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(word: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    """The known word that `word` is most likely a slip for."""
    return next(iter(difflib.get_close_matches(word[:100].lower(), list(known), 1, cutoff)), None)
