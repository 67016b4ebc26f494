"""The filter's states.

First come two partitions: the chaser's motion relative to the target, and its own. Each is a
position and a velocity on inertial axes. Constants follow, such as a sensor's bias or the excess of
a force. A constant takes a place only in a scenario that gives it an uncertainty.
"""

RELATIVE, OWN = range(2)
"""The partitions, in the order in which they lie in the state vector."""

POSITION, VELOCITY, MOTION_STATES = 0, 3, 6
"""Where the two blocks begin in either partition, and how many states they have."""

RELATIVE_AT, OWN_AT, CONSTANTS_AT = 0, MOTION_STATES, 2 * MOTION_STATES
"""Where the partitions begin, and the constants."""
