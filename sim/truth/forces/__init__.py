"""The forces besides the body's point mass, in the order in which they are summed."""

from sim.truth.forces.drag import DRAG
from sim.truth.forces.j2 import J2
from sim.truth.forces.solar_pressure import SOLAR_PRESSURE

FORCES = [J2, DRAG, SOLAR_PRESSURE]
