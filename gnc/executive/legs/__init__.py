"""The kinds of leg. Add a new one at the end: its place here is its number in the upload."""

from gnc.executive.legs.coast import COAST
from gnc.executive.legs.forced import APPROACH, FLY_AROUND, HOLD_POINT
from gnc.executive.legs.keep import KEEP
from gnc.executive.legs.law import LAW_TRANSFER
from gnc.executive.legs.transfer import TRANSFER

LEGS = [TRANSFER, COAST, HOLD_POINT, APPROACH, FLY_AROUND, KEEP, LAW_TRANSFER]
