"""Monte Carlo campaigns: many cases of one scenario, flown in parallel and judged together."""

from sim.montecarlo.errors import CampaignError, CampaignWarning
from sim.montecarlo.launch import campaign
from sim.results.campaign import Campaign

__all__ = ["Campaign", "CampaignError", "CampaignWarning", "campaign"]
