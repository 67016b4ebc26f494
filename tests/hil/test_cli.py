"""The `coelliptic-fc` command."""

import shutil
import subprocess
import sys

import pytest

from gnc import __version__
from hil.errors import SettingError
from hil.transports.udp import is_loopback
from hil.transports.url import parse_url
from hil.wire.key import KEY_VARIABLE
from tests.hil.rig import REAL, environment, flight_computer

KEY = "0123456789abcdef"


def fc(*arguments):
    command = [*REAL, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=60)


def test_only_loopback_goes_without_a_key(monkeypatch):
    from hil import cli
    from hil.ground import connect

    class OpenedError(Exception):
        pass

    def opened(url, listen):
        raise OpenedError

    def serve(*arguments):
        cli._serve(cli._parser().parse_args(arguments), None)

    monkeypatch.setattr(connect, "open_transport", opened)  # so nothing is ever bound
    monkeypatch.delenv(KEY_VARIABLE, raising=False)
    assert is_loopback(parse_url(cli.DEFAULT_URL))
    for url in ("udp://0.0.0.0:0", "udp://[::]:0", "udp://0:0"):
        with pytest.raises(SettingError, match="needs a shared key"):
            serve("--listen", url)
    with pytest.raises(OpenedError):
        serve("--listen", "udp://0.0.0.0:0", "--allow-unauthenticated")
    monkeypatch.setenv(KEY_VARIABLE, KEY)
    with pytest.raises(OpenedError):
        serve("--listen", "udp://0.0.0.0:0")


def test_failures_have_their_exit_status_and_one_line(tmp_path):
    with flight_computer() as taken:
        for url, status, message in [
            ("pi:9750", 2, "udp://HOST:PORT"),
            (taken.url, 3, "in use"),
            (f"serial://{tmp_path}/ttyUSB0", 3, "Plug the adapter in"),
        ]:
            done = fc("--listen", url)
            assert (done.returncode, done.stderr.count("\n")) == (status, 1)
            assert message in done.stderr
            assert "ready" not in done.stdout + done.stderr


def test_the_version_comes_without_numpy():
    assert fc("--version").stdout == f"coelliptic-fc {__version__}\n"
    check = "import sys, hil.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], env=environment()).returncode == 0


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_accepts_the_unit(tmp_path):
    unit = fc("--systemd-unit").stdout
    assert "ExecStart=/opt/coelliptic/bin/coelliptic-fc --listen" in unit
    path = tmp_path / "coelliptic-fc.service"
    path.write_text(unit.replace("/opt/coelliptic/bin/coelliptic-fc", sys.executable))
    done = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    assert done.returncode == 0
    assert path.name not in done.stderr
