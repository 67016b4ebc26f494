"""A judge of forced paths that shares no code with the product: frames, errors and least fuel."""

import math

import erfa
import numpy as np

from gnc.jit import compiled
from sim.setup.world import bare_world
from sim.truth.accelerations import perturbations
from tests.missions.flying import integrate

DAY_S = 86400.0
SMALL_M_S_A_DAY = 0.01
"""A path that needs less may cost twice its need, and any other 1.2 times."""


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def toward_sun(scenario, t_s):
    if scenario.truth.sun_direction is not None:
        return unit(np.tile(scenario.truth.sun_direction, (len(t_s), 1)))
    days = (scenario.epoch.timestamp() + 69.184 + t_s) / DAY_S
    return unit(-erfa.epv00(2440587.5, days)[0]["p"])


def axes_of(scenario, frame, t_s, target):
    """As rows (n, 3, 3), by docs/conventions.md."""
    r, v = target[:, :3], target[:, 3:6]
    h = unit(np.cross(r, v))
    if frame == "eci":
        return np.tile(np.eye(3), (len(t_s), 1, 1))
    if frame == "sun":
        x = toward_sun(scenario, t_s)
        y = unit(np.cross([0, 0, 1], x))
    else:
        level = np.cross(h, unit(r))
        x, y = {"tan": (unit(v), -h), "lvlh": (level, -h), "rtn": (unit(r), level)}[frame]
    return np.stack([x, y, np.cross(x, y)], axis=1)


def places(run, frame, chosen):
    """The chaser's positions in a frame, at these rows of the trajectory."""
    path = run.trajectory
    target, offset = path.target_eci[chosen], (path.chaser_eci - path.target_eci)[chosen, :3]
    return np.einsum("nij,nj->ni", axes_of(run.flown, frame, path.t_s[chosen], target), offset)


def rows_of(run, leg):
    return (leg.start_s <= run.trajectory.t_s) & (run.trajectory.t_s <= leg.end_s)


def off_line(points, start, end):
    """Each point's distance from a segment, and the share of the segment behind it."""
    way = np.subtract(end, start)
    share = np.clip((points - start) @ way / (way @ way), 0, 1) if way.any() else 0 * points[:, 0]
    return np.linalg.norm(points - start - share[:, None] * way, axis=1), share


@compiled
def _small_forces(world, t, r, v):
    return perturbations(world[0], t, r, v)


def _gravity(scenario, r):
    body, radius = scenario.body, np.linalg.norm(r, axis=1, keepdims=True)
    bulge = 1.5 * scenario.acting_j2 * (body.radius_m / radius) ** 2
    flat = 1 + bulge * (np.array([1, 1, 3]) - 5 * (r[:, 2:] / radius) ** 2)
    return -body.mu_m3_s2 * r / radius**3 * flat


def needed_m_s(run, k, samples=400):
    """The integral of the acceleration that the path of a hold or an approach needs.

    An approach is taken at its set speed from end to end, with an impulse to start and to stop,
    and then at rest for as long as the leg went on.
    """
    scenario, leg, given = run.flown, run.legs[k], run.flown.legs[k]
    start, end = np.array(leg.path.from_m), np.array(leg.path.to_m)
    row = run.trajectory.t_s.searchsorted(leg.start_s, "right") - 1
    t0, state = run.trajectory.t_s[row], run.trajectory.target_eci[row]
    orbit = integrate(scenario, state, state, leg.end_s - t0 + 1.0)
    moving_s = math.dist(start, end) / given.speed_m_s if given.speed_m_s else 0.0
    world, total = bare_world(scenario, 1.0, state, state), 2.0 * (given.speed_m_s or 0.0)
    spans = (0.0, moving_s, start), (moving_s, leg.duration_s, end)
    for begin, until, origin in (span for span in spans if span[1] > span[0] + 10.0):
        t, h = np.linspace(begin, until, samples, retstep=True)
        target = orbit(t + leg.start_s - t0)[:6].T
        local = origin + np.outer((t - begin) / (until - begin), end - origin)
        axes = axes_of(scenario, leg.path.frame, t + leg.start_s, target)
        offset = np.einsum("nji,nj->ni", axes, local)
        rate = np.gradient(offset, h, axis=0, edge_order=2)
        pull = _gravity(scenario, target[:, :3] + offset) - _gravity(scenario, target[:, :3])
        for j, (r, v) in enumerate(zip(target[:, :3], target[:, 3:], strict=True)):
            both = _small_forces(
                world, t[j] + leg.start_s, (*r, *r + offset[j]), (*v, *v + rate[j])
            )
            pull[j] += np.subtract(both[3:], both[:3])
        thrust = np.diff(offset, 2, axis=0) / h**2 - pull[1:-1]
        total += np.linalg.norm(thrust, axis=1).mean() * (until - begin)
    return total


def fuel_limit_m_s(leg, needed):
    return needed * (2.0 if needed / leg.duration_s * DAY_S < SMALL_M_S_A_DAY else 1.2)
