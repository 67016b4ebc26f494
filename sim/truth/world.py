"""The truth's whole state, as one fixed-size record.

A "pair" is six numbers: the target's vector, then the chaser's. All vectors are inertial.
"""

import numpy as np

from gnc.records import COMMAND
from gnc.status import Event

MAX_FAULTS = 16
MAX_OUTAGES = 8 + MAX_FAULTS
MAX_LAYERS = 28
MAX_LOG = 64
"""Commands and burns that the world holds until Python takes them."""
MAX_MARKS = 256
MAX_PHASES = 128
MAX_SPELLS = 64
EVENT_KINDS = max(Event).bit_length()

FLYING, FINISHED, OUT_OF_STEPS, TARGET_DOWN, CHASER_DOWN = range(5)
"""Whether and why the run is over."""

IDLE, ARMED, OPEN = range(3)
"""The thruster valve."""

FIRED, MISSED, LOST, TOO_SMALL, BUSY, INVALID = range(6)
"""What became of a command."""

SKIP, OVERBURN, LOSE = range(3)
"""What a fault does to the burn that it names."""

BEARING, RANGE, GNSS = range(3)

ROW = np.dtype(
    [
        ("t_s", "f8"),
        ("r", "f8", 6),
        ("v", "f8", 6),
        ("mass_kg", "f8"),
        # From the latest tick's telemetry.
        ("clearance_m", "f8"),
        ("error_m", "f8", 3),  # the estimated relative position less the true one
        ("sigma_tan_m", "f4", 3),
        ("phase", "i4"),
    ],
    align=True,
)

BURN = np.dtype(
    [
        ("label", "i8"),
        ("fate", "i8"),
        ("commanded_m_s", "f8", 3),
        ("dv_m_s", "f8", 3),
        ("before", ROW),
        ("after", ROW),
    ],
    align=True,
)

_BURN_FAULT = np.dtype([("label", "i8"), ("effect", "i8"), ("factor", "f8")], align=True)

_THRUSTERS = np.dtype(
    [
        ("thrust_n", "f8"),  # zero for impulses
        ("exhaust_speed_m_s", "f8"),  # zero for a constant mass
        ("flow_kg_s", "f8"),
        ("min_impulse_n_s", "f8"),
        ("magnitude_sigma", "f8"),
        ("pointing_sigma_rad", "f8"),
        ("lost_s", "f8"),
        ("missed_s", "f8"),  # the latest burn that a fault kept from firing
        ("random", "u8", 4),
        ("fault_count", "i8"),
        ("faults", _BURN_FAULT, MAX_FAULTS),  # a fault's label is cleared when it strikes
        ("valve", "i8"),
        ("edge_s", "f8"),  # when the valve next moves
        ("open_s", "f8"),
        ("open_mass_kg", "f8"),
        ("size_m_s", "f8"),  # what the drive has fired of this burn
        ("aim", "f8", 3),  # the commanded direction
        ("push", "f8", 3),  # the true direction, times the true share of nominal thrust
        ("fired_m_s", "f8", 3),
        ("fired_at_s", "f8"),
        ("burn", BURN),
    ],
    align=True,
)

# An outage or outlier with a `burn` waits for that label, and until then its times count from zero.
_OUTAGE = np.dtype([("burn", "i8"), ("from_s", "f8"), ("to_s", "f8")], align=True)

_OUTLIER = np.dtype(
    [
        ("burn", "i8"),
        ("from_s", "f8"),
        ("to_s", "f8"),
        ("size_sigma", "f8"),
        ("value", "f8"),  # if not zero, this replaces the measurement
        ("struck", "i8"),
    ],
    align=True,
)

