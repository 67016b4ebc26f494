"""From Python functions to machine code, by way of Numba's internals.

Plain Numba optimises a callee and generates its machine code again for every level of callers
above it. Here callees stay as LLVM IR, and only the function that Python calls is optimised, once,
with everything linked in. That is what keeps the first run short.
"""

import contextlib
import contextvars
import gc
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
from numba.core import codegen, compiler, errors, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from gnc.jit.aliases import declared_fields
from gnc.jit.cache import FunctionCache

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""Rare enough to cost little time, and often enough that garbage adds little to the peak memory."""

TARGET = contextvars.ContextVar("target", default=cpu_target.target_context)
"""What generates the code of callees. `gnc.jit.checked` has another for users' code."""

_IDLE_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "inline_inlinables",
    "inline_overloads",
    "find_literally",
    "nopython_rewrites",
    "dump_parfor_diagnostics",
}
"""Numba's passes for what flight code does not have, such as array expressions, and for inlining,
which is left to LLVM. They would take a tenth of the first run."""


class CompileError(TypeError):
    """A mistake in compiled code. Numba would wrap its own kind of error once for each caller."""


class _CalleeLibrary(codegen.JITCodeLibrary):
    """One function's IR, with a list of what it calls."""

    def finalize(self) -> None:
        self._finalized = True

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            # The same bits, without the test after each root for whether errno must be set.
            if function.name == "sqrt":
                function.name = "llvm.sqrt.f64"


class _EntryLibrary(_CalleeLibrary):
    """A function that Python calls."""

    def finalize(self) -> None:
        _link(self._final_module, self)
        builder = self._codegen._pass_builder(opt=2, loop_vectorize=False)
        builder.getModulePassManager().run(self._final_module, builder)
        self._finalize_final_module()


def _link(module: Any, library: Any) -> None:
    """Link into `module` all that `library` calls, as functions private to it."""
    public = {f.name for f in module.functions if not f.is_declaration}
    seen = set()
    pending = list(library._linking_libraries)
    while pending:
        callee = pending.pop()
        if callee in seen:
            continue
        seen.add(callee)
        ours = isinstance(callee, _CalleeLibrary)
        part = (callee._final_module if ours else callee._get_module_for_linking()).clone()
        for function in part.functions:
            if not function.is_declaration and function.linkage.name != "internal":
                function.linkage = "weak_odr"
        module.link_in(part)
        if ours:
            pending += callee._linking_libraries
    for function in module.functions:
        if not function.is_declaration and function.name not in public:
            function.linkage = "internal"


@contextlib.contextmanager
def _collecting_rarely() -> Iterator[None]:
    """The compiler makes millions of objects that stay alive. Python's garbage collector would
    spend an eighth of the time searching through them again and again."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """Set NUMBA_DISABLE_JIT aside. Users set it to debug their own code, for which it still holds,
    but flight code cannot run as plain Python."""
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """For compiling that no dispatcher has begun."""
    with global_compiler_lock, _collecting_rarely(), _jit_enabled():
        yield


class _ArgumentTypes(tuple[Any, ...]):
    def __repr__(self) -> str:
        """Numba prints these for an event at every pass, which is slow for large records."""
        return f"({len(self)} arguments)"


class _CalleeCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _IDLE_PASSES]
        return [pipeline]


class _EntryCompiler(compiler.Compiler):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), "entry")
        self.state.library.enable_object_caching()

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        try:
            with _collecting_rarely(), _jit_enabled():
                return super().compile_extra(function)
        except CompileError as error:  # Hundreds of the compiler's frames would bury its message.
            raise CompileError(*error.args) from None


def entry_dispatcher(function: Callable[..., Any], digest: str | None) -> Any:
    """What Python calls: it compiles `function`, or loads it from the cache under `digest`."""
    with global_compiler_lock, _jit_enabled():
        entry = numba.njit(
            _nrt=False, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=_EntryCompiler
        )(function)
    entry._cache = FunctionCache(f"{function.__module__}.{function.__name__}", digest)
    return entry


def _narrowed(kind: Any, allowed: frozenset[str] | None, where: str) -> Any:
    """The type of a record that shows only the `allowed` fields, each where it was."""
    if allowed is None:
        return kind
    held = kind.fields if isinstance(kind, types.Record) else {}
    if lacking := allowed - held.keys():
        names = ", ".join(sorted(lacking))
        raise CompileError(f"{where} needs fields that its caller lacks: {names}")
    if allowed == held.keys():
        return kind
    fields: Any = [(name, field._asdict()) for name, field in held.items() if name in allowed]
    # It ends with its last field, so that the same view of two records is one type, compiled once.
    end = max((kind.offset(name) + kind.dtype[name].itemsize for name in allowed), default=1)
    return types.Record(fields, end + -end % kind.dtype.alignment, kind.aligned)


class Callee:
    """A function as compiled code calls it. It is compiled once for each set of argument types."""

    pipeline: Any = _CalleeCompiler
    error_model = "numpy"

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        self._function, self._inline = function, inline
        self._arguments = declared_fields(function)
        self._results: dict[tuple[Any, ...], Any] = {}

    def _result(self, given: Sequence[Any]) -> Any:
        """Numba's compile result, as IR only, for arguments of these types."""
        code = self._function.__code__
        name = f"{code.co_name} ({code.co_filename}, line {code.co_firstlineno})"
        if len(given) != len(self._arguments):
            raise CompileError(f"{name} takes {len(self._arguments)} arguments, not {len(given)}")
        kinds = _ArgumentTypes(
            _narrowed(kind, allowed, f"the argument {argument} of {name}")
            for kind, (argument, allowed) in zip(given, self._arguments.items(), strict=True)
        )
        if (key := (kinds, TARGET.get())) not in self._results:
            flags = compiler.Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.nrt = False
            flags.error_model = self.error_model
            flags.forceinline = self._inline
            typing, target = cpu_target.typing_context, TARGET.get()
            library = _CalleeLibrary(target.codegen(), code.co_name)
            try:
                pipeline = self.pipeline(typing, target, library, kinds, None, flags, {})
                self._results[key] = pipeline.compile_extra(self._function)
            except KeyError as error:  # Numba's whole message for a field that is not there.
                raise CompileError(
                    f"{name} uses the field {error}, which it is not handed"
                ) from None
            except errors.NumbaError as error:
                raise CompileError(f"{name} does not compile. {error}") from None
        return self._results[key]

    def return_type(self, kinds: Sequence[Any]) -> Any:
        return self._result(kinds).signature.return_type

    def emit_call(self, context: Any, builder: Any, kinds: Sequence[Any], values: Any) -> Any:
        result = self._result(kinds)
        context.add_linking_libs([result.library])
        handed = [
            builder.bitcast(value, context.get_value_type(kind))
            if isinstance(kind, types.Record)
            else value
            for kind, value in zip(result.signature.args, values, strict=True)
        ]
        return context.call_internal(builder, result.fndesc, result.signature, handed)

    def linked_ir(self, examples: Sequence[Any]) -> tuple[Any, str]:
        with compiling():
            result = self._result([numba.typeof(example) for example in examples])
            module = result.library._final_module.clone()
            _link(module, result.library)
        return module, result.fndesc.mangled_name
