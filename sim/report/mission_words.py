"""A mission's legs, commands and safety in words, for the terminal and the report alike."""

from collections.abc import Iterator

from sim.execution.ground import MAX_LISTED_BURNS
from sim.report import units
from sim.report.wording import display_name
from sim.results.campaign import LegStatistics
from sim.results.mission import FlownLeg, SafetyStretch
from sim.results.moments import is_pulse, leg_commanded
from sim.results.run import Run

LEG_HEADER = (
    *("leg", "kind", "outcome", "from (s)", "to (s)"),
    *("miss", "max error", "tolerance", "fuel"),
)
CAMPAIGN_LEG_HEADER = (
    *("leg", "kind", "arrived", "max miss", "max error"),
    *("min range", "median fuel", "median time", "otherwise"),
)
ESCAPE_MEANS = "no coast is claimed safe, and an escape burn is kept proved and ready"
_MAX_NAMED_LEGS = 4
"""A stretch over more legs than this is named by its first and its last."""


def _tolerance(leg: FlownLeg) -> str:
    """A corridor's is its half-width at each end, since its greatest error may be at the wider."""
    if leg.path and len(set(leg.path.widths_m)) > 1:
        return "{:.3g} to {:.3g} m".format(*leg.path.widths_m)
    return "-" if leg.tolerance_m is None else f"{leg.tolerance_m:g} m"


def leg_cells(leg: FlownLeg) -> list[str]:
    return [
        leg.name,
        *map(display_name, (leg.kind, leg.outcome)),
        *("-" if t_s is None else f"{t_s:,.0f}" for t_s in (leg.start_s, leg.end_s)),
        *("-" if x is None else units.length(x) for x in (leg.miss_m, leg.max_error_m)),
        _tolerance(leg),
        "-" if leg.dv_m_s is None else units.speed(leg.dv_m_s),
    ]


def campaign_leg_cells(leg: LegStatistics) -> list[str]:
    others = {name: count for name, count in leg.outcomes.items() if count and name != "arrived"}
    return [
        leg.name,
        display_name(leg.kind),
        f"{leg.outcomes['arrived']:,}/{sum(leg.outcomes.values()):,}",
        *map(units.length, (leg.miss_m.max, leg.max_error_m.max, leg.min_range_m.min)),
        units.speed(leg.dv_m_s.p50),
        units.duration(leg.duration_s.p50),
        ", ".join(f"{count:,} {display_name(name)}" for name, count in others.items()) or "-",
    ]


def missed_leg(run: Run) -> FlownLeg | None:
    """The leg whose miss is a mission's: the last that has one."""
    legs = [leg for leg in run.legs if leg.miss_m is not None]
    return legs[-1] if legs and run.flown.legs and run.miss_m is not None else None


def pulse_words(run: Run) -> str | None:
    """What stands for a mission's pulses in a list of burns."""
    sizes = [burn.size_m_s for burn in run.burns if is_pulse(burn.name)]
    duds = sum(is_pulse(burn.name) for burn in run.unfired_burns)
    if not run.flown.legs or not (sizes or duds):
        return None
    words = f"{len(sizes):,} pulse{'s' * (len(sizes) != 1)} of {units.speed(sum(sizes))} in all"
    if len(run.burns) + len(run.unfired_burns) >= MAX_LISTED_BURNS:
        words = f"at least {words}"
    return f"{words}, with {duds:,} more that did not fire" if duds else words


def command_words(run: Run) -> Iterator[tuple[str, str]]:
    """Each command and what came of it, in the order in which they were sent."""
    listed = sorted(enumerate(run.commands), key=lambda x: (x[1].sent_s is None, x[1].sent_s))
    for k, command in listed:
        words = display_name(command.outcome)
        if command.sent_s is not None:
            words += f"; sent at t = {command.sent_s:,.0f} s"
            words += f' in "{run.legs[leg_commanded(run, command)].name}"' * bool(run.flown.legs)
        yield command.command, words + ", from the keyboard" * (k >= len(run.flown.commands))


def _legs_in(run: Run, stretch: SafetyStretch) -> str:
    names = [
        f'"{leg.name}"'
        for leg in run.legs
        if (leg.start_s or 0.0) < stretch.end_s and stretch.start_s < (leg.end_s or 0.0)
    ]
    if len(names) > _MAX_NAMED_LEGS:
        return f"in {names[0]} to {names[-1]}"
    return f"in {', '.join(names)}" if names else "after the last leg that was flown"


def stretch_words(run: Run) -> Iterator[tuple[str, str]]:
    """Each stretch's kind of safety, and when it was. Without a sphere there is none to tell of."""
    for stretch in run.safety_stretches if any(leg.keep_out_m for leg in run.legs) else ():
        words = f"t = {stretch.start_s:,.0f} to {stretch.end_s:,.0f} s"
        words += f", {_legs_in(run, stretch)}" * bool(run.flown.legs)
        yield "passive" if stretch.mode == "passive" else "needs a thruster", words
