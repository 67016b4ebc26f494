"""Why a user's function does not compile: the file, the line, and what to change."""

import ast
import re
import traceback
from collections.abc import Iterator

from hil.code.source import Source, parse
from hil.errors import CodeError

_ALLOCATES = (
    "compiled code cannot allocate, so it cannot make {}. Use tuples of numbers, with gnc.vector "
    "for their arithmetic"
)
_UNCOMPILED = "A law that needs this can be flown uncompiled, but only in a single run"
_OUTSIDE = "it cannot change a variable outside; a law keeps those in memory"
_CONSTRUCTS: tuple[tuple[tuple[type[ast.AST], ...], str], ...] = (
    ((ast.ListComp, ast.GeneratorExp, ast.SetComp, ast.DictComp), "write this as a for loop"),
    ((ast.List,), _ALLOCATES.format("a list")),
    ((ast.Dict, ast.Set), _ALLOCATES.format("a dict or a set")),
    ((ast.JoinedStr,), "compiled code has no text; leave this out"),
    ((ast.Global, ast.Nonlocal), _OUTSIDE),
    ((ast.Import, ast.ImportFrom), "move this import to the top of the file"),
    ((ast.Yield, ast.YieldFrom), "it must return its answer, and cannot yield"),
)
_CALLS = {
    r"print|input|open|breakpoint": f"compiled code has no input or output. {_UNCOMPILED}",
    r"(\w+\.)*(random|time)\.\w+": "compiled code has no clock and no chance of its own, so that "
    "a case flies again bit for bit",
    r"dict|set|list|sorted": _ALLOCATES.format("a list, a dict or a set"),
    r"(math\.)?(hypot|dist)|\w+\.linalg\.norm": "use gnc.vector.norm, or math.sqrt",
    r"(np|numpy)\.clip": "write max(low, min(x, high))",
    r"(np|numpy)\.(dot|cross|matmul|linalg\.\w+)": "use gnc.vector, or write the loop out",
}
_CAUSES = {
    r"^recursion$": "a function may not call itself, since the stack must have a bound. Use a loop",
    r"NRT|[Oo]nly accept returning|array\(.*\) *(\+|-|\*|/)": _ALLOCATES.format(
        "an array or return one"
    ),
    r"Untyped global name '(\w+)'": r"\1 cannot be used in compiled code, which knows numbers, "
    r"tuples, constant arrays, math, gnc and the functions of its own files. " + _UNCOMPILED,
    r"name '(\w+)' is not defined": r"\1 is not defined",
    r"Unknown attribute '(\w+)' of type View": r"the view has no \1; it has {fields}",
    r"Unknown attribute '(\w+)' of type Module": r"\1 cannot be compiled. " + _UNCOMPILED,
    r"Use of unsupported NumPy function '([\w.]+)'": r"\1 cannot be compiled. " + _UNCOMPILED,
    r"reflected (list|set)|pyobject": "a list, dict or object from outside a function cannot be "
    "compiled; make it a tuple of numbers",
    r"setitem\(readonly": "an array from outside a function is constant; a law can write to memory",
    r"setitem\((Uni)?Tuple": "a tuple cannot be changed; make a new one",
    r"getitem\(parameters": "write parameters.NAME",
    r">>> [gs]etitem\(\w+\(.*?\), float64": "an index must be a whole number, and "
    "parameters and memory hold floats; write int(...)",
    r"(add|sub|mul|truediv|neg|matmul)\(.*Tuple": "vectors are tuples, with no arithmetic of their "
    "own; use add, sub and scale from gnc.vector",
    r"unify return type|^it returns": "every way through it must return a tuple of three numbers, "
    "such as 0.0, 0.0, 0.0. Add two with gnc.vector.add, since + joins them",
    r"Cannot unify .* for '(\w+)": r"\1 holds values of two kinds; give each its own name",
}
_MAX_WORDS = 200


