"""What crosses the flight code's boundary. The wire format and the C header follow from these.

Units are SI, vectors are inertial unless named otherwise, and times count from t = 0. "Relative"
means the chaser less the target. No record has padding. A record may grow only at its end, so
that what a released program sends or expects stays a prefix of it.
"""

from typing import Annotated

import numpy as np

from gnc.jit.aliases import Record

MAX_FORBIDDEN = 8
"""Intervals in which no burn may lie."""

GOAL_NONE, GOAL_STATE, GOAL_RELATIVE_ORBIT, GOAL_ORBIT = range(4)
START_BEST, START_GIVEN, START_EQUAL_BURNS, START_LEAST_ECCENTRICITY = range(4)

PARAMETERS = np.dtype(
    [
        # The central body.
        ("mu_m3_s2", "f8"),
        ("radius_m", "f8"),
        ("j2", "f8"),  # zero for a two-body model
        # Forces that the flight code allows for but does not model: their mean relative size.
        ("drag_m_s2", "f8"),
        ("solar_m_s2", "f8"),
        # The target's mean orbit at t = 0, on which the planners keep time.
        ("a_m", "f8"),
        ("e", "f8"),
        ("mean_motion_rad_s", "f8"),
        ("mean_anomaly_rad", "f8"),
        ("periapsis", "f8", 3),  # a unit vector
        ("normal", "f8", 3),  # a unit vector
        ("apse_rate_rad_s", "f8"),
        ("node_rate_rad_s", "f8"),
        # What the ground expects at t = 0, and how far off it may be.
        ("own_state", "f8", 6),
        ("relative_state", "f8", 6),
        ("c_sigma_m", "f8", 6),
        # The goal.
        ("goal", "i8"),  # GOAL_*
        ("goal_c_m", "f8", 6),  # the C elements on arrival
        ("goal_anomaly_rad", "f8"),  # the target's on arrival, unwrapped
        # For GOAL_STATE, position and rate in `goal_frame`. For GOAL_ORBIT, an inertial state
        # on that orbit at t = 0.
        ("goal_state", "f8", 6),
        ("goal_frame", "i8"),  # gnc.orbit.frames
        ("hold_orbits", "i8"),
        # Guidance.
        ("strategy", "i8"),  # gnc.status.Strategy
        ("refine", "i8"),  # 0 keeps the linear model's plan as it is
        ("step_s", "f8"),
        ("first_burn_s", "f8"),
        ("drift_orbits", "i8"),  # zero leaves the choice to the planner
        ("impulses", "i8"),
        ("revolutions", "i8"),
        ("start_rule", "i8"),  # START_*
        ("start_anomaly_rad", "f8"),
        ("own_periapsis", "f8", 3),  # what that counts from, if the chaser's orbit is circular
        ("max_burn_m_s", "f8"),  # zero for no limit
        ("dead_band_m", "f8"),
        ("forbidden_count", "i8"),
        ("forbidden_s", "f8", 2 * MAX_FORBIDDEN),  # from, to, from, to...
        # Safety.
        ("keep_out_m", "f8"),
        ("horizon_s", "f8"),
        ("sigma_multiple", "f8"),
        # Thrusters.
        ("acceleration_m_s2", "f8"),  # at t = 0; zero for impulses
        ("exhaust_speed_m_s", "f8"),  # zero for a constant mass
        ("min_burn_m_s", "f8"),
        ("magnitude_sigma", "f8"),
        ("pointing_sigma_rad", "f8"),  # about each of the two axes across the burn
        # Sensors.
        ("perfect_sensors", "i8"),  # 1: packets carry the exact state, and no filter runs
        ("bearing_sigma_rad", "f8"),
        ("bearing_bias_rad", "f8"),  # the biases are sizes to allow for, not corrections
        ("range_sigma", "f8"),
        ("range_bias", "f8"),
        ("gnss_position_sigma_m", "f8"),
        ("gnss_velocity_sigma_m_s", "f8"),
    ],
    align=True,
)

CUTS_IGNORED, CUTS_REQUIRED, CUTS_SHOWN = range(3)
"""Burns that stop part way: not looked at, to be safe, or only proved in the first plan."""

