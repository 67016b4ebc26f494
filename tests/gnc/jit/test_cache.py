"""The compile cache, in separate processes on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gnc

ANNOUNCE = """
from gnc.jit import cache, compiled, one_of
cache.on_miss.append(lambda name: print("compiling", end=" "))
"""


@pytest.fixture
def run(tmp_path):
    """Runs a program beside a package that holds only the compiler, and gives what it printed."""
    shutil.copytree(Path(gnc.__file__).with_name("jit"), tmp_path / "gnc" / "jit")
    shutil.copy(gnc.__file__, tmp_path / "gnc")
    env = {**os.environ, "COELLIPTIC_CACHE_DIR": str(tmp_path / "cache")}

    def run(program, *arguments):
        (tmp_path / "main.py").write_text(ANNOUNCE + program)
        command = [sys.executable, "-B", "main.py", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    return run


def test_an_edit_to_a_constant_in_another_file_or_a_damaged_entry_compiles_again(tmp_path, run):
    (tmp_path / "gnc/outer.py").write_text(
        "from gnc.inner import Gain\nfrom gnc.jit import compiled\n"
        "@compiled\ndef outer(x):\n    return Gain.SIZE.value * x\n"
    )
    inner = "import enum\nclass Gain(enum.IntEnum):\n    SIZE = {}\n"
    program = "from gnc.outer import outer\nprint(outer(2.0))"
    (tmp_path / "gnc/inner.py").write_text(inner.format(3))
    assert [run(program), run(program)] == ["compiling 6.0", "6.0"]
    (tmp_path / "gnc/inner.py").write_text(inner.format(4))
    assert run(program) == "compiling 8.0"
    for entry in (tmp_path / "cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:-100])
    assert run(program) == "compiling 8.0"


@pytest.mark.slow
def test_what_a_factory_built_is_cached_by_its_values_its_parts_and_their_order(tmp_path, run):
    part = "from gnc.jit import compiled\n@compiled\ndef part(x):\n    return x + {}\n"
    (tmp_path / "outside.py").write_text(part.format(1))
    program = """
import sys
from types import SimpleNamespace as Part
from outside import part

def build(gain, order):
    @compiled
    def scaled(x):
        return gain * x

    choose = one_of([Part(name=n, f=f) for n, f in zip("ab", [scaled, part][::order])], "f")

    @compiled
    def first(x):
        return choose(0, x)

    return first

print(build(float(sys.argv[1]), int(sys.argv[2]))(2.0))
"""
    assert [run(program, "5", "1"), run(program, "5", "1")] == ["compiling 10.0", "10.0"]
    assert run(program, "7", "1") == "compiling 14.0"
    assert run(program, "7", "-1") == "compiling 3.0"
    (tmp_path / "outside.py").write_text(part.format(2))
    assert run(program, "7", "-1") == "compiling 4.0"


def test_numba_disable_jit_holds_only_for_the_users_own_code(run):
    program = """
import os
os.environ["NUMBA_DISABLE_JIT"] = "1"
import numba, numpy
from gnc.jit import clear
@compiled
def cleared(records):
    clear(records[0])
    return max(records[0].x, -1.0)
print(cleared(numpy.ones(1, [("x", "f8")])), type(numba.njit(lambda: 0)).__name__)
"""
    assert run(program) == "compiling 0.0 function"
