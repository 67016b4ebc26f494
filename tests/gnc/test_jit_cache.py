"""The compile cache, in separate processes on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import gnc

PROGRAM = """
from gnc import jit_cache
from gnc.outer import outer
jit_cache.on_miss.append(lambda name: print("compiling", end=" "))
print(outer(2.0))
"""


def test_an_edit_to_a_constant_in_another_file_or_a_damaged_entry_compiles_again(tmp_path):
    package, cache = tmp_path / "gnc", tmp_path / "cache"
    package.mkdir()
    for name in ("__init__.py", "jit.py", "jit_cache.py"):
        shutil.copy(Path(gnc.__file__).with_name(name), package)
    (package / "outer.py").write_text(
        "from gnc.inner import GAIN\nfrom gnc.jit import compiled\n"
        "@compiled\ndef outer(x):\n    return GAIN * x\n"
    )

    def run():
        env = {**os.environ, "COELLIPTIC_CACHE_DIR": str(cache), "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    (package / "inner.py").write_text("GAIN = 3.0\n")
    assert [run(), run()] == ["compiling 6.0", "6.0"]
    (package / "inner.py").write_text("GAIN = 4.0\n")
    assert run() == "compiling 8.0"
    for entry in cache.iterdir():
        entry.write_bytes(entry.read_bytes()[:-100])
    assert run() == "compiling 8.0"
