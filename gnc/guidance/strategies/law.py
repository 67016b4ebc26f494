"""A user's own law. It makes no plan: `gnc.executive.legs.law` asks it for a burn at every tick."""

from gnc.guidance.strategy import StrategySpec, Traits

LAW = StrategySpec(
    name="law",
    goals=("safe_orbit", "state", "formation"),
    traits=Traits(plans=False),
    keeps_forbidden_times=True,
)
