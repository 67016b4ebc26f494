"""The emulated Pi: Debian's arm64 Python under qemu, with this installation's library versions.

Everything is unpacked into one cache folder. apt works on private state there, so the host's
packages, architectures and lists stay as they are. `python -m hil.arm` sets it up ahead of use.
"""

import argparse
import hashlib
import importlib.metadata
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.code.source import Source
from hil.computer.emulator import Emulator
from hil.errors import LinkError
from hil.wire.messages import EMULATED_VARIABLE

FOLDER_VARIABLE = "COELLIPTIC_ARM_DIR"
CPU = "cortex-a72"
"""The Raspberry Pi 4's."""

_PACKAGES = ("python3-minimal", "libpython3-stdlib", "libstdc++6")
_WHEELS = ("numba", "llvmlite", "numpy")
_PURE_PYTHON = {"pyserial": "serial"}
"""Distributions whose package is copied from the host."""
_SLOWNESS = 10
"""Roughly how many times as long Python takes under qemu."""
_LOADER = "ld-linux-aarch64.so.1"
_OLDEST_MANYLINUX = 17
"""The minor version of glibc in manylinux2014, the first such standard to cover aarch64."""
_APT_SETTINGS = """\
#clear APT::Architectures;
#clear APT::Update;
#clear DPkg;
APT::Architecture "arm64";
APT::Architectures { "arm64"; };
APT::Install-Recommends "false";
Acquire::Languages "none";
Acquire::Retries "3";
Dir::State "STATE";
Dir::State::lists "STATE/lists";
Dir::State::status "STATE/status";
Dir::Cache "STATE";
Dir::Cache::archives "STATE/archives";
Dir::Log "STATE";
"""


@dataclass(frozen=True)
class ArmPython:
    """How to run the emulated interpreter: a command, and what to add to the environment."""

    folder: Path
    command: tuple[str, ...]
    environment: dict[str, str]


def qemu() -> tuple[str, ...]:
    """The command that runs an aarch64 program."""
    found = shutil.which("qemu-aarch64-static") or shutil.which("qemu-aarch64")
    if found is None:
        raise LinkError(
            "the emulated Pi needs Linux with qemu-aarch64-static. On Debian: "
            "sudo apt-get install qemu-user-static"
        )
    return found, "-cpu", CPU


def _run(command: Sequence[str | Path], purpose: str) -> None:
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if done.returncode != 0:
        # The last few lines usually hold the cause, and keep the message short.
        output = " / ".join((done.stderr.strip() or done.stdout.strip()).splitlines()[-3:])
        raise LinkError(f"cannot {purpose}. It ended with: {output}")


def _unpack_python(root: Path, state: Path) -> int:
    """Fetch Python and all that it depends on. Returns the minor version of its glibc."""
    for name in ("lists", "archives"):
        (state / name / "partial").mkdir(parents=True)
    (state / "status").touch()
    (state / "apt.conf").write_text(_APT_SETTINGS.replace("STATE", str(state)), "utf-8")
    apt = ("apt-get", "-q", "-c", str(state / "apt.conf"))
    # A source without arm64 fails the update, and does no harm if another has the packages.
    update_error = ""
    try:
        _run([*apt, "update", "--error-on=any"], "update the lists")
    except LinkError as error:
        update_error = f" ({error})"
    _run(
        [*apt, "install", "--download-only", "--yes", *_PACKAGES],
        f"fetch arm64 Python: apt's sources must be reachable and carry arm64{update_error}",
    )
    for package in sorted(state.glob("archives/*.deb")):
        _run(["dpkg", "-x", package, root], f"unpack {package.name}")
    return int(re.split(r"\D+", next(state.glob("archives/libc6_*")).name)[3])


def _interpreter(root: Path) -> Path:
    return root / "usr/bin" / (root / "usr/bin/python3").readlink().name


def _pinned(*names: str) -> list[str]:
    return [f"{name}=={importlib.metadata.version(name)}" for name in names]


def _install_libraries(folder: Path, glibc: int) -> None:
    version = _interpreter(folder / "root").name.removeprefix("python")
    if tuple(map(int, version.split("."))) < (3, 11):
        raise LinkError(f"apt offers Python {version}, and the emulated Pi needs 3.11 or later")
    platforms = ["2014", *(f"_2_{minor}" for minor in range(_OLDEST_MANYLINUX, glibc + 1))]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    pip += ["--no-deps", "--only-binary=:all:", "--target", str(folder / "site")]
    pip += [f"--python-version={version}", *(f"--platform=manylinux{p}_aarch64" for p in platforms)]
    _run([*pip, *_pinned(*_WHEELS)], f"fetch aarch64 wheels for Python {version} with pip")
    for name, package in _PURE_PYTHON.items():
        source = str(importlib.metadata.distribution(name).locate_file(package))
        shutil.copytree(source, folder / "site" / package)


