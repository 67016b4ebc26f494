"""One packet to a datagram."""

import errno
import ipaddress
import math
import socket
import struct
import sys
from select import select
from typing import Any

from hil.errors import LinkError, SettingError
from hil.transports.url import UdpUrl
from hil.wire.packet import MAX_PACKET

_RECEIVE_TIMEOUT_US = 10_000
"""The socket's own timeout, on Linux. It is rounded up to a tick of the kernel's clock."""
_LONG_WAIT_S = 0.025 if sys.platform == "linux" else math.inf
"""A wait longer than this blocks in the receive call, which saves a `select` on every packet. It
covers the socket's timeout and a 10 ms tick. A shorter wait needs `select`, which is precise."""


def _resolve(url: UdpUrl) -> tuple[int, Any]:
    """The address family and socket address. IPv4 goes first, so that both ends choose alike."""
    try:
        found = socket.getaddrinfo(url.host, url.port, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        raise LinkError(
            f"cannot find the host {url.host!r}: check its spelling, or give its IP address"
        ) from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address


def is_loopback(url: UdpUrl) -> bool:
    """Whether only this computer can reach `url`."""
    return ipaddress.ip_address(_resolve(url)[1][0]).is_loopback


class UdpTransport:
    """A socket that either listens at `url` or talks to it."""

    def __init__(self, url: UdpUrl, *, listen: bool) -> None:
        if url.port == 0 and not listen:
            raise SettingError(f"{url} has no port: give the one that coelliptic-fc prints")
        family, address = _resolve(url)
        try:
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        except OSError as error:
            raise LinkError(_open_failure(url, error, listen)) from None
        try:
            (self._socket.bind if listen else self._socket.connect)(address)
        except OSError as error:
            self._socket.close()
            raise LinkError(_open_failure(url, error, listen)) from None
        if sys.platform == "linux":
            timeval = struct.pack("ll", 0, _RECEIVE_TIMEOUT_US)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, timeval)
        else:
            self._socket.setblocking(False)
        self._listen = listen
        self._readers = [self._socket.fileno()]
        self._error: OSError | None = None
        self.url = UdpUrl(*self._socket.getsockname()[:2]) if listen else url

    def send(self, packet: bytes, peer: Any = None) -> None:
        try:
            if peer is None:
                self._socket.send(packet)
            else:
                self._socket.sendto(packet, peer)
        except OSError as error:  # a lost packet, as far as the protocol cares
            self._error = error

    def receive(self, timeout_s: float) -> tuple[bytes, Any] | None:
        if timeout_s > _LONG_WAIT_S or select(self._readers, (), (), timeout_s)[0]:
            try:
                if self._listen:
                    return self._socket.recvfrom(MAX_PACKET)
                return self._socket.recv(MAX_PACKET), None
            except BlockingIOError:
                pass
            except OSError as error:
                self._error = error
        return None

    def line_time_s(self, size: int) -> float:
        return 0.0

    def advice(self) -> str:
        if isinstance(self._error, ConnectionError):
            return "Nothing listens on that port: start coelliptic-fc there, or check the port"
        cause = f"The network says: {self._error.strerror}. " if self._error else ""
        return (
            f"{cause}Check that coelliptic-fc runs there and has finished compiling, that it "
            "listens on this address and not only on loopback, and that no firewall drops UDP"
        )

    def close(self) -> None:
        self._socket.close()


def _open_failure(url: UdpUrl, error: OSError, listen: bool) -> str:
    if not listen:
        return f"cannot reach {url}: {error.strerror}. Check the address and the network"
    advice = {
        errno.EADDRINUSE: "the port is in use. Stop the program that has it, or choose another",
        errno.EACCES: "no permission for that port. Choose one above 1023",
        errno.EADDRNOTAVAIL: "that is not one of this computer's addresses",
    }
    return f"cannot listen on {url}: {advice.get(error.errno or 0, error.strerror)}"
