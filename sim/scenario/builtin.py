"""The built-in scenarios: configs/ in a checkout, sim/configs/ in a wheel."""

from pathlib import Path

DEFAULT = "pn_e03"
"""What `run` flies when it is given no scenario."""

_PACKAGE = Path(__file__).resolve().parent.parent
_FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
_LAWS = _FOLDER / "laws"
"""Examples that name code, each with a .py file of the same name. They need --allow-code."""


def builtin_names() -> list[str]:
    """The names that `load` accepts in place of a path, besides those of the examples of laws."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def builtin_path(name: str) -> Path | None:
    """The file of a built-in scenario, named in any letter case, with or without ".toml"."""
    stem = name.lower().removesuffix(".toml")
    paths = (*_FOLDER.glob("*.toml"), *_LAWS.glob("*.toml"))
    return next((path for path in paths if path.stem == stem), None)


def law_path(name: str) -> Path | None:
    """The file of an example's code, by a name such as "glideslope.py"."""
    return next((path for path in _LAWS.glob("*.py") if path.name == name.lower()), None)


def description(name: str) -> str:
    """What a built-in scenario shows: its first line of comment."""
    return (_FOLDER / f"{name}.toml").read_text("utf-8").partition("\n")[0].lstrip("# ")
