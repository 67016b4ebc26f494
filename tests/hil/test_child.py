"""Children as Windows needs them: no thread of theirs waits on standard input."""

import subprocess
import sys

import pytest

from tests.hil.rig import environment

CHECK = """
import os, sys
def check(*_):
    print(os.path.samestat(os.fstat(0), os.stat(os.devnull)), file=sys.stderr, flush=True)
    __import__("threading").Event().wait()
"""
CHILDREN = {
    "emulator": "from hil import cli; cli._serve = check; cli.main(['--stop-with-stdin'])",
    "worker": "from sim.montecarlo import worker; worker.pickle.loads = check; worker.main()",
}


@pytest.mark.parametrize("child", CHILDREN)
def test_a_child_frees_its_standard_input_and_still_ends_with_the_pipe(child):
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    command = [sys.executable, "-c", CHECK + CHILDREN[child]]
    with subprocess.Popen(command, env=environment(), **pipes) as process:
        process.stdin.write(b"N.")  # A pickle of None.
        said = process.stderr.readline()
        process.stdin.close()
        assert (said, process.wait(60)) == (b"True\n", 0)