LATER_PARAMETERS = np.dtype(
    [
        # What counts as arrived. With zero, the goal is taken as met once all burns are flown.
        ("tolerance_m", "f8"),
        ("tolerance_m_s", "f8"),
        ("cut_burns", "i8"),  # CUTS_*
        # The onboard model of drag. Pairs are the target's and the chaser's; zeros leave it out.
        ("ballistic_m2_kg", "f8", 2),  # drag coefficient × area / mass
        ("density_kg_m3", "f8"),
        ("density_radius_m", "f8"),  # where the air has that density
        ("scale_height_m", "f8"),
        ("air_rotation_rad_s", "f8"),
        ("modelled_drag_m_s2", "f8"),  # the part of drag_m_s2 that this model accounts for
        # The same for sunlight.
        ("sunlight_m_s2", "f8", 2),  # the acceleration out of shadow
        ("sun_direction", "f8", 3),  # a unit vector, at t = 0
        ("sun_turn_rad_s", "f8", 3),  # its angular velocity
        ("modelled_solar_m_s2", "f8"),
        ("force_sigma", "f8"),  # of each number in those two pairs, as a share of it
        # The parts of the two GNSS sigmas that are biases, which the filter then estimates.
        ("gnss_position_bias_m", "f8"),
        ("gnss_velocity_bias_m_s", "f8"),
        ("relative_gnss_sigma_m", "f8"),
        # The Sun's path across the sky, for the frame that points at it. It starts at
        # sun_direction.
        ("sun_pole", "f8", 3),  # a unit vector, about which it goes round
        ("sun_eccentricity", "f8"),
        ("sun_mean_motion_rad_s", "f8"),
        ("sun_mean_anomaly_rad", "f8"),  # at t = 0
        ("takes_orders", "i8"),  # 1 if the run depends on an operator's orders being obeyed
        ("pole_tilt", "f8", 3),  # the unit vector of the body's pole, less the z axis
        # The gravity that the flight code does not model. Of the body's own, the root mean square
        # at periapsis, as a share of the point mass's pull there and of that pull over the radius.
        ("gravity_error", "f8"),
        ("gradient_error", "f8"),
        ("tide_s2", "f8"),  # the greatest gradient of other bodies' pull, per second squared
    ],
    align=True,
)
"""They follow the first layout's. Zero is what a ground that does not know them means."""

MAX_LEGS = 64
LEG_TRANSFER, LEG_COAST, LEG_HOLD, LEG_APPROACH, LEG_FLY_AROUND, LEG_KEEP = range(6)

GUARD_THROUGHOUT, GUARD_START, GUARD_ARRIVAL, GUARD_HOLD = (1 << bit for bit in range(4))
"""When an escape burn stands in for passive safety: for a whole leg, or in a transfer until its
first burn, from its last burn on, or while it holds its point after arriving."""

ESCAPE_SPEED_SHARE = 0.4
"""Of `max_burn_m_s`: the fastest that the chaser may close under such a guard. One escape undoes
that speed and a tenth more, and leaves with a half."""

MAX_LAW_PARAMETERS = 24
"""With so many, the packet that starts a run still fits one Ethernet frame."""

LEG_PARAMETERS = np.dtype(
    [
        # The leg that is flown. Its point is the first half of goal_state, in goal_frame.
        ("leg_kind", "i8"),  # LEG_*
        ("guarding", "i8"),  # GUARD_*, added up; zero for passive safety throughout
        ("awaits_go", "i8"),  # 1: it goes on until the operator's go
        # 1 if it has a point. For a safe orbit, the rest of goal_state is then its delta a,
        # amplitude ratio and phase, from which goal_c_m is found when the leg begins.
        ("has_point", "i8"),
        # Its times count from its start.
        ("delay_s", "f8"),  # no burn comes sooner
        ("duration_s", "f8"),  # zero if goal_anomaly_rad, or the leg itself, sets its end
        ("goal_passage", "i8"),  # 1 + the periapsis passages before that; zero for the first chance
        # A forced path.
        ("speed_m_s", "f8"),
        ("corridor_slope", "f8"),  # the tangent of the half-angle
        ("axis", "f8", 3),  # a unit vector, in goal_frame
        ("angle_rad", "f8"),
        ("last_tolerance_m", "f8"),  # of the leg before; zero for none
        ("next_tolerance_m", "f8"),  # of the leg after, if that must be kept from its start
        # A relative orbit that is kept.
        ("kept_delta_a_m", "f8"),
        ("kept_turn_rad_s", "f8"),  # at which it falls behind the target's periapsis
        # A user's law that flies it.
        ("law_hash", "i8"),  # zero for none
        ("law_parameters", "f8", MAX_LAW_PARAMETERS),  # those that it reads, sorted by name
    ],
    align=True,
)

_SET_BY_LEG = (
    *("goal", "goal_c_m", "goal_anomaly_rad", "goal_state", "goal_frame", "hold_orbits"),
    *("strategy", "first_burn_s", "drift_orbits", "impulses", "revolutions", "start_rule"),
    *("start_anomaly_rad", "max_burn_m_s", "dead_band_m", "forbidden_count", "forbidden_s"),
    *("keep_out_m", "horizon_s", "sigma_multiple", "tolerance_m", "tolerance_m_s", "cut_burns"),
)
LEG = np.dtype(
    [
        *(
            field
            for field in (*PARAMETERS.descr, *LATER_PARAMETERS.descr)
            if field[0] in _SET_BY_LEG
        ),
        *LEG_PARAMETERS.descr,
    ],
    align=True,
)
"""One leg of a mission. While it is flown, its fields replace the parameters of the same names."""

MISSION_PARAMETERS = np.dtype(
    [
        ("leg_count", "i8"),  # zero to fly the goal above, which is a mission of one leg
        ("legs", LEG, MAX_LEGS),
    ],
    align=True,
)

