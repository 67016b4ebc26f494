"""The kinds of leg."""

from gnc.executive.legs.coast import COAST
from gnc.executive.legs.transfer import TRANSFER

LEGS = [TRANSFER, COAST]
