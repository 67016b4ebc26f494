"""A whole lock-step step over loopback UDP, against a bare Python echo of a packet as long."""

import socket
import statistics
import subprocess
import sys
from time import perf_counter

import sim
from gnc.records import SENSORS
from hil.wire.packet import Codec
from sim.scenario import DEFAULT
from tests.hil.rig import REAL, flight_computer

ROUNDS = 7
ECHO = """
import socket
port = socket.socket(type=socket.SOCK_DGRAM)
port.bind(("127.0.0.1", 0))
print(port.getsockname()[1], flush=True)
while True:
    data, peer = port.recvfrom(2048)
    port.sendto(data, peer)
"""


def echo_round_trip_s(port, count):
    data = bytes(SENSORS.itemsize + Codec().overhead)
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.connect(("127.0.0.1", port))
        began = perf_counter()
        for _ in range(count):
            client.send(data)
            client.recv(2048)
        return (perf_counter() - began) / count


def test_lock_step_is_within_three_bare_round_trips(benchmark):
    scenario = sim.load(DEFAULT, ["guidance.step_s=4"])
    steps_s, echoes_s = [], []
    with (
        flight_computer(command=REAL) as computer,
        subprocess.Popen([sys.executable, "-c", ECHO], stdout=subprocess.PIPE) as echo,
    ):
        try:
            port = int(echo.stdout.readline())

            def fly():
                run = sim.run(scenario, link=computer.url)
                assert run.outcome == "arrived"
                steps_s.append(run.loop_wall_s / run.steps)

            def peer():  # before each round, so that both meet the same load on the machine
                echoes_s.append(echo_round_trip_s(port, 10_000))

            benchmark.pedantic(fly, setup=peer, rounds=ROUNDS)
        finally:
            echo.kill()
    step_s, echo_s = statistics.median(steps_s), statistics.median(echoes_s)
    ratio = step_s / echo_s
    benchmark.extra_info.update(step_us=1e6 * step_s, echo_us=1e6 * echo_s, ratio=ratio)
    print(f"\nlock-step {1e6 * step_s:.1f} µs, echo {1e6 * echo_s:.1f} µs, ratio {ratio:.2f}")
    assert ratio < 3
