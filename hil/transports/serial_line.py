"""Packets on a serial line: 8N1, COBS-encoded, between zero bytes."""

import contextlib
import errno
import os
import time
from collections import deque
from pathlib import Path
from select import select
from typing import Any

import serial

from hil.errors import LinkError
from hil.transports import cobs
from hil.transports.url import SerialUrl
from hil.wire.packet import MAX_PACKET

_PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError, NotImplementedError)
"""What pyserial raises for a port that fails, or a baud rate that it or the system refuses."""
with contextlib.suppress(ImportError):  # Windows has no termios.
    import termios

    _PORT_ERRORS += (termios.error,)

_BITS_PER_BYTE = 10
"""A start bit, 8 data bits and a stop bit."""
_MAX_FRAME = cobs.longest_encoding(MAX_PACKET)
_WRITE_TIMEOUT_S = 0.5
"""A write blocks only while the driver's buffer is full. Giving up well within the link timeout
keeps a stuck line from hanging either end."""
_READ_BYTES = 4096
"""The size of Linux's terminal input buffer, so that one read takes all that is waiting."""
_POLL_S = 0.001
"""The pause between looks at a port that cannot be waited on: a USB adapter's own interval."""
_CONSOLES = Path("/proc/consoles")


def frame(packet: bytes) -> bytes:
    """A packet as it goes on the line. The leading zero ends any garbage that came before."""
    return b"\0" + cobs.encode(packet) + b"\0"


def line_bits(size: int) -> int:
    """The most bits that a packet of `size` bytes takes, with COBS and the two zero bytes."""
    return _BITS_PER_BYTE * (cobs.longest_encoding(size) + 2)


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
    return (cobs.decode(encoded) or b"") if len(encoded) <= _MAX_FRAME else b""


class SerialTransport:
    """A serial port, locked against other users."""

    def __init__(self, url: SerialUrl) -> None:
        self.url = url
        _refuse_console(url.device)
        try:
            self._port = serial.Serial(
                url.device, url.baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except _PORT_ERRORS as error:
            raise LinkError(_open_failure(url, error)) from None
        # USB adapters otherwise hold received bytes back for up to 16 ms.
        with contextlib.suppress(AttributeError, *_PORT_ERRORS):
            self._port.set_low_latency_mode(True)
        self._readers = []
        with contextlib.suppress(OSError):  # On Windows a port has no descriptor.
            self._readers.append(self._port.fileno())
        self._deframer = Deframer()
        self._packets: deque[bytes] = deque()
        self._heard_bytes = False

    def send(self, packet: bytes, peer: Any = None) -> None:
        try:
            self._port.write(frame(packet))
        except serial.SerialTimeoutException:
            pass  # nobody drains the line, so the packet is lost
        except _PORT_ERRORS as error:
            raise self._port_lost() from error

    def receive(self, timeout_s: float) -> tuple[bytes, Any] | None:
        if not self._packets:
            try:
                data = self._read(timeout_s)
            except _PORT_ERRORS as error:
                raise self._port_lost() from error
            if data:
                self._heard_bytes = True
                self._packets.extend(self._deframer.feed(data))
        return (self._packets.popleft(), None) if self._packets else None

    def _read(self, timeout_s: float) -> bytes:
        # The port's own timeout stays at zero. Setting it configures the whole port again, at which
        # some of Windows' drivers lose bytes.
        if self._readers:
            if not select(self._readers, (), (), timeout_s)[0]:
                return b""
        elif not self._port.in_waiting:
            time.sleep(min(timeout_s, _POLL_S))
        return self._port.read(_READ_BYTES)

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
        with contextlib.suppress(*_PORT_ERRORS):
            self._port.close()


def _refuse_console(device: str) -> None:
    """A console takes no lock on its port, but would read the packets as typed input."""
    try:
        consoles = [line.split()[0] for line in _CONSOLES.read_text("utf-8").splitlines() if line]
    except OSError:
        return
    if os.path.basename(os.path.realpath(device)) in consoles:
        raise LinkError(
            f"{device} is in use as the system console. On a Raspberry Pi, run `sudo raspi-config`"
            ", and under Interface Options, Serial Port, turn the login shell off and the hardware "
            "on; then reboot"
        )


def _error_code(error: Exception) -> object:
    """The system's number for an error from opening a port, if it has one."""
    # On Windows pyserial only quotes the system's error, and a port in use is "access denied".
    for quoted, code in (("FileNotFoundError(", errno.ENOENT), ("PermissionError(", errno.EBUSY)):
        if quoted in str(error):
            return code
    return error.args[0] if error.args else None


def _open_failure(url: SerialUrl, error: Exception) -> str:
    code = _error_code(error)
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
            f"{url.device} is in use by another program. Close that one; on Linux, "
            f"`fuser -v {url.device}` names it"
        )
    cause = os.strerror(code) if isinstance(code, int) else error
    return f"cannot use {url.device} as a serial port at {url.baud} baud: {cause}"
