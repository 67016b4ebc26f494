"""What a run says of its legs, of how it was kept safe, and of the operator's commands."""

from dataclasses import dataclass
from typing import Literal

Vector = tuple[float, ...]


@dataclass(frozen=True)
class LegPath:
    """What a hold, an approach or a fly-around had to keep to."""

    frame: str
    from_m: Vector
    to_m: Vector
    widths_m: Vector
    """The corridor's half-width at those two."""


@dataclass(frozen=True)
class FlownLeg:
    """One leg, by the truth. What it does not have, or never came to, is None."""

    name: str
    kind: str
    outcome: Literal["arrived", "missed", "aborted", "keep_out_violated", "link_lost", "not_flown"]
    start_s: float | None = None
    end_s: float | None = None
    miss_m: float | None = None
    """From its goal, or the end of its path, when its own work was done."""
    max_error_m: float | None = None
    """From its path or its relative orbit, at any instant. A transfer's is at least its miss."""
    dv_m_s: float | None = None
    reason: str | None = None
    tolerance_m: float | None = None
    waited_s: float | None = None
    """For how long it went on after its own work was done."""
    min_range_m: float | None = None
    keep_out_m: float = 0.0
    min_range_if_lost_m: float | None = None
    """Over the horizon, had the thrusters been lost after any of its burns."""
    path: LegPath | None = None

    @property
    def duration_s(self) -> float | None:
        return None if self.start_s is None or self.end_s is None else self.end_s - self.start_s


@dataclass(frozen=True)
class SafetyStretch:
    """A time in which every coast was proved safe, or in which safety needed a thruster."""

    mode: Literal["passive", "escape"]
    start_s: float
    end_s: float


@dataclass(frozen=True)
class SentCommand:
    """An operator's command, from the scenario or the keyboard."""

    command: str
    outcome: Literal["obeyed", "refused", "unanswered", "not_sent"]
    sent_s: float | None
    acknowledged_s: float | None
