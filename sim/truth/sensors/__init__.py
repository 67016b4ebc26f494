"""The chaser's sensors."""

from sim.truth.sensors.bearing import CAMERA
from sim.truth.sensors.gnss import RECEIVER
from sim.truth.sensors.range import RANGE_FINDER
from sim.truth.sensors.relative_gnss import CROSSLINK

INSTRUMENTS = [CAMERA, RANGE_FINDER, RECEIVER, CROSSLINK]
