"""The local frames of docs/conventions.md, for true states. The flight code has its own."""

import numpy as np

from sim.scenario import Scenario
from sim.truth.frames import SKY_FRAMES, sky_frame

_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Over the last axis. On the few vectors of one run, `np.cross` takes four times as long."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)


def tan_axes(states: np.ndarray) -> np.ndarray:
    """The TAN axes of inertial states (..., 6), as the rows of matrices (..., 3, 3)."""
    forward, south = states[..., 3:], cross(states[..., 3:], states[..., :3])
    return unit(np.stack([forward, south, cross(forward, south)], axis=-2))


def local_axes(frame: str, states: np.ndarray) -> np.ndarray:
    """The same for "tan", "lvlh" or "rtn"."""
    if frame == "tan":
        return tan_axes(states)
    out, normal = states[..., :3], cross(states[..., :3], states[..., 3:])
    level = cross(normal, out)
    return unit(np.stack([level, -normal, -out] if frame == "lvlh" else [out, level, normal], -2))


def frame_at(
    scenario: Scenario, frame: str, t_s: np.ndarray, target: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Any frame's axes (n, 3, 3) and angular velocity (n, 3), for the target's states at `t_s`."""
    if frame in SKY_FRAMES:
        axes, spins = zip(*(sky_frame(scenario, frame, t) for t in t_s.tolist()), strict=True)
        return np.array(axes), np.array(spins)
    r, v = target[..., :3], target[..., 3:]
    radius = np.linalg.norm(r, axis=-1, keepdims=True)
    spin = cross(r, v) / radius**2
    if frame == "tan":  # It turns with the velocity.
        spin *= scenario.body.mu_m3_s2 / (radius * np.sum(v * v, axis=-1, keepdims=True))
    return local_axes(frame, target), spin


def state_on(
    axes: np.ndarray, spin: np.ndarray, target: np.ndarray, chaser: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The chaser's position in such a frame, and its rate as seen in that turning frame."""
    apart = chaser - target
    rate = apart[..., 3:] - cross(spin, apart[..., :3])
    return np.einsum("nij,nj->ni", axes, apart[..., :3]), np.einsum("nij,nj->ni", axes, rate)
