import math

import numpy as np
import pytest
from scipy import stats

from gnc.jit import compiled
from sim.setup.case import entropy
from sim.truth import noise
from sim.truth.noise import bits, normal


@compiled
def fill(stream, words, deviates):
    for k in range(len(words)):
        words[k] = bits(stream)
    for k in range(len(deviates)):
        deviates[k] = normal(stream)


def test_the_bits_are_xoshiro256_plus_plus():
    words = np.zeros(4, np.uint64)
    fill(np.array([1, 2, 3, 4], np.uint64), words, np.zeros(0))
    assert words.tolist() == [41943041, 58720359, 3588806011781223, 3591011842654386]


def test_the_top_layer_has_the_area_of_the_others():
    edges = noise._EDGES
    areas = edges[1:-1] * np.diff(np.exp(-0.5 * edges[1:] ** 2))
    assert areas == pytest.approx(edges[0] * math.exp(-0.5 * edges[1] ** 2), rel=1e-8)


def test_the_deviates_are_normal_into_the_tails_and_independent():
    x = np.zeros(8_000_000)
    fill(np.frombuffer(entropy(0, 0, "test"), np.uint64).copy(), np.zeros(0, np.uint64), x)
    inner = np.linspace(-4.5, 4.5, 91)
    counts = np.histogram(x, [-np.inf, *inner, np.inf])[0]
    expected = len(x) * np.diff([0.0, *stats.norm.cdf(inner), 1.0])
    assert stats.chisquare(counts, expected).pvalue > 1e-3
    assert abs(x[1:] @ x[:-1]) < 4.0 * math.sqrt(len(x))
    assert x.var() == pytest.approx(1.0, abs=4.0 * math.sqrt(2.0 / len(x)))
