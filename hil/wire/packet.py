"""The envelope of every message: a CCSDS Space Packet (CCSDS 133.0-B-2) with two checks.

    primary header (6) | run id (8) | body | CRC-32 (4) or HMAC (16) | CRC-16 (2)

A CRC-16 alone passes one random corruption in 65,536, and a long run on a bad link sees thousands.
The inner check takes that to one in 2⁴⁸, or with a key shuts out forgery too.
"""

import hmac
import struct
from binascii import crc32, crc_hqx

SEQUENCE_COUNTS = 1 << 14
"""The primary header's sequence count has 14 bits."""
MAX_PACKET = 2048
"""The protocol's limit, in bytes. It bounds the buffers, and must hold START with all
the parameters but the legs."""
RUN_ID_SIZE = 8

# A packet's kind is its first 16 bits: version 0, the type, no secondary header, and the APID.
UPLINK = 0x1000
HELLO, START, SENSORS, PING, STOP = (UPLINK | apid for apid in range(0x101, 0x106))
WELCOME, STARTED, OUTPUT, PONG, STOPPED, REFUSAL = range(0x201, 0x207)
READ_JOURNAL, JOURNAL = UPLINK | 0x107, 0x207
LEG, LEG_TAKEN = UPLINK | 0x108, 0x208

_HEADER = struct.Struct(">HHH8s")
_UNSEGMENTED = 0xC000
LENGTH_OFFSET = 7
"""CCSDS gives a packet's length as the bytes after the 6 of its primary header, less one."""
HMAC_SIZE = 16
"""Half of SHA-256's output: a forgery has one chance in 2¹²⁸, and a slow line carries 16 bytes
less."""
_CRC16_START = 0xFFFF  # with crc_hqx, CRC-16/CCITT-FALSE: the packet error control of CCSDS
_CRC32_RESIDUE = 0x2144DF1C
"""The CRC-32 of any data followed by its own CRC-32."""
_pack_crc16, _pack_crc32 = struct.Struct(">H").pack, struct.Struct("<I").pack

Packet = tuple[int, int, bytes, bytes]
"""Kind, sequence count, run id and body."""


class Codec:
    """Makes and checks packets, with or without a shared key."""

    def __init__(self, key: bytes | None = None) -> None:
        self.key = key
        self._trailer = 2 + (4 if key is None else HMAC_SIZE)
        self.overhead = _HEADER.size + self._trailer
        """How much longer a packet is than its body, in bytes."""

    def encode(self, kind: int, count: int, run: bytes, body: bytes = b"") -> bytes:
        length = len(body) + self.overhead - LENGTH_OFFSET
        data = _HEADER.pack(kind, _UNSEGMENTED | count, length, run) + body
        if self.key is None:
            data += _pack_crc32(crc32(data))
        else:
            data += hmac.digest(self.key, data, "sha256")[:HMAC_SIZE]
        return data + _pack_crc16(crc_hqx(data, _CRC16_START))

    def decode(self, data: bytes) -> Packet | None:
        """The packet in `data`, or None unless it passes every check."""
        # Over intact data and its own CRC-16, the CRC-16 is zero.
        if len(data) < self.overhead or crc_hqx(data, _CRC16_START):
            return None
        kind, sequence, length, run = _HEADER.unpack_from(data)
        if length != len(data) - LENGTH_OFFSET or sequence < _UNSEGMENTED:
            return None
        end = -self._trailer
        if self.key is None:
            if crc32(data[:-2]) != _CRC32_RESIDUE:
                return None
        elif not hmac.compare_digest(
            data[end:-2], hmac.digest(self.key, data[:end], "sha256")[:HMAC_SIZE]
        ):
            return None
        return kind, sequence - _UNSEGMENTED, run, data[_HEADER.size : end]


def unverified_hello(data: bytes) -> tuple[int, bytes] | None:
    """The count and run id of an intact HELLO under any key, to say that the keys differ."""
    if len(data) < _HEADER.size + 2 or crc_hqx(data, _CRC16_START):
        return None
    kind, sequence, length, run = _HEADER.unpack_from(data)
    if kind != HELLO or length != len(data) - LENGTH_OFFSET:
        return None
    return sequence % SEQUENCE_COUNTS, run
