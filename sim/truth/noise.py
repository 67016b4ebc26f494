"""Normal deviates: Marsaglia and Tsang's ziggurat, fed by Blackman and Vigna's xoshiro256++."""

import math

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array
from gnc.vector import Vec

_LAYERS = 1024
"""So many that over 99% of draws need no exponential, in a table of only 8 kB."""
_TAIL = 4.038849846109505
"""Where the tail begins, such that the layers' equal areas add up to the bell curve's."""


def _edges() -> np.ndarray:
    """Each layer's half-width, from the base up. The base is widened to stand for the tail too."""
    height = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * height + math.sqrt(math.pi / 2.0) * math.erfc(_TAIL / math.sqrt(2.0))
    edges = [area / height, _TAIL]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2.0 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _edges()


@inlined
def _rotate(x: np.uint64, k: int) -> np.uint64:
    return x << np.uint64(k) | x >> np.uint64(64 - k)


@inlined
def bits(stream: Array) -> np.uint64:
    """The next 64 bits of `stream`, which is four words that are not all zero."""
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    result = _rotate(a + d, 23) + a
    c ^= a
    d ^= b
    stream[0], stream[1] = a ^ d, b ^ c
    stream[2], stream[3] = c ^ b << np.uint64(17), _rotate(d, 45)
    return result


@compiled
def _uniform(stream: Array) -> float:
    """In (0, 1]."""
    return float(np.int64(bits(stream) >> np.uint64(11)) + 1) * 2.0**-53


@inlined
def _point(stream: Array) -> tuple[np.uint64, float]:
    """A random layer, and a random place across it."""
    word = bits(stream)
    layer = word & np.uint64(_LAYERS - 1)
    return layer, float(np.int64(word) >> 11) * 2.0**-52 * _EDGES[layer]


@compiled
def _settle(stream: Array, layer: np.uint64, x: float) -> float:
    """Finish a draw that fell where its layer overhangs the curve."""
    while abs(x) >= _EDGES[layer + np.uint64(1)]:
        if layer == 0:
            while True:
                beyond = -math.log(_uniform(stream)) / _TAIL
                if -2.0 * math.log(_uniform(stream)) > beyond * beyond:
                    return math.copysign(_TAIL + beyond, x)
        low = math.exp(-0.5 * _EDGES[layer] ** 2)
        high = math.exp(-0.5 * _EDGES[layer + np.uint64(1)] ** 2)
        if low + _uniform(stream) * (high - low) < math.exp(-0.5 * x * x):
            break
        layer, x = _point(stream)
    return x


@inlined
def normal(stream: Array) -> float:
    layer, x = _point(stream)
    return x if abs(x) < _EDGES[layer + np.uint64(1)] else _settle(stream, layer, x)


@inlined
def normal3(stream: Array) -> Vec:
    return normal(stream), normal(stream), normal(stream)
