"""The accelerations of both spacecraft: the body's gravity, and all the rest."""

from gnc.jit import compiled, inlined, one_of
from gnc.jit.aliases import Array
from gnc.vector import ZERO, Six, add, add_scaled, add_scaled6, join, load, scale, split
from sim.truth.force import Craft
from sim.truth.gravity import gravity_at
from sim.truth.sampling import covers, sampled_at
from sim.truth.thrusters import OPEN, chaser_mass
from sim.truth.world import SMALL_FORCES, World

_force = one_of(SMALL_FORCES, "force")


@inlined
def gravity(w: World, r: Six) -> Six:
    (target, chaser), mu, oblateness, pole = split(r), w.mu_m3_s2, w.oblateness, load(w.pole)
    return join(gravity_at(mu, oblateness, pole, target), gravity_at(mu, oblateness, pole, chaser))


@inlined
def is_perturbed(w: World) -> bool:
    return w.acting_count + w.sampled_count != 0 or w.thrusters.valve == OPEN


@inlined
def _summed(w: World, places: Array, count: int, t: float, r: Six, v: Six, thrust_n: float) -> Six:
    """The pair of accelerations from the forces at the first `count` places, and this thrust."""
    target = Craft(split(r)[0], split(v)[0], w.target_mass_kg)
    chaser = Craft(split(r)[1], split(v)[1], chaser_mass(w.thrusters, t))
    on_target = on_chaser = ZERO
    for k in range(count):
        forces = _force(places[k], w.forces, w.origin_s + t, target, chaser)
        on_target, on_chaser = add(on_target, forces[0]), add(on_chaser, forces[1])
    if thrust_n:
        on_chaser = add_scaled(on_chaser, thrust_n, load(w.thrusters.push))
    return join(scale(1.0 / target.mass_kg, on_target), scale(1.0 / chaser.mass_kg, on_chaser))


@compiled
def smooth_forces(w: World, t: float, r: Six, v: Six) -> Six:
    """The pair of accelerations from those that are sampled, worked out in full."""
    return _summed(w, w.sampled, w.sampled_count, t, r, v, 0.0)


@compiled
def perturbations(w: World, t: float, r: Six, v: Six) -> Six:
    """The pair of accelerations from all the small forces and from thrust."""
    thrust_n, total = w.thrusters.thrust_n if w.thrusters.valve == OPEN else 0.0, join(ZERO, ZERO)
    if w.acting_count or thrust_n:
        total = _summed(w, w.acting, w.acting_count, t, r, v, thrust_n)
    if not w.sampled_count:
        return total
    if covers(w.window, w.origin_s + t):
        return add_scaled6(total, 1.0, sampled_at(w.window, w.origin_s + t))
    return add_scaled6(total, 1.0, smooth_forces(w, t, r, v))
