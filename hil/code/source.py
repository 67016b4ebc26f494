"""The text of a user's function. Nothing here runs any of it."""

import ast
import hashlib
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from hil.errors import CodeError
from hil.text import read_text

MAX_BYTES = 1 << 18
"""Of one file: thousands of lines, and little enough to be saved within a scenario."""
_HASH_BYTES = 6
"""Too many to match by chance, and few enough for a double to hold the number exactly."""


@dataclass(frozen=True)
class Source:
    """A function by its name, with all the text that it is made from."""

    function: str
    files: tuple[tuple[str, str], ...]
    """Each path and text: of its own file, and then of the files beside it that are imported."""

    def __str__(self) -> str:
        return f"{self.files[0][0]}:{self.function}"

    @property
    def hash(self) -> int:
        """The same wherever the files lie, and however their lines end. It is never zero."""
        whole = repr((self.function, [text for _, text in self.files])).encode()
        return int.from_bytes(hashlib.sha256(whole).digest()[:_HASH_BYTES]) or 1


def hash_text(number: int) -> str:
    return f"{number:0{2 * _HASH_BYTES}x}"


def split_name(name: str) -> tuple[str, str]:
    """The path, with forward slashes, and the function of "laws.py:glide"."""
    file, _, function = (part.strip() for part in name.rpartition(":"))
    if not (file.lower().endswith(".py") and function.isidentifier()):
        raise CodeError(f'must be a file and a function, such as "laws.py:glide", not {name!r:.80}')
    return PurePosixPath(file.replace("\\", "/")).as_posix(), function


def parse(file: str, text: str) -> ast.Module:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Importing it gives each warning once.
            return ast.parse(text, file)
    except SyntaxError as error:
        raise CodeError(f"{file}, line {error.lineno}: this is not Python: {error.msg}") from None
    except (RecursionError, MemoryError):
        raise CodeError(f"{file}: is nested too deeply for Python to read") from None


def _imported(tree: ast.Module) -> list[str]:
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return [name for name in names if "." not in name]


def gather(name: str, text_of: Callable[[str], str | None]) -> Source:
    """The source of "FILE:FUNCTION". `text_of` gives a path's text, or None if there is none."""
    first, function = split_name(name)
    found: dict[str, str] = {}
    pending = [first]
    for file in pending:
        if file not in found and (text := text_of(file)) is not None:
            found[file] = text
            folder = PurePosixPath(file).parent
            pending += [str(folder / f"{module}.py") for module in _imported(parse(file, text))]
    if not found:
        raise CodeError(f"there is no file {first}")
    return Source(function, tuple(found.items()))


def text_in(folder: Path, file: str) -> str | None:
    path = folder / file
    return read_text(path, MAX_BYTES) if os.path.exists(path) else None


def read_source(name: str) -> Source:
    """From the files, by their paths from the current folder."""
    return gather(name, lambda file: text_in(Path(), file))


def write_source(source: Source, folder: Path) -> str:
    """Put the files in an empty folder. Returns the name by which `read_source` finds them."""
    paths = [folder / PurePosixPath(file).name for file, _ in source.files]
    for path, (_, text) in zip(paths, source.files, strict=True):
        path.write_bytes(text.encode())
    return f"{paths[0]}:{source.function}"
