"""Importing a user's files. This is where their code first runs.

They are imported from the text that was read, which is what gets hashed and saved, and not from
the disk. They stay out of `sys.modules`, so that two versions of one file can be compared.
"""

import builtins
import contextlib
import difflib
import inspect
import linecache
import sys
import traceback
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import PurePosixPath
from types import FunctionType, ModuleType
from typing import Any

from hil.code.source import Source
from hil.errors import CodeError

_MAX_WORDS = 300
"""Characters of an exception's own text, so that it cannot swamp the message that quotes it."""


def exception_words(error: BaseException, files: Collection[str]) -> str:
    """Where in these files it was raised, and what it says."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
    place = f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
    if isinstance(error, SyntaxError) and error.filename in files:
        return f"{error.filename}, line {error.lineno}: this is not Python: {error.msg}"
    words = " ".join(str(error).split())[:_MAX_WORDS]
    return f"{place}{type(error).__name__}{': ' * bool(words)}{words}"


@contextlib.contextmanager
def _registered(module: ModuleType) -> Iterator[None]:
    """For as long as it is being imported, since dataclasses look their module up."""
    sys.modules[module.__name__] = module
    try:
        yield
    finally:
        del sys.modules[module.__name__]


def import_files(source: Source) -> list[ModuleType]:
    """Its modules, of which the function's own is the first. Raises CodeError."""
    files = {PurePosixPath(file).stem: (file, text) for file, text in source.files}
    modules: dict[str, ModuleType] = {}

    def load(stem: str) -> ModuleType:
        if stem not in modules:
            file, text = files[stem]
            # With no time of change, a debugger shows this text and does not look for the file.
            linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
            module = modules[stem] = ModuleType(f"coelliptic_user_{stem}")
            vars(module)["__builtins__"] = {**vars(builtins), "__import__": find}
            with _registered(module):
                exec(compile(text, file, "exec", dont_inherit=True), vars(module))
        return modules[stem]

    def find(name: str, scope: Any = None, *more: Any, **named: Any) -> ModuleType:
        return load(name) if name in files else __import__(name, scope, *more, **named)

    try:
        with contextlib.redirect_stdout(sys.stderr):  # Standard output may be JSON.
            load(next(iter(files)))
    except (Exception, SystemExit) as error:
        words = exception_words(error, dict(source.files))
        if isinstance(error, ImportError):
            words += ". It can import installed packages, and .py files in its own folder"
        elif isinstance(error, NameError) and error.name == "__file__":
            words += ". Only its text is saved and hashed, so put its data in that text"
        raise CodeError(f"{words} (while it was imported)") from None
    return list(modules.values())


def plain(value: Any) -> Any:
    """The Python function behind one that Numba's decorator or ours has wrapped."""
    is_wrapped = type(value).__module__.partition(".")[0] in ("numba", "gnc")
    return getattr(value, "__wrapped__", value) if is_wrapped else value


def takes(function: Callable[..., Any], arguments: Sequence[str]) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    return True


def function_in(module: ModuleType, source: Source, arguments: Sequence[str]) -> FunctionType:
    """The function that `source` names, which must take these. Raises CodeError."""
    file, name = source.files[0][0], source.function
    functions = {k: plain(v) for k, v in vars(module).items() if isinstance(plain(v), FunctionType)}
    own = [k for k, v in functions.items() if v.__code__.co_filename in dict(source.files)]
    if name not in own:
        like = difflib.get_close_matches(name, own, 1)
        hint = f"did you mean {like[0]}?" if like else f"it has {', '.join(own[:8]) or 'none'}"
        raise CodeError(f"{file}: defines no function {name}; {hint}")
    if not takes(function := functions[name], arguments):
        code = function.__code__
        place = f"{code.co_filename}, line {code.co_firstlineno}"
        raise CodeError(f"{place}: {name} must take ({', '.join(arguments)})")
    return function
