"""Where a link goes: `udp://HOST:PORT` or `serial://DEVICE?baud=N`."""

import re
from dataclasses import dataclass

from hil.errors import SettingError

DEFAULT_BAUD = 115200
_MIN_BAUD = 300
"""A lower rate is surely a mistake: even at this one a step takes about ten seconds."""
_FORMS = "udp://HOST:PORT or serial://DEVICE?baud=N"


@dataclass(frozen=True)
class UdpUrl:
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"udp://{host}:{self.port}"


@dataclass(frozen=True)
class SerialUrl:
    device: str
    baud: int

    def __str__(self) -> str:
        return f"serial://{self.device}?baud={self.baud}"


def parse_url(text: str) -> UdpUrl | SerialUrl:
    scheme, _, rest = text.strip().partition("://")
    if scheme.lower() == "udp":
        match = re.fullmatch(r"(?:\[([^\]\s]+)\]|([^\s:/?\[\]]*)):([0-9]{1,5})/?", rest)
        if match is None or int(match[3]) > 65535:
            raise SettingError(
                f"{text!r} needs a host and a port up to 65535, as in udp://127.0.0.1:9750"
            )
        return UdpUrl(match[1] or match[2] or "127.0.0.1", int(match[3]))
    if scheme.lower() == "serial":
        match = re.fullmatch(r"([^?\0]+)(?:\?baud=([0-9]{1,8}))?", rest)
        if match is None or int(match[2] or DEFAULT_BAUD) < _MIN_BAUD:
            raise SettingError(
                f"{text!r} needs a device and a baud rate of {_MIN_BAUD} or more, "
                f"as in serial:///dev/ttyUSB0?baud={DEFAULT_BAUD}"
            )
        device = "/" + match[1] if match[1].startswith("dev/") else match[1]
        return SerialUrl(device, int(match[2] or DEFAULT_BAUD))
    raise SettingError(f"{text!r} is not a link: write {_FORMS}")
