"""The sensors that the filter can use, in the order in which it takes them in."""

from gnc.navigation.sensors.bearing import BEARING
from gnc.navigation.sensors.gnss import GNSS_POSITION, GNSS_VELOCITY
from gnc.navigation.sensors.range import RANGE

SENSOR_MODELS = [RANGE, BEARING, GNSS_POSITION, GNSS_VELOCITY]
