"""Framing, and ports that cannot be opened."""

import errno
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import LinkError
from hil.ground.connect import connect
from hil.transports import serial_line
from hil.transports.serial_line import Deframer, frame
from hil.transports.url import parse_url
from hil.wire import packet
from hil.wire.packet import Codec
from tests.hil.rig import Cable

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
