"""What a compiled function is made from, as one hash: the key under which it is cached.

The hash covers the source of every function that it can reach, with the project's files that those
import, and the constants and closure values that they use. So a function that a factory built, or
one that reaches a part from outside the project, is cached like any other.
"""

import functools
import hashlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^ *from ((?:gnc|hil|sim)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

UNKNOWN = object()
"""An ingredient that cannot be hashed. What is made from it is not cached."""


class Node:
    """Something that compiled code can call."""

    def ingredients(self) -> Iterator[object]:
        """Plain values and other nodes, which together fix its machine code."""
        return iter(())


@functools.cache
def _file_of(module: bytes) -> Path | None:
    """A dotted name's source file, if it names a module or a package."""
    stem = _ROOT.joinpath(*module.decode().split("."))
    return next(filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py")), None)


@functools.cache
def _scan(path: Path) -> tuple[bytes, tuple[Path, ...]]:
    """A file's hash, and the project's files that it imports."""
    source, found = path.read_bytes(), []
    for module, names in _IMPORT.findall(source):
        found.append(file := _file_of(module))
        if file is not None and file.name == "__init__.py":  # The names may be modules too.
            found += [_file_of(module + b"." + name) for name in re.findall(rb"\w+", names)]
    return hashlib.sha256(source).digest(), tuple(filter(None, found))


@functools.cache
def source_digest(file: str) -> object:
    """A hash of `file` and of all the project's files that it imports; UNKNOWN if unreadable."""
    digests: dict[Path, bytes] = {}
    pending = [Path(file).resolve()]
    try:
        while pending:
            path = pending.pop()
            if path not in digests:
                digests[path], imported = _scan(path)
                pending += imported
    except OSError:
        return UNKNOWN
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


def is_plain(value: object) -> bool:
    """Whether `digest_of` can take it."""
    if isinstance(value, tuple):
        return all(map(is_plain, value))
    return isinstance(value, Node | np.ndarray | np.number | int | float | str | None)


def _names_in(code: CodeType) -> list[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names_in(each))]


def values_used(function: Callable[..., Any]) -> Iterator[object]:
    """The nodes and constants that a function reads from its closure and its module."""
    for cell in function.__closure__ or ():
        yield cell.cell_contents if is_plain(cell.cell_contents) else UNKNOWN
    names, scope = _names_in(function.__code__), function.__globals__
    used = [scope[name] for name in names if name in scope]
    for module in [value for value in used if isinstance(value, ModuleType)]:
        used += [vars(module)[name] for name in names if isinstance(vars(module).get(name), Node)]
    # The other globals are classes and libraries, which the source and the versions stand for.
    yield from filter(is_plain, used)


def digest_of(root: Node) -> str | None:
    """The hash of all that goes into `root`, or None if some of it is UNKNOWN."""
    digest = hashlib.sha256()
    places: dict[Node, int] = {}
    pending: list[object] = [root]
    while pending:
        value = pending.pop()
        if value is UNKNOWN:
            return None
        if isinstance(value, Node):
            if value not in places:
                places[value] = len(places)
                pending += value.ingredients()
            text = f"node {places[value]}"
        elif isinstance(value, tuple):
            pending += value
            text = f"tuple {len(value)}"
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
            text = f"array {value.dtype.str} {value.shape}"
        else:
            text = repr(value)
        digest.update(text.encode() + b"\0")
    return digest.hexdigest()
