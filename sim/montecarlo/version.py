"""The identity of the code that flies a campaign: a hash of its sources, and package versions."""

import hashlib
import platform
from pathlib import Path

from gnc import __version__

ROOT = Path(__file__).resolve().parents[2]
"""The folder that holds the packages."""


def source_sha256(root: Path) -> str:
    """A hash of the modules that a case runs, wherever they lie and however their lines end."""
    files = {
        path.relative_to(root).as_posix(): path
        for package in ("gnc", "hil/code", "sim")
        for path in (root / package).rglob("*.py")
        # Editors and notebooks leave copies about, under names that cannot be imported.
        if all(part.isidentifier() for part in path.relative_to(root).with_suffix("").parts)
    }
    digest = hashlib.sha256()
    for name in sorted(files):
        source = files[name].read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode() + b"\0" + hashlib.sha256(source).digest())
    return digest.hexdigest()


CODE_SHA256 = source_sha256(ROOT)
"""Taken on import, so that a long-lived process reports the code that it has loaded."""


def package_versions() -> dict[str, str]:
    """The versions of what a campaign's numbers pass through."""
    from importlib.metadata import version

    libraries = ("numba", "llvmlite", "numpy", "scipy", "pydantic", "pyarrow")
    return {
        "coelliptic": __version__,
        "python": platform.python_version(),
        **{name: version(name) for name in libraries},
    }
