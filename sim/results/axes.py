"""The local frames of docs/conventions.md, for true states. The flight code has its own."""

import numpy as np


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def tan_axes(states: np.ndarray) -> np.ndarray:
    """The TAN axes of inertial states (..., 6), as the rows of matrices (..., 3, 3)."""
    forward, south = states[..., 3:], np.cross(states[..., 3:], states[..., :3])
    return unit(np.stack([forward, south, np.cross(forward, south)], axis=-2))


def local_axes(frame: str, states: np.ndarray) -> np.ndarray:
    """The same for "tan", "lvlh" or "rtn"."""
    if frame == "tan":
        return tan_axes(states)
    out, normal = states[..., :3], np.cross(states[..., :3], states[..., 3:])
    level = np.cross(normal, out)
    return unit(np.stack([level, -normal, -out] if frame == "lvlh" else [out, level, normal], -2))
