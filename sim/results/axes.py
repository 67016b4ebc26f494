"""The local frames of docs/conventions.md, for true states. The flight code has its own."""

import numpy as np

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


def local_state(
    frame: str, mu: float, target: np.ndarray, chaser: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The chaser's position in the target's frame, and its rate as seen in that turning frame."""
    r, v, apart = target[..., :3], target[..., 3:], chaser - target
    radius = np.linalg.norm(r, axis=-1, keepdims=True)
    spin = cross(r, v) / radius**2
    if frame == "tan":  # It turns with the velocity.
        spin *= mu / (radius * np.sum(v * v, axis=-1, keepdims=True))
    axes, rate = local_axes(frame, target), apart[..., 3:] - cross(spin, apart[..., :3])
    return np.einsum("nij,nj->ni", axes, apart[..., :3]), np.einsum("nij,nj->ni", axes, rate)
