"""From a URL to an open link."""

import contextlib
from collections.abc import Callable, Iterator

from hil.computer.emulator import Emulator
from hil.errors import SettingError
from hil.ground.link import Link
from hil.transports.transport import Transport
from hil.transports.udp import UdpTransport
from hil.transports.url import SerialUrl, UdpUrl, parse_url

Notify = Callable[[str], None]


def _on_arm(notify: Notify) -> Emulator:
    from hil.arm import arm_emulator

    return arm_emulator(notify)


EMULATORS: dict[str, Callable[[Notify], Emulator]] = {
    "emulator": lambda notify: Emulator(notify=notify),
    "emulator-arm": _on_arm,
}
"""The names that `--link` takes in place of a URL."""


def open_transport(url: UdpUrl | SerialUrl, *, listen: bool) -> Transport:
    if isinstance(url, UdpUrl):
        return UdpTransport(url, listen=listen)
    from hil.transports.serial_line import SerialTransport

    return SerialTransport(url)


@contextlib.contextmanager
def connect(
    url: str, key: bytes | None = None, notify: Notify = lambda line: None
) -> Iterator[Link]:
    """A link to `url`, or to an emulator that lives as long as the link does and needs no key."""
    with contextlib.ExitStack() as stack:
        emulator = None
        if url in EMULATORS:
            emulator = stack.enter_context(contextlib.closing(EMULATORS[url](notify)))
            url, key = emulator.url, None
        elif "://" not in url:
            forms = ", ".join(["udp://HOST:PORT", "serial://DEVICE?baud=N", *EMULATORS])
            raise SettingError(f"{url!r} is not a link: write one of {forms}")
        link = Link(open_transport(parse_url(url), listen=False), key)
        if emulator is not None:
            link.exit_report = emulator.exit_report
        yield stack.enter_context(contextlib.closing(link))
