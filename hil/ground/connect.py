"""From a URL to an open link."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from hil.code.source import Source
from hil.computer.emulator import Emulator
from hil.errors import SettingError
from hil.ground.link import Link
from hil.transports.transport import Transport
from hil.transports.udp import UdpTransport
from hil.transports.url import SerialUrl, UdpUrl, parse_url

Notify = Callable[[str], None]


def _on_arm(notify: Notify, laws: Sequence[Source]) -> Emulator:
    from hil.arm import arm_emulator

    return arm_emulator(notify, laws=laws)


EMULATORS: dict[str, Callable[[Notify, Sequence[Source]], Emulator]] = {
    "emulator": lambda notify, laws: Emulator(notify=notify, laws=laws),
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
    url: str,
    key: bytes | None = None,
    notify: Notify = lambda line: None,
    laws: Sequence[Source] = (),
) -> Iterator[Link]:
    """A link to `url`, or to an emulator that lives as long as the link does and needs no key.

    An emulator is started with these `laws`. Any other flight computer must have its own copies.
    """
    with contextlib.ExitStack() as stack:
        emulator = None
        if url in EMULATORS:
            emulator = stack.enter_context(contextlib.closing(EMULATORS[url](notify, laws)))
            url, key = emulator.url, None
        elif "://" not in url:
            forms = ", ".join(["udp://HOST:PORT", "serial://DEVICE?baud=N", *EMULATORS])
            raise SettingError(f"{url!r} is not a link: write one of {forms}")
        link = Link(open_transport(parse_url(url), listen=False), key)
        if emulator is not None:
            link.exit_report = emulator.exit_report
        yield stack.enter_context(contextlib.closing(link))
