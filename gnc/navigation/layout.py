"""The state vector for the list of sensors and the states that they add."""

from gnc.navigation.sensors import SENSOR_MODELS
from gnc.navigation.states import MOTION_BLOCKS, lay_out

FIRST_STATE, STATES = lay_out([*MOTION_BLOCKS, *(sensor.bias_block for sensor in SENSOR_MODELS)])
"""Where each block begins, by its name, and how many states there are."""

RELATIVE_AT, OWN_AT = FIRST_STATE["relative_position"], FIRST_STATE["own_position"]
"""Where the two partitions begin."""
