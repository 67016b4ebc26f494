"""URLs, keys, ports and the command line."""

import errno
import os
import shutil
import subprocess
import sys

import pytest

from gnc import __version__
from hil.errors import LinkError, SettingError
from hil.ground.connect import connect
from hil.transports import serial_line
from hil.transports.udp import is_loopback
from hil.transports.url import SerialUrl, UdpUrl, parse_url
from hil.wire.key import KEY_VARIABLE, read_key
from tests.hil.rig import REAL, Cable, environment, flight_computer

KEY = "0123456789abcdef"


def fc(*arguments):
    command = [*REAL, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=60)


@pytest.mark.parametrize(
    ("text", "url"),
    [
        ("udp://pi.local:9750", UdpUrl("pi.local", 9750)),
        ("UDP://[::1]:0/", UdpUrl("::1", 0)),
        ("udp://:9750", UdpUrl("127.0.0.1", 9750)),
        ("serial:///dev/serial0?baud=921600", SerialUrl("/dev/serial0", 921600)),
        ("serial://dev/ttyUSB0", SerialUrl("/dev/ttyUSB0", 115200)),
        ("serial://COM3?baud=9600", SerialUrl("COM3", 9600)),
    ],
)
def test_urls(text, url):
    assert parse_url(text) == url
    assert parse_url(str(url)) == url


@pytest.mark.parametrize(
    "text",
    [
        *("", "emulater", "tcp://a:1", "udp://a", "udp://a:65536", "udp://127.0.0.1:0"),
        *("serial://", "serial://a?baud=0", "serial://a?baud=fast", "serial://a?speed=9600"),
    ],
)
def test_bad_urls(text):
    with pytest.raises(SettingError), connect(text):
        pass


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_key_is_the_same_however_it_was_saved(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv(KEY_VARIABLE, "the file goes before this one")
    (tmp_path / "key").write_text(KEY + "\r\n", encoding)
    assert read_key(tmp_path / "key") == KEY.encode()


def test_bad_keys(tmp_path, monkeypatch):
    (tmp_path / "empty").touch()
    monkeypatch.setenv(KEY_VARIABLE, "short")
    for path in (tmp_path / "empty", tmp_path / "missing", tmp_path, None):
        with pytest.raises(SettingError, match=str(path or KEY_VARIABLE)):
            read_key(path)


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


def test_a_serial_port_in_use(tmp_path, monkeypatch):
    with Cable() as cable:
        with connect(cable.ground), pytest.raises(LinkError, match="in use by another program"):  # noqa: SIM117
            with connect(cable.ground):
                pass
        name = os.path.basename(parse_url(cable.ground).device)
        (tmp_path / "consoles").write_text(f"tty1 -WU (EC p  ) 4:1\n{name} -W- (E  p a) 204:64\n")
        monkeypatch.setattr(serial_line, "_CONSOLES", tmp_path / "consoles")
        with pytest.raises(LinkError, match="login shell off"), connect(cable.ground):
            pass


def test_a_serial_port_without_permission_or_no_port_at_all(tmp_path, monkeypatch):
    def forbidden(*arguments):
        raise PermissionError(errno.EACCES, "Permission denied")

    (tmp_path / "file").touch()
    url = f"serial://{tmp_path}/file"
    with pytest.raises(LinkError, match="as a serial port"), connect(url):
        pass
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", forbidden)  # file modes do not stop root
        with pytest.raises(LinkError, match="dialout"), connect(url):
            pass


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
