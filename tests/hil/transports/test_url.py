import pytest

from hil.errors import SettingError
from hil.ground.connect import connect
from hil.transports.url import SerialUrl, UdpUrl, parse_url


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
