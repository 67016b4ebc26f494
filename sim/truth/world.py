"""The truth's whole state, as one fixed-size record.

A "pair" is six numbers: the target's vector, then the chaser's. All vectors are inertial.
"""

from typing import Annotated

import numpy as np

from gnc.jit.aliases import Record
from sim.truth.forces import FORCES
from sim.truth.forces.users import USERS_FORCE
from sim.truth.sampling import WINDOW
from sim.truth.schedule import SCHEDULE
from sim.truth.sensors import INSTRUMENTS
from sim.truth.thrusters import THRUSTERS

SMALL_FORCES = [force for force in (*FORCES, USERS_FORCE) if force.force is not None]
"""Those that are added to the body's gravity, each by its own function."""

WORLD = np.dtype(
    [
        # The clock.
        ("step_s", "f8"),
        ("substep_rad", "f8"),
        ("substep_s", "f8"),  # a second limit on a substep, for a force that may change at any time
        ("short_steps", "i8"),  # whether one fourth-order substep a step is enough
        ("tick", "i8"),
        ("t_s", "f8"),  # the tick's time, unless the run ended within a step
        ("origin_s", "f8"),  # the scenario's time at t = 0: not zero for a coast from mid-run
        # Motion. The low parts are what rounding took from the sums.
        ("r", "f8", 6),
        ("v", "f8", 6),
        ("r_low", "f8", 6),
        ("v_low", "f8", 6),
        ("pull", "f8", 6),  # the gravity at `r`, once the spacecraft have moved
        ("has_moved", "i8"),
        ("target_mass_kg", "f8"),
        # The body.
        ("mu_m3_s2", "f8"),
        ("radius_m", "f8"),
        ("oblateness", "f8"),  # 3/2 J2 R²
        ("pole", "f8", 3),
        # The small forces that act, by their places in the list, and the constants of all.
        ("acting_count", "i8"),
        ("acting", "i8", len(SMALL_FORCES)),
        ("sampled_count", "i8"),  # of those that act through the window instead
        ("sampled", "i8", len(SMALL_FORCES)),
        ("window", WINDOW),
        ("forces", [(force.name, force.record) for force in SMALL_FORCES]),
        # The chaser's hardware.
        ("thrusters", THRUSTERS),
        ("perfect_sensors", "i8"),
        ("instruments", [(instrument.name, instrument.record) for instrument in INSTRUMENTS]),
        ("schedules", SCHEDULE, len(INSTRUMENTS)),
    ],
    align=True,
)
World = Annotated[Record, WORLD]
