"""An export as a C programmer uses it, on either target."""

import json
import platform
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gnc.parameters import UPLOAD
from hil.arm import qemu
from hil.export import TRIPLES
from hil.wire.recording import Recorder, Recording
from sim.cli import main
from sim.execution.ground import Ground
from sim.execution.in_process import in_process
from sim.execution.loop import TAPE
from sim.scenario import load
from sim.setup.case import draw_case

HOST = platform.machine()
STRICT = ("-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror")
STEP = np.dtype([*((name, TAPE[name]) for name in TAPE.names), ("mark", "u8")])


def export(*arguments):
    """The exit status of `coelliptic export`."""
    with pytest.raises(SystemExit) as ended:
        main(["export", *map(str, arguments)])
    return ended.value.code


def tool(target, name):
    return name if target == HOST else f"{TRIPLES[target].replace('-unknown', '')}-{name}"


def link(folder, source, target=HOST):
    """Compile a C file against the export in `folder`. Gives a function that runs the program."""
    program = folder / Path(source).stem
    flags = ["-std=c11", "-O2", "-static", *STRICT, f"-I{folder}"]
    subprocess.run(
        [tool(target, "gcc"), *flags, source, folder / "gnc.o", "-lm", "-o", program], check=True
    )
    prefix = () if target == HOST else qemu()
    return lambda *arguments: subprocess.run(
        [*prefix, program, *arguments], capture_output=True, text=True, check=False
    )


def record(path, name, *overrides, seed=1):
    """Fly a scenario in this process, into a recording."""
    ground = Ground(draw_case(load(name, overrides), seed, 0), 0)
    recorder = Recorder(path, ground.parameters.tobytes())
    in_process(ground, recorder.ran)
    recorder.close()
    return path


def split(path):
    """A recording's bytes, and writable views of its parameters and steps."""
    data, count = bytearray(path.read_bytes()), Recording(path).steps
    first = len(data) - count * STEP.itemsize
    parameters = np.frombuffer(data, UPLOAD, 1, first - UPLOAD.itemsize)
    return data, parameters, np.frombuffer(data, STEP, count, first)


def check_stack(folder, recordings, target=HOST):
    """Hold the stack that flights really take against the header's bounds."""
    probe = link(folder, Path(__file__).with_name("stack_probe.c"), target)
    found = []
    for path in recordings:
        _, parameters, steps = split(path)
        (folder / "probe.bin").write_bytes(parameters.tobytes() + steps["sensors"].tobytes())
        found.append(json.loads(probe(folder / "probe.bin").stdout))
    for call in ("init", "step"):
        bound = found[0][f"{call}_bound"]
        assert 0.6 * bound < max(each[call] for each in found) <= bound, found
