"""What vector lanes give on the dispersed scenario, with every case's bits unchanged."""

import timeit

import numpy as np
import pytest

import sim
from gnc.jit import compiled
from gnc.navigation.filter import NAVIGATION, start_navigation
from gnc.records import SENSORS
from sim.case import draw_case
from sim.ground import Ground
from sim.truth.world import BEARING, GNSS, RANGE
from tests.benchmarks.lanes import bank_dtype, in_lanes, one_by_one, packet_dtype

CHECKED_STEPS, TIMED_STEPS, ROUNDS = 20_000, 2000, 200


@compiled
def start(parameters, navigation):
    start_navigation(parameters[0], navigation[0])


def case(number):
    ground = Ground(draw_case(sim.load("dispersed"), 0, number), rows=0)
    navigation = np.zeros(1, NAVIGATION)
    start(ground.parameters, navigation)
    navigation["pair"]["target_r"] += number  # Estimates differ once they have been updated.
    navigation["pair"]["chaser_r"] -= number
    return ground.parameters, ground.world, navigation


def banked(cases):
    bank = np.zeros(1, bank_dtype(len(cases)))
    for lane, (_, world, navigation) in enumerate(cases):
        pair = navigation[0]["pair"]
        for name in ("r", "v", "r_low", "v_low"):
            bank[name][0, :, lane] = world[0][name]
        for name in ("target", "chaser"):
            bank[name][0, :, lane] = *pair[f"{name}_r"], *pair[f"{name}_v"]
        for name, kind in (("gnss", GNSS), ("bearing", BEARING), ("range", RANGE)):
            bank[name][0, :, lane] = world[0]["sensors"][kind]["random"]
    return bank


@pytest.mark.benchmark(group="vector lanes")
@pytest.mark.parametrize("width", [4, 8])
def test_lanes(benchmark, width):
    cases = [case(number) for number in range(width)]
    bank, packets = banked(cases), np.zeros(CHECKED_STEPS, packet_dtype(width))
    shared = cases[0][:2]
    in_lanes(*shared, bank, packets, CHECKED_STEPS)
    expected = np.zeros(CHECKED_STEPS, SENSORS)
    for lane, arrays in enumerate(cases):
        one_by_one(*arrays, expected, CHECKED_STEPS)
        for name in packets.dtype.names:
            assert packets[name][..., lane].tobytes() == expected[name].tobytes(), (name, lane)
    bank["layer"] = bank["draw"] = 0
    assert bank.tobytes() == banked(cases).tobytes()

    scalar_s = []

    def scalar():  # before each round, so that both meet the same load on the machine
        scalar_s.append(
            timeit.timeit(lambda: one_by_one(*cases[0], expected[:1], TIMED_STEPS), number=1)
        )

    arguments = *shared, bank, packets[:1], TIMED_STEPS
    benchmark.pedantic(lambda: in_lanes(*arguments), setup=scalar, rounds=ROUNDS)
    benchmark.extra_info.update(
        scalar_step_s=min(scalar_s) / TIMED_STEPS,
        step_s=benchmark.stats["min"] / (TIMED_STEPS * width),
    )
