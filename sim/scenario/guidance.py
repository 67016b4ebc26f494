"""The [guidance] table: the keys that all strategies share, and then each one's own."""

from typing import Annotated, Any

from pydantic import Field

from gnc.guidance.strategies import DEFAULT_STRATEGY, STRATEGIES
from gnc.guidance.strategy import Key, StrategySpec
from sim import fields as f

STRATEGY_NAMED = {strategy.name: strategy for strategy in STRATEGIES}

_StrategyName: Any = f.name_among(STRATEGY_NAMED)


def _field(key: Key) -> tuple[Any, Any]:
    """The flight code declares its keys as plain data, since it may not import pydantic."""
    kind: Any
    if isinstance(key.kind, tuple):
        kind = f.name_among(key.kind)
    elif key.kind is int:
        kind = Annotated[int, Field(strict=True, ge=key.low, le=key.high), f.WHOLE]
    else:
        kind = Annotated[f.Number, Field(ge=key.low, le=key.high)]
    default = Field(key.default, description=key.description)
    return kind | None if key.default is None else kind, default


def _keys_of(strategy: StrategySpec) -> type[f.Table]:
    return f.make_table(strategy.name, f.Table, {key.name: _field(key) for key in strategy.keys})


@f.with_keys((strategy.name, _keys_of(strategy)) for strategy in STRATEGIES)
class Guidance(f.ExtensibleTable):
    """How the goal is reached."""

    strategy: _StrategyName = DEFAULT_STRATEGY.name
    """The planner, or "law" for a function of your own."""
    step_s: Annotated[f.Number, Field(gt=0, le=86400)] = 1.0
    """The flight code's step."""
    first_burn_s: f.Time = 0.0
    """No burn comes before this time."""
    max_burn_m_s: Annotated[f.Speed, Field(gt=0)] | None = None
    """The largest single burn."""
    dead_band_m: f.Distance | None = None
    """A predicted miss under this is not corrected; automatic by default."""
    forbidden_s: f.Windows = ()
    """[from, to] times without burns, for "optimal" and "law"."""
    law: f.FunctionName | None = None
    """For "law": your function, as "FILE.py:FUNCTION"; it needs --allow-code."""
    parameters: f.Parameters | None = None
    """The numbers that it is given."""

    @property
    def is_law(self) -> bool:
        return not STRATEGY_NAMED[self.strategy].traits.plans
