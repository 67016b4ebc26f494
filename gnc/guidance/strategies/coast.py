"""No guidance at all. It takes no goal, so the mission is one leg of coasting."""

from gnc.guidance.strategy import Arrival, StrategySpec

COAST = StrategySpec(name="coast", goals=(), arrival=Arrival.FREE)
