"""All that navigation remembers, sized for the list of sensors and the states that they add."""

from typing import Annotated

import numpy as np

from gnc.jit.aliases import Record
from gnc.model import PAIR
from gnc.navigation.channels import CHANNEL
from gnc.navigation.kalman import partition_record
from gnc.navigation.sensors import SENSOR_MODELS
from gnc.navigation.states import MOTION_BLOCKS, lay_out

FIRST_STATE, _SIZE = lay_out([*MOTION_BLOCKS, *(sensor.bias_block for sensor in SENSOR_MODELS)])
"""Where each block begins in its partition, by its name."""

NAVIGATION = np.dtype(
    [
        ("pair", PAIR),  # the estimate of both spacecraft, at the latest packet's time
        ("own", partition_record(_SIZE)),
        ("relative", partition_record(_SIZE)),
        ("lag_s", "f8"),  # how far the covariances are behind `pair`
        ("sigma_tan_m", "f8", 3),  # of the relative position, with the sensors' biases
        ("corrected", "f8", 6),  # the sum of all corrections to the relative state
        ("has_seen", "?"),  # the target, by any sensor
        ("rejected", "i8"),  # samples, so far
        # What the thruster drive has reported.
        ("fired_m_s", "f8", 3),  # its running total, as last accepted
        ("spent_m_s", "f8"),  # the sum of the sizes of all firings
        ("this_burn_m_s", "f8"),  # and of those in the burn that is under way; zero between burns
        # The filter's own business.
        ("channels", CHANNEL, len(SENSOR_MODELS)),
        ("rate_rad_s", "f8"),  # the local orbital rate at the last update
        ("update_s", "f8"),  # when the next update is due
    ],
    align=True,
)
Navigation = Annotated[Record, NAVIGATION]
