"""Framing, and ports that cannot be opened."""

import errno
import io
import os
import termios

import pytest
import serial
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import LinkError
from hil.ground.connect import connect
from hil.transports import serial_line
from hil.transports.serial_line import Deframer, SerialTransport, frame
from hil.transports.url import parse_url
from hil.wire import packet
from hil.wire.packet import Codec
from tests.hil import standin
from tests.hil.rig import Cable, wired

RUN = b"run-0001"
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


@seeded
@given(garbage=st.lists(st.binary(max_size=200), min_size=3, max_size=3), size=st.integers(1, 99))
def test_frames_are_found_between_garbage_in_chunks_of_any_size(garbage, size):
    codec, deframer = Codec(), Deframer()
    packets = [codec.encode(packet.PING, count, RUN, bytes(count)) for count in range(3)]
    stream = b"".join(noise + frame(data) for noise, data in zip(garbage, packets, strict=True))
    found = [f for k in range(0, len(stream), size) for f in deframer.feed(stream[k : k + size])]
    assert [data for data in found if codec.decode(data)] == packets


def test_an_endless_frame_takes_bounded_memory():
    deframer = Deframer()
    for _ in range(100):
        assert deframer.feed(b"\x01" * 4096) == []
    assert len(deframer._partial) < 4096
    assert deframer.feed(frame(b"next")) == [b"", b"next"]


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


@pytest.mark.parametrize(
    ("call", "number", "words"),
    [
        ("tcsetattr", errno.EINVAL, "at 115200 baud: Invalid argument"),
        ("tcflush", errno.EIO, "Input/output error"),
        ("tcgetattr", errno.ENOTTY, "as a serial port"),
    ],
)
def test_a_driver_that_refuses_its_settings(monkeypatch, call, number, words):
    def refuse(*arguments):
        raise termios.error(number, os.strerror(number))

    with Cable() as cable:
        monkeypatch.setattr(termios, call, refuse)
        with pytest.raises(LinkError, match=words), connect(cable.ground):
            pass


@pytest.mark.parametrize("error", [termios.error(errno.EIO, ""), OSError(), ValueError()])
def test_a_port_that_fails_in_use(monkeypatch, error):
    def fail(*arguments):
        raise error

    with Cable() as cable:
        transport = SerialTransport(parse_url(cable.ground))
        cable.inject(b"noise")
        with monkeypatch.context() as patch:
            for name in ("read", "write", "close"):
                patch.setattr(serial.Serial, name, fail)
            for use in (lambda: transport.send(b"packet"), lambda: transport.receive(60)):
                with pytest.raises(LinkError, match="has gone"):
                    use()
            transport.close()
        transport.close()


def test_a_port_as_on_windows_is_configured_only_once(monkeypatch):
    class Port(serial.Serial):
        fileno = io.RawIOBase.fileno

        def _reconfigure_port(self, force_update=False):
            assert not self.is_open
            super()._reconfigure_port(force_update)

    monkeypatch.setattr(serial, "Serial", Port)
    with wired("serial") as computer, connect(computer.url) as link:
        link.start(standin.parameters())
        assert [link.exchange(standin.sensors(k)) for k in range(5)] == standin.expected(range(5))


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        (FileNotFoundError(2, "Not found"), "no serial port COM3"),
        (PermissionError(13, ""), "in use"),
    ],
)
def test_the_errors_of_windows_are_explained(monkeypatch, cause, words):
    def refuse(*arguments, **options):
        raise serial.SerialException(f"could not open port 'COM3': {cause!r}")

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(LinkError, match=words), connect("serial://COM3"):
        pass
