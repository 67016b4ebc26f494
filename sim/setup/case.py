"""From a scenario, a seed and a case number to the one case that is flown.

Every source of chance has its own stream, named after it and hashed with the seed and the case.
So adding a dispersion or a fault changes no other draw, and neither does any library's version.
"""

import contextlib
import hashlib
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

from sim.scenario import Scenario, ScenarioError, value_of, with_values
from sim.scenario.world import Fault
from sim.setup.told import told_scenario

_STANDARD = NormalDist()


@dataclass(frozen=True)
class Case:
    """A scenario with its dice thrown."""

    nominal: Scenario
    """As it was given."""
    scenario: Scenario
    """With the swept and varied keys set. This is the truth."""
    told: Scenario
    """What the flight code is told instead."""
    seed: int
    number: int
    c_offset_m: tuple[float, ...]
    """The error in the chaser's C elements at t = 0, which the flight code is not told."""
    faults: tuple[Fault, ...]
    """Those that happen."""
    values: Mapping[str, float]
    """What `draw_values` gave."""

    def entropy(self, source: str) -> bytes:
        return entropy(self.seed, _draw_number(self.nominal, self.number), source)


def _draw_number(scenario: Scenario, case: int) -> int:
    """The cases of one round of a paired sweep have all their chance in common."""
    sweep = scenario.dispersions.sweep
    return case // len(sweep.values) if sweep and sweep.is_paired else case


def entropy(seed: int, case: int, source: str) -> bytes:
    """32 random bytes that depend on these three alone."""
    return hashlib.sha256(f"{seed}/{case}/{source}".encode()).digest()


def _uniform(seed: int, case: int, source: str) -> float:
    """In (0, 1)."""
    return ((int.from_bytes(entropy(seed, case, source)[:8], "little") >> 12) + 0.5) * 2.0**-52


def _offset_name(index: int) -> str:
    return f"c{index + 1}_offset_m"


def _fault_name(index: int, fault: Fault) -> str:
    return f"fault{index}_{fault.kind}"


def _varied(scenario: Scenario, seed: int, case: int) -> dict[str, float]:
    values = {}
    if sweep := scenario.dispersions.sweep:
        place = case % len(sweep.values)
        values[sweep.key] = float(place if sweep.is_by_name else sweep.values[place])
    for vary in scenario.dispersions.vary:
        chance = _uniform(seed, _draw_number(scenario, case), f"vary/{vary.key}")
        if vary.low is not None and vary.high is not None:
            values[vary.key] = vary.low + chance * (vary.high - vary.low)
        else:
            mean = value_of(scenario, vary.key) if vary.mean is None else vary.mean
            values[vary.key] = mean + (vary.sigma or 0.0) * _STANDARD.inv_cdf(chance)
    return values


def _chances(scenario: Scenario, seed: int, case: int) -> dict[str, float]:
    values, case = {}, _draw_number(scenario, case)
    for k, sigma in enumerate(scenario.dispersions.c_sigma_m):
        if sigma > 0.0:
            values[_offset_name(k)] = sigma * _STANDARD.inv_cdf(_uniform(seed, case, f"c/{k}"))
    for k, fault in enumerate(scenario.faults):
        if fault.probability < 1.0:
            happens = _uniform(seed, case, f"fault/{k}") < fault.probability
            values[_fault_name(k, fault)] = float(happens)
    return values


def draw_values(scenario: Scenario, seed: int, case: int) -> dict[str, float]:
    """What is drawn for a case, by a name that ends in its unit, even if it cannot be flown.

    The names are the swept and varied keys, "c1_offset_m" to "c6_offset_m" where the sigma is not
    zero, and the likes of "fault0_missed_burn" (1 or 0) for each fault that is not certain.
    """
    varied = _varied(scenario, seed, case)
    # Sigmas and probabilities may themselves be varied.
    if any(key.strip().lower().startswith(("dispersions", "faults")) for key in varied):
        with contextlib.suppress(ScenarioError):
            scenario = with_values(scenario, varied)
    return varied | _chances(scenario, seed, case)


def draw_case(scenario: Scenario, seed: int = 0, case: int = 0) -> Case:
    """Case number `case`. Raises ScenarioError if the values drawn make no valid scenario."""
    seed, case = operator.index(seed), operator.index(case)
    if seed < 0 or case < 0:
        raise ValueError(f"the seed and the case must not be negative, but are {seed} and {case}")
    varied = _varied(scenario, seed, case)
    try:
        flown = with_values(scenario, varied) if varied else scenario
        told = told_scenario(scenario, varied, flown)
    except ScenarioError as error:
        raise ScenarioError(
            f"with the values drawn for seed {seed}, case {case}: {error}"
        ) from None
    chances = _chances(flown, seed, case)
    return Case(
        nominal=scenario,
        scenario=flown,
        told=told,
        seed=seed,
        number=case,
        c_offset_m=tuple(chances.get(_offset_name(k), 0.0) for k in range(6)),
        faults=tuple(f for k, f in enumerate(flown.faults) if chances.get(_fault_name(k, f), 1.0)),
        values=varied | chances,
    )
