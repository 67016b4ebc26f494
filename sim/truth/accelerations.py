"""The accelerations of both spacecraft: the body's gravity, and all the rest."""

import math

from gnc.jit import compiled, inlined, one_of
from gnc.vector import ZERO, Six, Vec, add, add_scaled, dot, join, load, scale, split
from sim.truth.force import Craft
from sim.truth.thrusters import OPEN, chaser_mass
from sim.truth.world import SMALL_FORCES, World

_force = one_of(SMALL_FORCES, "force")


@inlined
def gravity_at(mu: float, oblateness: float, r: Vec) -> Vec:
    """The pull of a body whose pole is the z axis. `oblateness` is 3/2 J2 R²."""
    square = dot(r, r)
    inverse = 1.0 / square
    central = -mu * inverse * inverse * math.sqrt(square)
    if oblateness == 0.0:
        return scale(central, r)
    bulge = oblateness * inverse
    across = 1.0 + bulge * (1.0 - 5.0 * r[2] * r[2] * inverse)
    return (
        central * (across * r[0]),
        central * (across * r[1]),
        central * ((across + 2.0 * bulge) * r[2]),
    )


@inlined
def gravity(w: World, r: Six) -> Six:
    target, chaser = split(r)
    mu, oblateness = w.mu_m3_s2, w.oblateness
    return join(gravity_at(mu, oblateness, target), gravity_at(mu, oblateness, chaser))


@inlined
def is_perturbed(w: World) -> bool:
    return w.acting_count != 0 or w.thrusters.valve == OPEN


@compiled
def perturbations(w: World, t: float, r: Six, v: Six) -> Six:
    """The pair of accelerations from the small forces and from thrust."""
    target = Craft(split(r)[0], split(v)[0], w.target_mass_kg)
    chaser = Craft(split(r)[1], split(v)[1], chaser_mass(w.thrusters, t))
    on_target = on_chaser = ZERO
    for k in range(w.acting_count):
        forces = _force(w.acting[k], w.forces, w.origin_s + t, target, chaser)
        on_target, on_chaser = add(on_target, forces[0]), add(on_chaser, forces[1])
    if w.thrusters.valve == OPEN:
        on_chaser = add_scaled(on_chaser, w.thrusters.thrust_n, load(w.thrusters.push))
    return join(scale(1.0 / target.mass_kg, on_target), scale(1.0 / chaser.mass_kg, on_chaser))
