"""The forces besides the body's point mass, in the order in which they are summed."""

from sim.truth.forces.drag import DRAG
from sim.truth.forces.gravity_field import GRAVITY_FIELD
from sim.truth.forces.j2 import J2
from sim.truth.forces.solar_pressure import SOLAR_PRESSURE
from sim.truth.forces.third_bodies import MOON, SUN

FORCES = [J2, DRAG, SOLAR_PRESSURE, GRAVITY_FIELD, SUN, MOON]
