"""How a run stands while it is flown, for a live display."""

import math
from dataclasses import dataclass

from gnc.status import LEG_MASK, LEG_SHIFT, Standing
from sim.execution.ground import Ground
from sim.execution.log import phase_name


@dataclass(frozen=True)
class Progress:
    t_s: float
    arrival_s: float
    """As the flight code now plans it; zero without a plan."""
    phase: str
    leg: str | None
    """Its name, in a mission."""
    range_m: float
    closing_m_s: float
    """How fast the range is falling."""
    clearance_m: float
    is_guarded: bool
    """If so, the clearance is the escape's and not the coast's."""
    is_waiting: bool
    """For the operator's go."""
    missed_deadlines: int


def progress_of(ground: Ground, missed_deadlines: int) -> Progress:
    """The range and its rate are the truth's, and the rest is from the latest telemetry."""
    world, telemetry = ground.world[0], ground.output[0]["telemetry"]
    apart, rate = (world[name][3:] - world[name][:3] for name in ("r", "v"))
    range_m, standing = math.hypot(*apart), int(telemetry["events"])
    legs = ground.case.scenario.legs
    return Progress(
        t_s=float(world["t_s"]),
        arrival_s=float(telemetry["arrival_s"]),
        phase=phase_name(int(telemetry["phase"])),
        leg=legs[min(standing >> LEG_SHIFT & LEG_MASK, len(legs) - 1)].name if legs else None,
        range_m=range_m,
        closing_m_s=-float(apart @ rate) / range_m if range_m else 0.0,
        clearance_m=float(telemetry["clearance_m"]),
        is_guarded=bool(standing & Standing.GUARDED),
        is_waiting=bool(standing & Standing.WAITING),
        missed_deadlines=missed_deadlines,
    )
