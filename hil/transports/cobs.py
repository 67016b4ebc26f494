"""Consistent Overhead Byte Stuffing (Cheshire and Baker 1999): any bytes, sent without a zero.

The data is cut at each zero into blocks, and each is sent after a byte that holds its length plus
one. A full block stands for no zero, so that a longer run of other bytes can go on in the next.
"""

_FULL = 254
"""The longest block that its leading byte can count."""


def longest_encoding(size: int) -> int:
    return size + size // _FULL + 1


def encode(data: bytes) -> bytes:
    encoded, runs = bytearray(), data.split(b"\0")
    for number, run in enumerate(runs, 1):
        # After a full block it takes an empty one to stand for a zero, and the last run has none.
        while len(run) > _FULL or (len(run) == _FULL and number < len(runs)):
            encoded.append(_FULL + 1)
            encoded += run[:_FULL]
            run = run[_FULL:]
        encoded.append(len(run) + 1)
        encoded += run
    return bytes(encoded)


def decode(encoded: bytes) -> bytes | None:
    """The data, or None if `encoded` is not COBS."""
    if 0 in encoded:
        return None
    # Each block's leading byte becomes the zero before it, or is dropped after a full block.
    data, dropped, place, size = bytearray(encoded), [0], 0, len(encoded)
    while place < size:
        count, data[place] = data[place], 0
        place += count
        if count > _FULL:
            dropped.append(place)
    for spare in reversed(dropped):
        del data[spare : spare + 1]
    return bytes(data) if place == size else None
