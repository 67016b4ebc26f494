"""What held at a moment of a run: its leg, its sphere, and whether safety needed an escape."""

import bisect
import math

from sim.results.mission import FlownLeg, SentCommand
from sim.results.run import Run
from sim.scenario.legs import leg_scenario
from sim.scenario.mission import Safety


def is_pulse(burn_name: str) -> bool:
    """Whether it is one of the many small burns that keep the chaser to a path or an orbit."""
    return burn_name.startswith("H")


def leg_at(run: Run, t_s: float) -> int:
    """The leg's place. What follows an abort counts toward the leg that was given up."""
    starts = [leg.start_s for leg in run.legs[1:] if leg.start_s is not None]
    return bisect.bisect_right(starts, t_s)


def added_commands(run: Run) -> tuple[SentCommand, ...]:
    """Those that were not the scenario's, such as the keyboard's. They are listed last."""
    return run.commands[len(run.flown.commands) :]


def leg_commanded(run: Run, command: SentCommand) -> int:
    """The leg in which it was sent. A go can begin the next one at that very tick."""
    return leg_at(run, math.nextafter(command.sent_s or 0.0, -math.inf))


def safety_at(run: Run, t_s: float) -> Safety:
    scenario = run.flown
    if not scenario.legs:
        return scenario.safety
    return leg_scenario(scenario, scenario.legs[leg_at(run, t_s)]).safety


def has_escape(run: Run) -> bool:
    return any(stretch.mode == "escape" for stretch in run.safety_stretches)


def needs_escape(run: Run, t_s: float) -> bool:
    after = bisect.bisect_right(run.safety_stretches, t_s, key=lambda stretch: stretch.start_s)
    return after > 0 and run.safety_stretches[after - 1].mode == "escape"


def escape_s(run: Run, leg: FlownLeg) -> float:
    """For how much of the leg safety needed a thruster."""
    start_s, end_s = leg.start_s or 0.0, leg.end_s or 0.0
    return sum(
        (
            max(0.0, min(end_s, stretch.end_s) - max(start_s, stretch.start_s))
            for stretch in run.safety_stretches
            if stretch.mode == "escape"
        ),
        start=0.0,
    )