def _python_in(folder: Path) -> ArmPython:
    root = folder / "root"
    libraries = [root / "lib/aarch64-linux-gnu", root / "usr/lib/aarch64-linux-gnu"]
    loader = next((path for path in libraries if (path / _LOADER).exists()), root) / _LOADER
    search = os.pathsep.join(map(str, libraries))
    return ArmPython(
        folder,
        (*qemu(), str(loader), "--library-path", search, str(_interpreter(root))),
        {
            "PYTHONHOME": str(root / "usr"),
            "PYTHONPATH": str(folder / "site"),
            "PYTHONNOUSERSITE": "1",
            # Left to itself, LLVM would read the host's /proc/cpuinfo.
            "NUMBA_CPU_NAME": CPU,
            "NUMBA_CPU_FEATURES": "",
        },
    )


def _set_up(folder: Path) -> None:
    """Build elsewhere and rename, so that `folder` is either complete or absent."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".arm-", dir=folder.parent) as scratch:
        partial = Path(scratch, "pi")
        partial.mkdir()
        glibc = _unpack_python(partial / "root", Path(scratch, "apt"))
        _install_libraries(partial, glibc)
        settings = _python_in(partial)
        trial = [f"{name}={value}" for name, value in settings.environment.items()]
        _run(["env", *trial, *settings.command, "-P", "-c", "import ctypes"], "run arm64 Python")
        try:
            partial.rename(folder)
        except OSError:
            if not folder.is_dir():  # if it is there, another process has just set it up
                raise


def _base_folder() -> Path:
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return Path(chosen)
    from gnc.jit.cache import directory

    if (cache := directory()) is None:
        raise LinkError(f"the emulated Pi needs a folder to be kept in: set {FOLDER_VARIABLE}")
    return cache


def arm_python(notify: Callable[[str], None] = lambda line: None) -> ArmPython:
    """The emulated Pi's Python, which is set up first if need be. Raises LinkError."""
    qemu()
    contents = (_PACKAGES, _pinned(*_WHEELS, *_PURE_PYTHON))
    key = hashlib.sha256(repr(contents).encode()).hexdigest()[:12]
    folder = _base_folder().absolute() / f"arm-{key}"
    if re.search('[:;"]', str(folder)):
        raise LinkError(f'{folder} cannot go in a search path: set {FOLDER_VARIABLE} without : ; "')
    if not folder.is_dir():
        if not (shutil.which("apt-get") and shutil.which("dpkg")):
            raise LinkError(
                "the emulated Pi is set up with apt-get and dpkg, which this computer lacks. "
                "Use Debian, if need be in a container"
            )
        if importlib.util.find_spec("pip") is None:
            raise LinkError(
                f"the emulated Pi is set up with pip. Add it: {sys.executable} -m ensurepip"
            )
        notify(f"setting up the emulated Pi in {folder}, once; it takes about 400 MB")
    try:
        if not folder.is_dir():
            _set_up(folder)
        return _python_in(folder)
    except OSError as error:
        raise LinkError(
            f"the emulated Pi in {folder} is not usable: {error.strerror}. Delete that folder if "
            f"it is there, or set {FOLDER_VARIABLE} to another"
        ) from None


def arm_emulator(
    notify: Callable[[str], None] = lambda line: None,
    listen: str = "udp://127.0.0.1:0",
    laws: Sequence[Source] = (),
) -> Emulator:
    """`coelliptic-fc` on the emulated Pi, ready to answer."""
    python = arm_python(notify)
    environment = python.environment | {EMULATED_VARIABLE: "1"}
    return Emulator(
        python.command,
        environment,
        listen,
        lambda line: notify(f"{line} (under qemu, this takes several minutes)"),
        _SLOWNESS,
        laws,
    )


def main(arguments: Sequence[str] | None = None) -> int:
    about = f"Set up the emulated Pi, in the compile cache or in ${FOLDER_VARIABLE}."
    argparse.ArgumentParser(prog="python -m hil.arm", description=about).parse_args(arguments)
    try:
        python = arm_python(lambda line: print(line, file=sys.stderr))
    except LinkError as error:
        print(f"error: {error}", file=sys.stderr)
        return 3
    except KeyboardInterrupt:
        return 130
    print(f"The emulated Pi is in {python.folder}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
