"""The filter's states, as named blocks.

The filter has two partitions, each with a covariance of its own: the chaser's own motion, and its
motion relative to the target. They are kept apart because an error of metres in the first moves
the second by a part in a million. Each begins with a position and a velocity on inertial axes.
Further blocks, such as a sensor's bias, follow those.
"""

from collections.abc import Sequence
from typing import NamedTuple

OWN, RELATIVE = range(2)
"""The partitions."""

POSITION, VELOCITY, MOTION_STATES = 0, 3, 6
"""Where the first two blocks begin in either partition, and how many states they have."""


class Block(NamedTuple):
    name: str
    partition: int
    size: int


MOTION_BLOCKS = (
    Block("own_position", OWN, 3),
    Block("own_velocity", OWN, 3),
    Block("relative_position", RELATIVE, 3),
    Block("relative_velocity", RELATIVE, 3),
)


def lay_out(blocks: Sequence[Block]) -> tuple[dict[str, int], int]:
    """Where each block begins in its partition, and the size of the larger partition."""
    sizes, first = [0, 0], {}
    for block in blocks:
        first[block.name] = sizes[block.partition]
        sizes[block.partition] += block.size
    return first, max(sizes)
