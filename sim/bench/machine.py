"""Which computer this is, and whether it shows signs of being emulated."""

import contextlib
import os
import platform
from dataclasses import dataclass
from pathlib import Path

import llvmlite.binding as llvm
import numba


@dataclass(frozen=True)
class Machine:
    processor: str
    board: str | None
    architecture: str
    compiled_for: str
    """LLVM's name for the processor."""
    cores: int | None
    system: str
    python: str
    numba: str
    emulated: bool
    """True if the kernel's processor is of another kind than this program's, or is QEMU's own."""
    virtual: bool
    governor: str | None
    """Linux's rule for the clock frequency. Anything but "performance" lets it vary."""


def _read(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text("utf-8", errors="replace").strip("\0\n ")
    return ""


def describe(root: Path = Path("/"), architecture: str = platform.machine()) -> Machine:
    """This computer, from what Linux shows under `root`. Elsewhere less is known."""
    lines = (line.partition(":") for line in _read(root / "proc/cpuinfo").splitlines())
    cpu = {key.strip(): value.strip() for key, _, value in lines}
    processor = cpu.get("model name") or platform.processor() or architecture
    if "cpu family" in cpu and "model" in cpu:
        processor += f", family {cpu['cpu family']} model {cpu['model']}"
    board = _read(root / "proc/device-tree/model") or cpu.get("Model")
    kernel = _read(root / "proc/sys/kernel/arch") or ("x86_64" if "vendor_id" in cpu else "")
    families = {name.startswith(("arm", "aarch")) for name in (architecture, kernel) if name}
    return Machine(
        processor=processor,
        board=board,
        architecture=architecture,
        compiled_for=numba.config.CPU_NAME or llvm.get_host_cpu_name(),
        cores=os.cpu_count(),
        system=f"{platform.system()} {platform.release()}",
        python=platform.python_version(),
        numba=numba.__version__,
        emulated=len(families) > 1 or "QEMU TCG" in processor,
        virtual="hypervisor" in cpu.get("flags", "").split() or "dummy-virt" in (board or ""),
        governor=_read(root / "sys/devices/system/cpu/cpu0/cpufreq/scaling_governor") or None,
    )
