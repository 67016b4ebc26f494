"""`compiled`, the one decorator of flight code, and all use of Numba's internals.

Compiled code has no runtime, so it cannot allocate; no exceptions, so a division by zero gives an
infinity; and no fastmath, so every machine rounds alike. Arguments are positional, without
defaults, and no function returns an array.

Plain Numba optimises a callee and generates its machine code again for every level of callers
above it. Here callees stay as LLVM IR, and only the function that Python calls is optimised, once,
with everything linked in. That is what keeps the first run short.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core import cgutils, codegen, compiler, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.types.misc import unliteral
from numba.core.typing.templates import AbstractTemplate
from numba.extending import intrinsic

from gnc.jit_cache import FunctionCache, source_digest

_F = TypeVar("_F", bound=Callable[..., Any])


class _CalleeLibrary(codegen.JITCodeLibrary):
    """One function's IR, with a list of what it calls."""

    def finalize(self) -> None:
        self._finalized = True

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _EntryLibrary(_CalleeLibrary):
    """A function that Python calls."""

    def finalize(self) -> None:
        _link(self._final_module, self)
        passes, builder = self._codegen._module_pass_manager(opt=2, loop_vectorize=False)
        passes.run(self._final_module, builder)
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


class _EntryCompiler(compiler.Compiler):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), "entry")
        self.state.library.enable_object_caching()


class _Compiled:
    """A function that both Python and compiled code can call."""

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._inline = inline
        self._callees: dict[tuple[Any, ...], Any] = {}
        self._digest = None
        if not function.__closure__:
            with contextlib.suppress(OSError):
                self._digest = source_digest(function.__code__.co_filename)

    def __call__(self, *args: Any) -> Any:
        return self.dispatcher(*args)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    @functools.cached_property
    def dispatcher(self) -> Any:
        function = self._function
        entry = numba.njit(
            _nrt=False, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=_EntryCompiler
        )(function)
        name = f"{function.__module__}.{function.__name__}"
        entry._cache = FunctionCache(name, self._digest)
        return entry

    def callee(self, args: tuple[Any, ...]) -> Any:
        """Numba's compile result for these argument types, as IR only."""
        if args not in self._callees:
            flags = compiler.Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.nrt = False
            flags.error_model = "numpy"
            flags.forceinline = self._inline
            typing, target = cpu_target.typing_context, cpu_target.target_context
            library = _CalleeLibrary(target.codegen(), self._function.__name__)
            result = compiler.compile_extra(
                typing, target, self._function, args, None, flags, {}, library=library
            )

            def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                context.add_linking_libs([library])
                return context.call_internal(builder, result.fndesc, signature, values)

            target.insert_func_defn([(call, result.fndesc, args)])
            self._callees[args] = result
        return self._callees[args]

    @functools.cached_property
    def _numba_type_(self) -> Any:
        owner = self

        class Template(AbstractTemplate):
            key = owner._function

            def generic(self, args: Any, keywords: Any) -> Any:
                if keywords:
                    return None
                return owner.callee(tuple(unliteral(a) for a in args)).signature

            def get_impl_key(self, signature: Any) -> Any:
                return owner.callee(signature.args).fndesc

        return types.Function(Template)


def compiled(function: _F) -> _F:
    """Compile `function` on first use, without the means to allocate."""
    return cast(_F, _Compiled(function, inline=False))


def inlined(function: _F) -> _F:
    """`compiled`, and always inlined into its callers: for small functions on the hot path."""
    return cast(_F, _Compiled(function, inline=True))


@intrinsic
def clear(typing: Any, record: Any) -> Any:
    """Set every byte of a record to zero. For compiled callers only."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cgutils.memset(builder, values[0], context.get_constant(types.intp, record.size), 0)
        return context.get_dummy_value()

    return types.none(record), emit


def entry_point(function: _F) -> _F:
    """The bare dispatcher of a compiled function, which saves 0.2 µs on each call from Python."""
    return cast(_F, cast(_Compiled, function).dispatcher)


def linked_ir(function: Callable[..., Any], *examples: Any) -> tuple[Any, str]:
    """Fresh, unoptimised IR of `function` and all it calls, for arguments like `examples`.

    Returns the llvmlite module and the function's symbol in it.
    """
    with global_compiler_lock:
        result = cast(_Compiled, function).callee(tuple(numba.typeof(x) for x in examples))
        module: llvm.ModuleRef = result.library._final_module.clone()
        _link(module, result.library)
    return module, result.fndesc.mangled_name
