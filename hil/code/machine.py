"""Loading a user's compiled code into this process."""

import itertools
from typing import Any

import llvmlite.binding as llvm
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

_numbers = itertools.count()
_libraries: list[Any] = []
"""Kept, since the addresses that were given out point into them."""


def load(module: llvm.ModuleRef, symbol: str) -> int:
    """Make machine code of a module, which is used up. Returns the address of its one entry."""
    # All of Numba's code shares one table of symbols.
    name = module.get_function(symbol).name = f"{symbol}_{next(_numbers)}"
    with global_compiler_lock:
        library = cpu_target.target_context.codegen().create_library(name)
        library.add_llvm_module(module)
        _libraries.append(library)
        return int(library.get_pointer_to_function(name))
