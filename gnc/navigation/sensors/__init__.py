"""The sensors that the filter can use, in the order in which it takes them in."""

from gnc.navigation.sensors.bearing import BEARING
from gnc.navigation.sensors.gnss import GNSS_POSITION, GNSS_VELOCITY
from gnc.navigation.sensors.range import RANGE
from gnc.navigation.sensors.relative_gnss import RELATIVE_GNSS

SENSOR_MODELS = [RANGE, BEARING, GNSS_POSITION, GNSS_VELOCITY, RELATIVE_GNSS]