NEEDED_PARAMETERS = ("cut_burns", "relative_gnss_sigma_m", "takes_orders", "leg_count", "legs")
"""A flight computer that lacks the other later ones can still fly the run: the truth judges the
arrival anyway, the first layout gives the forces and the biases as sizes to allow for, and it holds
a goal in its own way."""

Upload = Annotated[Record, PARAMETERS, LATER_PARAMETERS, LEG_PARAMETERS]
"""The record as the ground fills it. `gnc.parameters.UPLOAD` has the legs after these, and then
what strategies add."""

HAS_GNSS, HAS_BEARING, HAS_RANGE, HAS_RELATIVE_VELOCITY, FIRING = (1 << bit for bit in range(5))
HAS_RELATIVE_GNSS = 1 << 5

ORDER_GO, ORDER_HOLD, ORDER_ABORT = range(1, 4)
ORDER_SHIFT, ORDER_NUMBER_SHIFT = 14, 16
"""An operator's order rides in a sensor packet's flags: two bits for which it is, and above them
its number, from 1. The ground repeats it in every packet until the telemetry acknowledges it."""

SENSORS = np.dtype(
    [
        ("tick", "u4"),  # measurements hold at t = tick × step_s
        ("flags", "u4"),  # HAS_*, FIRING while a burn goes on past t, and an operator's order
        ("own_state", "f8", 6),  # GNSS
        ("bearing", "f8", 3),  # the unit vector from the chaser to the target
        ("range_m", "f8"),
        # From perfect sensors only. With HAS_RELATIVE_GNSS it is the relative position, in m.
        ("relative_velocity_m_s", "f8", 3),
        # What the thruster drive has fired since t = 0, by valve time and commanded direction.
        # These are running totals, so a lost packet loses nothing.
        ("fired_m_s", "f8", 3),
        ("fired_at_s", "f8"),  # the middle of the latest step's firing
    ],
    align=True,
)

COMMAND = np.dtype(
    [
        ("tick", "u4"),
        ("label", "u4"),  # the burn's, see gnc.planning.table; zero for no burn, with all else zero
        ("start_s", "f8"),  # when to open the valve, within the step that follows
        ("dv_m_s", "f8", 3),
    ],
    align=True,
)

TELEMETRY = np.dtype(
    [
        ("phase", "u2"),  # gnc.status.Phase
        ("status", "u2"),  # gnc.status.Status
        ("events", "u4"),  # gnc.status.Event, this tick's, and above those the mission's standing
        ("clearance_m", "f8"),  # the guaranteed least range of the present coast, or of the escape
        ("arrival_s", "f8"),  # as now planned; zero without a plan
        ("relative_position_m", "f8", 3),  # as estimated
        ("sigma_tan_m", "f4", 3),  # of that estimate, on the target's TAN axes
        ("rejected", "u4"),  # measurements rejected so far
    ],
    align=True,
)

OUTPUT = np.dtype([("command", COMMAND), ("telemetry", TELEMETRY)], align=True)

MARGIN_CAUSES = ("navigation", "thrusters", "drag", "solar_pressure", "burn_length", "cut_burn")

VETO = np.dtype(
    [
        ("label", "u4"),  # the burn's; a trim that was never flown has the number zero
        ("count", "u4"),  # how often in a row it was vetoed. The rest is of the last time
        ("t_s", "f8"),
        ("predicted_range_m", "f8"),  # the least of the coast after it, by the estimate
        ("margins_m", "f8", len(MARGIN_CAUSES)),  # what came off that
    ],
    align=True,
)

JOURNAL_ENTRIES = 64
"""Of each kind. The last place is reused, so the latest is always there."""

JOURNAL = np.dtype(
    [
        ("veto_count", "i8"),  # these count on when there is no more room
        ("missed_count", "i8"),
        ("vetoes", VETO, JOURNAL_ENTRIES),
        ("missed", COMMAND, JOURNAL_ENTRIES),  # commands of which nothing was fired
    ],
    align=True,
)
"""What the flight code keeps for the ground to read after a run, since telemetry can be lost."""

MAX_SENSORS = 8
"""Room for the filter's five channels, and some more."""

SENSOR_HEALTH = np.dtype(
    [
        ("used", "i8"),  # samples
        ("rejected", "i8"),
        ("last_used_s", "f8"),
        # An innovation is what was measured less what the filter expected, on one axis.
        ("innovation_rms", "f8"),  # in m or m/s
        ("innovation_ratio", "f8"),  # the same in expected sigmas: about 1 for a sound filter
        ("bias", "f8", 3),  # as estimated
        ("bias_sigma", "f8", 3),  # zero for one that is not estimated
    ],
    align=True,
)

HEALTH = np.dtype(
    [
        ("sensors", SENSOR_HEALTH, MAX_SENSORS),  # as in gnc.navigation.sensors.SENSOR_MODELS
        # The chaser's less the target's, as estimated. A sigma of zero means no such model.
        ("ballistic_m2_kg", "f8"),
        ("ballistic_sigma_m2_kg", "f8"),
        ("sunlight_m_s2", "f8"),
        ("sunlight_sigma_m_s2", "f8"),
    ],
    align=True,
)
"""How navigation stands. The ground reads it as the journal's continuation."""
