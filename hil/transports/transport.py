"""What a link needs of the medium under it."""

from typing import Any, Protocol

from hil.transports.url import SerialUrl, UdpUrl


class Transport(Protocol):
    """Carries whole packets, and may lose, repeat or damage them."""

    @property
    def url(self) -> UdpUrl | SerialUrl: ...

    def send(self, packet: bytes, peer: Any = None) -> None:
        """Send to `peer`, as given by `receive`, or to the only peer there is."""

    def receive(self, timeout_s: float) -> tuple[bytes, Any] | None:
        """The next packet and its sender, or None. May give None before the time is up."""

    def line_time_s(self, size: int) -> float:
        """How long a packet of `size` bytes takes at the nominal baud rate; 0 without one."""

    def advice(self) -> str:
        """What to check when nothing answers."""

    def close(self) -> None: ...
