"""The sensor packet: each sensor's sample, and the thruster drive's count."""

from gnc.jit import clear, inlined, one_of, unrolled
from gnc.records import FIRING, HAS_BEARING, HAS_GNSS, HAS_RANGE, HAS_RELATIVE_VELOCITY
from gnc.vector import join, load, load6, norm, scale, split, store, store6
from sim.truth.motion import relative
from sim.truth.sensor import Packet, Scene
from sim.truth.sensors import INSTRUMENTS
from sim.truth.thrusters import IDLE
from sim.truth.world import World

_sample = one_of(INSTRUMENTS, "sample")

_ROUNDING_S = 1e-7
"""Keeps the rounding of tick × step from putting off a sample or a window by a whole step."""


@inlined
def _sample_one(k: int, flags: int, w: World, scene: Scene, packet: Packet) -> int:
    return flags | _sample(k, w.instruments, w.schedules[k], scene, packet)


_sample_all = unrolled(_sample_one, len(INSTRUMENTS))


@inlined
def measure(w: World, packet: Packet) -> None:
    """Fill the packet for the present tick. What was not measured is zero."""
    offset = relative(w.r, w.r_low)
    distance = norm(offset)
    sight = scale(-1.0 / distance, offset) if distance > 0.0 else (1.0, 0.0, 0.0)
    r, v = split(load6(w.r))[1], split(load6(w.v))[1]
    flags = 0 if w.thrusters.valve == IDLE else FIRING
    if w.perfect_sensors:
        flags |= HAS_GNSS | HAS_BEARING | HAS_RANGE | HAS_RELATIVE_VELOCITY
        store6(packet.own_state, join(r, v))
        store(packet.bearing, sight)
        packet.range_m = distance
        store(packet.relative_velocity_m_s, relative(w.v, w.v_low))
    else:
        clear(packet)
        scene = Scene(w.tick * w.step_s + _ROUNDING_S, r, v, distance, sight)
        flags = _sample_all(flags, w, scene, packet)
    packet.tick, packet.flags, packet.fired_at_s = w.tick, flags, w.thrusters.fired_at_s
    store(packet.fired_m_s, load(w.thrusters.fired_m_s))