def _lines_blamed(error: BaseException | None) -> Iterator[tuple[str, int]]:
    """Where the compiler was in its input, from the outermost call to the innermost."""
    while error is not None:
        holders = [
            frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__)
        ]
        for place in (getattr(holder, "loc", None) for holder in (*holders, error)):
            if getattr(place, "line", None):
                yield place.filename, place.line  # type: ignore[union-attr]
        error = error.__context__


def _construct_advice(node: ast.AST) -> str | None:
    if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
        return "the view and the parameters cannot be changed; a law keeps its state in memory"
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.MatMult):
        return "use gnc.vector, or write the loop out"
    if isinstance(node, ast.Call):
        name = ast.unparse(node.func)
        if name.endswith("hypot") and len(node.args) == 2:
            return None
        return next((words for call, words in _CALLS.items() if re.fullmatch(call, name)), None)
    return next((words for kinds, words in _CONSTRUCTS if isinstance(node, kinds)), None)


def _nodes_reached(source: Source) -> Iterator[tuple[str, ast.AST]]:
    """All that is in the function, and then in those that it names, with each one's file."""
    functions = {
        node.name: (file, node)
        for file, text in reversed(source.files)
        for node in parse(file, text).body
        if isinstance(node, ast.FunctionDef)
    }
    pending = [source.function]
    for name in pending:
        file, function = functions.pop(name, ("", None))
        for node in (n for statement in getattr(function, "body", ()) for n in ast.walk(statement)):
            pending.append(getattr(node, "id", "") or getattr(node, "attr", ""))
            yield file, node


def _suspects(source: Source, cause: str) -> Iterator[tuple[str, int, str]]:
    """Each thing that compiled code cannot do, and each use of what the `cause` says it needs."""
    for file, node in _nodes_reached(source):
        name = getattr(node, "id", None) or getattr(node, "attr", None)
        is_needed = cause.startswith(f"it needs {name},")
        if words := _construct_advice(node) or (cause if is_needed else None):
            yield file, getattr(node, "lineno", 1), words


def _compilers_words(text: str) -> str:
    """The first line that says something."""
    if ours := re.match(r"(\w+) \([^<]*?gnc[/\\].*?, line \d+\) (takes .*|does not)", text):
        takes = ours[2] if ours[2].startswith("takes") else "cannot take these arguments"
        return f"{ours[1]} {takes}"
    text = re.sub(r"(?s).*does not compile\. |Failed in nopython mode pipeline[^\n]*", "", text)
    first = next((line.strip() for line in text.splitlines() if line.strip()), "")
    call = re.search(r">>> (.*)", text)
    if call and call[1].startswith("emit("):  # What `gnc.jit` calls any function of ours or theirs.
        return "the arguments do not fit the function that is called"
    return f"compiled code has no {call[1][:_MAX_WORDS]}" if call else first[:_MAX_WORDS]


def at_line(source: Source, file: str, line: int, words: str) -> str:
    quoted = dict(source.files)[file].split("\n")[line - 1].strip()[:_MAX_WORDS]
    return f"{file}, line {line}: `{quoted}` does not compile: {words}"


def refuse_catching(source: Source) -> None:
    """A `try` would compile, but catch nothing. Raises CodeError."""
    for file, node in _nodes_reached(source):
        if isinstance(node, ast.Try | ast.With):
            words = "compiled code cannot catch an exception; test for the case with `if`"
            raise CodeError(at_line(source, file, node.lineno, words))


def explain(error: BaseException, source: Source, start: tuple[str, int], fields: str) -> str:
    """One line. `start` is where the function begins, and `fields` lists its view's."""
    blamed = [place for place in _lines_blamed(error) if place[0] in dict(source.files)]
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    place = blamed[-1] if blamed else start
    has_no_line = text.startswith("it needs") or "STORE_GLOBAL" in text
    for suspect in _suspects(source, text):
        if suspect[:2] == place or has_no_line:
            return at_line(source, *suspect)
    for pattern, words in _CAUSES.items():
        if cause := re.search(pattern, text):
            return at_line(source, *place, cause.expand(words).format(fields=fields))
    return at_line(source, *place, _compilers_words(text))
