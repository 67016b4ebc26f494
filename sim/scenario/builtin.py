"""The built-in scenarios: configs/ in a checkout, sim/configs/ in a wheel."""

from pathlib import Path

DEFAULT = "pn_e03"
"""What `run` flies when it is given no scenario."""

_PACKAGE = Path(__file__).resolve().parent.parent
_FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def builtin_names() -> list[str]:
    """The names that `load` accepts in place of a path."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def builtin_path(name: str) -> Path | None:
    """The file of a built-in scenario, named in any letter case, with or without ".toml"."""
    stem = name.lower().removesuffix(".toml")
    return _FOLDER / f"{stem}.toml" if stem in builtin_names() else None


def description(name: str) -> str:
    """What a built-in scenario shows: its first line of comment."""
    return (_FOLDER / f"{name}.toml").read_text("utf-8").partition("\n")[0].lstrip("# ")
