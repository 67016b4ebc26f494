"""What the emulated Pi says where it cannot be set up. tests/arm has the real thing."""

import pytest

from hil import arm
from hil.errors import LinkError
from hil.ground.connect import connect


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a shell script on an otherwise empty PATH."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv(arm.FOLDER_VARIABLE, str(tmp_path / "cache"))

    def add(name, script=""):
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    return add


def test_without_qemu(install, capsys):
    with pytest.raises(LinkError, match="install qemu-user-static"), connect("emulator-arm"):
        pass
    assert arm.main([]) == 3
    assert "qemu-user-static" in capsys.readouterr().err


def test_without_apt(install):
    install("qemu-aarch64-static")
    with pytest.raises(LinkError, match="apt-get and dpkg"):
        arm.arm_python()


def test_a_failed_download_is_explained_and_leaves_nothing(install, tmp_path):
    install("qemu-aarch64")
    install("dpkg")
    install("apt-get", "echo 'E: Unable to locate package' >&2; exit 100")
    with pytest.raises(LinkError, match=r"carry arm64.*Unable to locate"):
        arm.arm_python()
    assert list((tmp_path / "cache").iterdir()) == []


def test_a_folder_that_cannot_be_made(install, tmp_path):
    for name in ("qemu-aarch64-static", "dpkg", "apt-get"):
        install(name)
    (tmp_path / "cache").touch()
    with pytest.raises(LinkError, match=arm.FOLDER_VARIABLE):
        arm.arm_python()
