"""The filter's states, as named blocks.

They form two partitions: the chaser's motion relative to the target, and its own. Each begins with
a position and a velocity on inertial axes. Further blocks, such as a sensor's bias, follow those.
"""

from collections.abc import Sequence
from typing import NamedTuple

RELATIVE, OWN = range(2)
"""The partitions, in the order in which they lie in the state vector."""

POSITION, VELOCITY, MOTION_STATES = 0, 3, 6
"""Where the first two blocks begin in either partition, and how many states they have."""


class Block(NamedTuple):
    name: str
    partition: int
    size: int


MOTION_BLOCKS = (
    Block("relative_position", RELATIVE, 3),
    Block("relative_velocity", RELATIVE, 3),
    Block("own_position", OWN, 3),
    Block("own_velocity", OWN, 3),
)


def lay_out(blocks: Sequence[Block]) -> tuple[dict[str, int], int]:
    """Where each block begins in the state vector, and that vector's length."""
    size, first = 0, {}
    for block in sorted(blocks, key=lambda block: block.partition):
        first[block.name], size = size, size + block.size
    return first, size
