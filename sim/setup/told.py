"""What the flight code is told of a scenario. Every upload is made from this, and nothing else is.

In rising order of precedence: the nominal scenario, the values drawn that are `known`, the size of
each bias that is drawn, and the tables of [onboard].
"""

import math
from collections.abc import Mapping
from typing import Any

from sim.scenario import Scenario, value_of, with_values
from sim.scenario.campaign import Vary
from sim.scenario.keys import parse_key
from sim.scenario.loader import with_onboard
from sim.scenario.world import BIASES, Sensors


def _is_bias(vary: Vary) -> bool:
    key = parse_key(vary.key)
    return key.path[0] == "sensors" and key.field in BIASES


def _rms(nominal: Scenario, vary: Vary) -> float:
    """Of its law, in the key's unit."""
    if vary.low is not None and vary.high is not None:
        return math.hypot(0.5 * (vary.low + vary.high), (vary.high - vary.low) / math.sqrt(12.0))
    mean = value_of(nominal, vary.key) if vary.mean is None else vary.mean
    return math.hypot(mean, vary.sigma or 0.0)


def _with_bias_sizes(told: Scenario, nominal: Scenario, drawn: list[Vary]) -> Scenario:
    """Not by `with_values`: a wide law's rms need not be a value that the bias could have."""
    sensors, given = told.sensors or Sensors(), told.onboard.sensors
    for vary in drawn:
        key = parse_key(vary.key)
        if given and getattr(given, key.field) is not None:
            continue
        size: Any = _rms(nominal, vary) * key.factor
        if isinstance(axis := key.path[-1], int):
            size = tuple(
                size if k == axis else x for k, x in enumerate(getattr(sensors, key.field))
            )
        sensors = sensors.model_copy(update={key.field: size})
    return told.model_copy(update={"sensors": sensors})


def told_scenario(
    nominal: Scenario, varied: Mapping[str, float] | None = None, flown: Scenario | None = None
) -> Scenario:
    """As told in the case whose swept and `varied` keys make `flown`; by default, in the nominal.

    It is `flown` itself if all is told as it is. Raises ScenarioError.
    """
    varied, flown = varied or {}, flown or nominal
    biases = [vary for vary in nominal.dispersions.vary if vary.known and _is_bias(vary)]
    hidden = {vary.key for vary in nominal.dispersions.vary if not vary.known or vary in biases}
    told = flown
    if hidden & varied.keys():
        told = with_values(nominal, {k: v for k, v in varied.items() if k not in hidden})
        # A drawn bias gives a scenario without [sensors] that table, and so a filter.
        told = told.model_copy(update={"sensors": told.sensors or (flown.sensors and Sensors())})
    told = with_onboard(told)
    return _with_bias_sizes(told, nominal, biases) if biases and told.sensors else told
