import binascii
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spacepackets.ccsds.spacepacket import PacketType, SequenceFlags, SpacePacketHeader
from spacepackets.ecss import check_pus_crc

from hil.transports.serial_line import Deframer, frame, line_bits
from hil.wire import packet
from hil.wire.packet import Codec

RUN, KEY = b"run-0001", b"0123456789abcdef"
CODECS = pytest.mark.parametrize("codec", [Codec(), Codec(KEY)], ids=["plain", "keyed"])
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def crc16(data):
    """Bit by bit, from the definition."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def with_crc16(data):
    return data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "big")


def test_the_crc_has_its_published_check_value():
    assert crc16(b"123456789") == 0x29B1
    data = Codec().encode(packet.PING, 1, RUN, b"123456789")
    assert data[-2:] == crc16(data[:-2]).to_bytes(2, "big")
    assert data == with_crc16(data[:-2])


@CODECS
@pytest.mark.parametrize("count", [0, 1, 16383])
@pytest.mark.parametrize(
    ("kind", "direction", "apid"),
    [(packet.SENSORS, PacketType.TC, 0x103), (packet.OUTPUT, PacketType.TM, 0x203)],
)
def test_spacepackets_reads_and_writes_the_same_header(codec, count, kind, direction, apid):
    data = codec.encode(kind, count, RUN, bytes(range(50)))
    header = SpacePacketHeader.unpack(data)
    assert (header.packet_type, header.apid, header.seq_count) == (direction, apid, count)
    assert header.seq_flags == SequenceFlags.UNSEGMENTED
    assert header.packet_len == len(data)
    assert SpacePacketHeader(direction, apid, count, len(data) - 7).pack() == data[:6]
    assert check_pus_crc(data)


@CODECS
@seeded
@given(count=st.integers(0, 16383), body=st.binary(max_size=900))
def test_a_packet_survives_encoding_and_framing(codec, count, body):
    data = codec.encode(packet.START, count, RUN, body)
    assert len(data) == len(body) + codec.overhead
    assert 10 * len(frame(data)) <= line_bits(len(data))
    (found,) = Deframer().feed(frame(data))
    assert codec.decode(found) == (packet.START, count, RUN, body)


@CODECS
@seeded
@given(data=st.binary(max_size=300))
def test_arbitrary_bytes_are_never_accepted(codec, data):
    assert codec.decode(data) is None
    assert codec.decode(with_crc16(data)) is None
    assert all(codec.decode(found) is None for found in Deframer().feed(data + b"\0"))


@CODECS
def test_every_flipped_bit_and_every_cut_is_caught(codec):
    data = codec.encode(packet.SENSORS, 7, RUN, bytes(range(144)))
    number = int.from_bytes(data, "big")
    for bit in range(8 * len(data)):
        assert codec.decode((number ^ 1 << bit).to_bytes(len(data), "big")) is None
    for size in range(len(data)):
        assert codec.decode(data[:size]) is None
    assert codec.decode(data + b"\0\0") is None  # zeros leave a CRC-16 of zero as it is


@CODECS
def test_damage_that_the_crc16_misses_is_still_caught(codec):
    generator = random.Random(1)
    data = codec.encode(packet.SENSORS, 7, RUN, generator.randbytes(144))
    for _ in range(20000):
        damaged = bytearray(data[:-2])
        for place in generator.sample(range(len(damaged)), generator.randint(1, 6)):
            damaged[place] ^= generator.randrange(1, 256)
        assert codec.decode(with_crc16(bytes(damaged))) is None


def test_only_the_same_key_opens_a_packet():
    codecs = [Codec(), Codec(KEY), Codec(KEY + b"!")]
    for maker in codecs:
        data = maker.encode(packet.SENSORS, 0, RUN, bytes(40))
        assert [reader for reader in codecs if reader.decode(data)] == [maker]
