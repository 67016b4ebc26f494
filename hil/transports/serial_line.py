"""Packets on a serial line: 8N1, COBS-encoded (Cheshire and Baker 1999), between zero bytes."""

import contextlib
import errno
import os
from collections import deque
from pathlib import Path
from select import select
from typing import Any

import serial
from cobs import cobs

from hil.errors import LinkError
from hil.transports.url import SerialUrl
from hil.wire.packet import MAX_PACKET

_BITS_PER_BYTE = 10
"""A start bit, 8 data bits and a stop bit."""
_MAX_FRAME = MAX_PACKET + MAX_PACKET // 254 + 1
"""COBS adds one byte, and at most one more for every 254."""
_WRITE_TIMEOUT_S = 0.5
"""A write blocks only while the driver's buffer is full. Giving up well within the link timeout
keeps a stuck line from hanging either end."""
_READ_BYTES = 4096
"""The size of Linux's terminal input buffer, so that one read takes all that is waiting."""
_CONSOLES = Path("/proc/consoles")


def frame(packet: bytes) -> bytes:
    """A packet as it goes on the line. The leading zero ends any garbage that came before."""
    return b"\0" + cobs.encode(packet) + b"\0"


def line_bits(size: int) -> int:
    """The most bits that a packet of `size` bytes takes, with COBS and the two zero bytes."""
    return _BITS_PER_BYTE * (size + size // 254 + 3)


class Deframer:
    """Finds frames in a stream of bytes, in bounded memory."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The contents of the frames that `data` completes; empty for one that is not COBS."""
        *frames, partial = (self._partial + data).split(b"\0")
        self._partial = partial[: _MAX_FRAME + 1]
        return [_decode_cobs(found) for found in frames if found]


def _decode_cobs(encoded: bytes) -> bytes:
    try:
        return cobs.decode(encoded) if len(encoded) <= _MAX_FRAME else b""
    except cobs.DecodeError:
        return b""


class SerialTransport:
    """A serial port, locked against other users."""

    def __init__(self, url: SerialUrl) -> None:
        self.url = url
        _refuse_console(url.device)
        try:
            self._port = serial.Serial(
                url.device, url.baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise LinkError(_open_failure(url, error)) from None
        # USB adapters otherwise hold received bytes back for up to 16 ms.
        with contextlib.suppress(AttributeError, NotImplementedError, ValueError, OSError):
            self._port.set_low_latency_mode(True)
        self._deframer = Deframer()
        self._packets: deque[bytes] = deque()
        self._heard_bytes = False

    def send(self, packet: bytes, peer: Any = None) -> None:
        try:
            self._port.write(frame(packet))
        except serial.SerialTimeoutException:
            pass  # nobody drains the line, so the packet is lost
        except OSError as error:
            raise self._port_lost() from error

    def receive(self, timeout_s: float) -> tuple[bytes, Any] | None:
        if not self._packets:
            try:
                data = self._read(timeout_s)
            except OSError as error:
                raise self._port_lost() from error
            if data:
                self._heard_bytes = True
                self._packets.extend(self._deframer.feed(data))
        return (self._packets.popleft(), None) if self._packets else None

    def _read(self, timeout_s: float) -> bytes:
        if os.name == "posix":
            readable = select([self._port], (), (), timeout_s)[0]
            return self._port.read(_READ_BYTES) if readable else b""
        self._port.timeout = timeout_s
        return self._port.read(max(1, self._port.in_waiting))

    def _port_lost(self) -> LinkError:
        return LinkError(f"the serial port {self.url.device} has gone. Check its cable")

    def line_time_s(self, size: int) -> float:
        return line_bits(size) / self.url.baud

    def advice(self) -> str:
        if self._heard_bytes:
            return (
                f"Check that coelliptic-fc is running at {self.url.baud} baud too, and that no "
                "login console holds its port"
            )
        return (
            "Not a byte came back. Check that coelliptic-fc runs at the other end and has finished "
            f"compiling, at {self.url.baud} baud, that TX goes to RX, and that grounds are joined"
        )

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()


def _refuse_console(device: str) -> None:
    """A console takes no lock on its port, but would read the packets as typed input."""
    try:
        consoles = [line.split()[0] for line in _CONSOLES.read_text().splitlines() if line]
    except OSError:
        return
    if os.path.basename(os.path.realpath(device)) in consoles:
        raise LinkError(
            f"{device} is in use as the system console. On a Raspberry Pi, run `sudo raspi-config`"
            ", and under Interface Options, Serial Port, turn the login shell off and the hardware "
            "on; then reboot"
        )


def _open_failure(url: SerialUrl, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        from serial.tools.list_ports import comports

        present = ", ".join(sorted(port.device for port in comports())) or "none"
        return (
            f"there is no serial port {url.device} (found here: {present}). Plug the adapter in, "
            "or on a Raspberry Pi turn the serial hardware on with `sudo raspi-config`"
        )
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {url.device}. Join its group, usually with "
            "`sudo usermod -aG dialout $USER`, and log in again"
        )
    if code in (errno.EAGAIN, errno.EBUSY):
        return (
            f"{url.device} is in use by another program. Close that one; "
            f"`fuser -v {url.device}` names it"
        )
    return f"cannot use {url.device} as a serial port at {url.baud} baud: {error}"
