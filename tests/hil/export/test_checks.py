"""The export's guards, each against a small piece of code that must trip it."""

import ctypes
import math
import struct
import subprocess

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest
from llvmlite import ir

from gnc.jit import compiled
from hil.code.portable import entry, portable_module
from hil.export import TRIPLES, ExportError
from hil.export.build import compile_bitcode
from hil.export.entries import forward, joined
from hil.export.header import Result
from tests.hil.export.exported import HOST

PAIR = np.dtype([("x", "f8"), ("k", "i8")], align=True)


@numba.njit("f8(i8)")  # compiled beforehand, or it would not get past the decorator
def _room(size):
    return np.zeros(size)[size // 2]


@compiled
def allocates(r):
    r.x = _room(r.k)


@compiled
def borrows_a_sine(r):
    r.x = math.sin(r.x)


@compiled
def picks(r):
    r.x = (1.0, 2.0, r.x)[r.k] * r.x + 0.1


def from_python(function, target):
    entries = ir.Module()
    forward(entry(entries, "f", 1), f"{__name__}.{function.__name__}")
    return compile_bitcode(*joined(portable_module(function, PAIR), entries), target)


def from_ir(text, target="aarch64"):
    return compile_bitcode(llvm.parse_assembly(text).as_bitcode(), ["f"], target)


@pytest.mark.parametrize("target", TRIPLES)
def test_leftover_runtime_is_an_error(target):
    with pytest.raises(ExportError, match="needs Numba's runtime"):
        from_python(allocates, target)


def test_inexact_libm_is_refused():
    with pytest.raises(ExportError, match="calls sin"):
        from_python(borrows_a_sine, "x86_64")


def test_a_product_and_a_sum_are_not_fused():
    built = from_python(picks, "aarch64")
    assert built.object_file[18] == 183  # ELF's number for aarch64
    top_bytes = [word >> 21 for (word,) in struct.iter_unpack("<I", built.object_file)]
    assert 0b00011110011 in top_bytes  # the group of FMUL and FADD on doubles
    assert 0b00011111010 not in top_bytes  # FMADD and FMSUB


def test_an_exception_becomes_a_fault(tmp_path):
    (tmp_path / "f.o").write_bytes(from_python(picks, HOST).object_file)
    subprocess.run(["gcc", "-shared", "f.o", "-o", "f.so"], cwd=tmp_path, check=True)
    function = ctypes.CDLL(str(tmp_path / "f.so")).f
    pair = np.array([(3.0, 1)], PAIR)
    assert (function(ctypes.c_void_p(pair.ctypes.data)), pair["x"][0]) == (Result.OK, 6.1)
    pair["k"] = 3
    assert function(ctypes.c_void_p(pair.ctypes.data)) == Result.FAULT


BAD = {
    "other roundings": "define double @f(double %x) {\n%y = fmul contract double %x, %x\n"
    "ret double %y }",
    "round differently": "define double @f(double %x) {\n"
    "%y = call double @llvm.fmuladd.f64(double %x, double %x, double %x)\nret double %y }",
    "one processor": "define void @f() {\ncall void @llvm.x86.sse2.pause()\nret void }",
    "calls malloc": "declare ptr @malloc(i64)\n"
    "define ptr @f() {\n%p = call ptr @malloc(i64 8)\nret ptr %p }",
    "global symbols are f, g": "define void @f() { ret void }\ndefine void @g() { ret void }",
    "variables of its own": "@n = internal global i64 0\ndefine ptr @f() { ret ptr @n }",
    "through a pointer": "define void @f(ptr %g) {\ncall void %g()\nret void }",
    "varies in size": "define void @f(i64 %n) {\n%p = alloca i8, i64 %n\n"
    "store volatile i8 0, ptr %p\nret void }",
    "f is recursive": "define void @f(ptr %p) {\ncall void @f(ptr %p)\n"
    "store volatile i8 0, ptr %p\nret void }",
    "LLVM could not": 'define void @f() {\ncall void asm sideeffect "nonsense", ""()\nret void }',
}


@pytest.mark.parametrize("words", BAD)
def test_what_breaks_a_promise_is_refused(words):
    with pytest.raises(ExportError, match=words):
        from_ir(BAD[words])


@pytest.mark.parametrize("target", TRIPLES)
def test_the_stack_is_summed_along_the_deepest_chain(target):
    def function(name, size, *callees):
        calls = "".join(f"call void @{callee}(ptr %p)\n" for callee in callees)
        return (
            f"define {'internal' * (name != 'f')} void @{name}(ptr %q) noinline {{\n"
            f"%p = alloca [{size} x i8]\nstore volatile ptr %p, ptr %q\n{calls}ret void }}\n"
        )

    text = function("f", 1000, "wide", "deep") + function("wide", 5000)
    use = from_ir(text + function("deep", 3000, "leaf") + function("leaf", 3000), target).stack["f"]
    assert use.chain == ["f", "deep", "leaf"]
    assert 7000 < use.size_bytes < 7200