_SENSOR = np.dtype(
    [
        ("sigma", "f8"),  # rad, a fraction of the range, or m
        ("rate_hz", "f8"),  # zero for every step
        ("due_s", "f8"),
        ("quiet_s", "f8"),  # no outage or outlier comes before this
        ("outlier", "i8"),  # the one that spoils this sample, from 1
        ("random", "u8", 4),
        ("outlier_random", "u8", 4),
        ("outage_count", "i8"),
        ("outlier_count", "i8"),
        ("outages", _OUTAGE, MAX_OUTAGES),
        ("outliers", _OUTLIER, MAX_FAULTS),
    ],
    align=True,
)

_MARK = np.dtype([("t_s", "f8"), ("r", "f8", 6), ("v", "f8", 6)], align=True)
_PHASE = np.dtype([("t_s", "f8"), ("phase", "i8")], align=True)
_SPELL = np.dtype([("first_s", "f8"), ("last_s", "f8"), ("count", "i8")], align=True)

WORLD = np.dtype(
    [
        # The clock.
        ("step_s", "f8"),
        ("short_steps", "i8"),  # whether one fourth-order substep a step is enough
        ("tick", "i8"),
        ("t_s", "f8"),  # the tick's time, unless the run ended within a step
        ("max_steps", "i8"),
        ("horizon_s", "f8"),
        ("ending", "i8"),
        # Motion. The low parts are what rounding took from the sums.
        ("r", "f8", 6),
        ("v", "f8", 6),
        ("r_low", "f8", 6),
        ("v_low", "f8", 6),
        ("mass_kg", "f8"),
        # Forces.
        ("mu_m3_s2", "f8"),
        ("radius_m", "f8"),
        ("oblateness", "f8"),  # 3/2 J2 R²
        ("surface_forces", "i8"),
        ("target_mass_kg", "f8"),
        ("drag_area_m2", "f8", 2),  # times the drag coefficient
        ("solar_force_n", "f8", 2),
        ("rotation_rad_s", "f8"),
        ("sun", "f8", 3),  # a fixed direction, or zero to follow the calendar
        ("epoch_s", "f8"),  # from J2000
        ("layer_count", "i8"),
        ("layer_altitude_m", "f8", MAX_LAYERS),
        ("layer_density_kg_m3", "f8", MAX_LAYERS),
        ("layer_scale_m", "f8", MAX_LAYERS),
        # Squared ranges, since arrival once there has been one.
        ("least_m2", "f8"),
        ("least_s", "f8"),
        ("greatest_m2", "f8"),
        ("earlier_least_m2", "f8"),
        ("earlier_least_s", "f8"),
        # Hardware.
        ("thrusters", _THRUSTERS),
        ("perfect_sensors", "i8"),
        ("bearing_bias_rad", "f8"),
        ("range_bias", "f8"),
        ("range_max_m", "f8"),
        ("gnss_velocity_sigma_m_s", "f8"),
        ("gnss_bias", "f8", 6),
        ("sensors", _SENSOR, 3),
        # What the flight code has said.
        ("phase", "i8"),
        ("declared", "i8"),  # whether it has reported arrival
        ("aborted_s", "f8"),
        ("abort_status", "i8"),
        ("error_m", "f8", 3),
        ("clearance_m", "f8"),  # the latest for a coast with no burn in hand
        # Marks are the true states on arrival and after each orbit that is held.
        ("arrival_s", "f8"),
        ("period_s", "f8"),
        ("hold_orbits", "i8"),
        ("mark_s", "f8"),
        ("mark_count", "i8"),
        # Logs.
        ("row_count", "i8"),
        ("row_s", "f8"),
        ("row_spacing_rad", "f8"),
        ("command_count", "i8"),
        ("burn_count", "i8"),
        ("phase_count", "i8"),
        ("spell_counts", "i8", EVENT_KINDS),
        ("commands", COMMAND, MAX_LOG),
        ("burns", BURN, MAX_LOG),
        ("marks", _MARK, MAX_MARKS),
        ("phases", _PHASE, MAX_PHASES),
        ("spells", _SPELL, EVENT_KINDS * MAX_SPELLS),
    ],
    align=True,
)
