"""The room that the filter keeps for the list of sensors and the states that they may add."""

from gnc.forces import FORCES
from gnc.navigation.sensors import SENSOR_MODELS
from gnc.navigation.states import CONSTANTS_AT

MAX_STATES = CONSTANTS_AT + FORCES + sum(sensor.bias_states for sensor in SENSOR_MODELS)
