"""All that navigation remembers."""

from typing import Annotated

import numpy as np

from gnc.forces import FORCES
from gnc.jit.aliases import Record
from gnc.model import PAIR
from gnc.navigation.channels import CHANNEL
from gnc.navigation.kalman import KALMAN
from gnc.navigation.sensors import SENSOR_MODELS

NAVIGATION = np.dtype(
    [
        ("pair", PAIR),  # the estimate of both spacecraft
        ("behind", "?"),  # after a gap, it has not yet caught up with the latest packet
        ("resumed_s", "f8"),  # the first packet after the latest gap
        ("kalman", KALMAN),
        ("lag_s", "f8"),  # how far the covariance is behind `pair`
        ("sigma_tan_m", "f8", 3),  # of the relative position
        ("corrected", "f8", 6),  # the sum of all corrections to the relative state
        ("has_seen", "?"),  # the target, by any sensor
        ("lost", "?"),  # the sensors keep contradicting the estimate
        ("resets", "i8"),  # times that the estimate has been found wrong beyond its covariance
        ("doubt", "f8"),  # 0 to 1: the share by which the sigmas may be too small
        ("rejected", "i8"),  # samples, so far
        # What the thruster drive has reported.
        ("fired_m_s", "f8", 3),  # its running total, as last accepted
        ("this_burn_m_s", "f8"),  # fired of the burn that is under way; zero between burns
        # The filter's own business.
        ("channels", CHANNEL, len(SENSOR_MODELS)),
        ("told_differences", "f8", FORCES),  # of the coefficients, to which the excess adds
        ("has_fix", "?"),  # of its own orbit
        ("ambiguous", "?"),  # the uncertainty reaches to the other side of the target
        ("seen_s", "f8"),  # the last update with a sample of the target
        ("sighted_s", "f8"),  # and with one that gives its direction
        ("rate_rad_s", "f8"),  # the local orbital rate at the last update
        ("update_s", "f8"),  # when the next update is due
    ],
    align=True,
)
Navigation = Annotated[Record, NAVIGATION]
