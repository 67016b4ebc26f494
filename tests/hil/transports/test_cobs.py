"""Our COBS against the `cobs` library, which the first release used."""

import itertools
import random

from cobs import cobs as library

from hil.transports import cobs


def their_decoding(encoded):
    try:
        return library.decode(encoded)
    except library.DecodeError:
        return None


def samples():
    for runs in itertools.product((0, 1, 253, 254, 255, 507, 508, 509), repeat=3):
        for count in (1, 2, 3):
            yield b"\0".join(b"x" * size for size in runs[:count])
    draw = random.Random(1)
    for _ in range(500):
        yield draw.randbytes(draw.randrange(1200))


def test_it_encodes_as_the_library_does():
    for data in samples():
        encoded = cobs.encode(data)
        assert encoded == library.encode(data)
        assert len(encoded) <= cobs.longest_encoding(len(data))
        assert cobs.decode(encoded) == data


def test_it_decodes_or_refuses_damaged_frames_as_the_library_does():
    draw = random.Random(2)
    for data in samples():
        changed = bytearray(library.encode(data))
        cut, longer = changed[: draw.randrange(len(changed))], changed + b"\1"
        changed[draw.choice([0, draw.randrange(len(changed))])] = draw.randrange(256)
        for damaged in map(bytes, (changed, cut, longer)):
            assert cobs.decode(damaged) == their_decoding(damaged)
