"""The chaser's sensors."""

from sim.truth.sensors.bearing import CAMERA
from sim.truth.sensors.gnss import RECEIVER
from sim.truth.sensors.range import RANGE_FINDER

INSTRUMENTS = [CAMERA, RANGE_FINDER, RECEIVER]
