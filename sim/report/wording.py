"""Verdicts and risks in words, for the terminal and the report alike."""

import decimal
from collections.abc import Iterable

from sim.report import units
from sim.results.campaign import (
    Campaign,
    CampaignLink,
    Driver,
    MetricStatistics,
    Risk,
    Statistics,
    Verdict,
)
from sim.results.columns import AUDITS, FAILED
from sim.scenario import Scenario
from sim.scenario.legs import leg_scenario
from sim.scenario.mission import Safety

RESULT_NAMES = {
    "miss_m": "miss",
    "min_range_m": "least range",
    "total_dv_m_s": "fuel",
    "not_arrived": "not arriving",
}
NOT_RECORDED = "not recorded"
_LATER_NAMES = {
    "reason_kind": "the kind of reason",
    "miss_m_s": "the velocity error on arrival",
    "max_hold_error_m": "the worst miss while holding",
    "vetoes": "the vetoes' margins",
    **dict.fromkeys(("sensors", "estimated_forces"), "the sensors' innovations and the estimates"),
    "plan": "the first plan",
    "legs": "the legs",
    "safety_stretches": "the stretches of passive safety",
    "commands": "the operator's commands",
    "reasons": "the tally of reasons",
    "comparisons": "the paired differences",
    **dict.fromkeys(("arrived_dv_m_s", "not_arrived_dv_m_s"), "the fuel by outcome"),
    **dict.fromkeys((*AUDITS, "failed_audits", "audits", "failed_audit_runs"), "the truth's audit"),
}


def not_recorded_words(fields: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(_LATER_NAMES.get(name, name) for name in fields))


def earlier_release_words(fields: Iterable[str]) -> str:
    """What stands at the top of the page of results that lack these fields."""
    return (
        "An earlier release saved these results, and the verdicts are that release's. "
        f"Not recorded: {not_recorded_words(fields)}."
    )


def display_name(name: str) -> str:
    """An outcome or a verdict, without its underscores."""
    return name.replace("_out_", "-out ").replace("_", " ")


def guidance_words(scenario: Scenario) -> str:
    """Each leg of a mission has a strategy of its own, or none."""
    count = len(scenario.legs)
    if count:
        return f"mission of {count} leg{'s' * (count > 1)}"
    guidance = scenario.guidance
    return (
        f"law {guidance.law}"
        if guidance.is_law and guidance.law
        else f"{guidance.strategy} strategy"
    )


def _safeties(scenario: Scenario) -> list[Safety]:
    return [leg_scenario(scenario, leg).safety for leg in scenario.legs] or [scenario.safety]


def sphere_radii(scenario: Scenario) -> list[float]:
    """Of the keep-out spheres that are ever in force, from the smallest."""
    return sorted({safety.keep_out_m for safety in _safeties(scenario)} - {0.0})


def sphere_words(scenario: Scenario) -> str:
    """For a scenario that has one."""
    radii = sphere_radii(scenario)
    if not scenario.legs:
        return f"the keep-out sphere of {radii[0]:g} m"
    return f"a leg's own keep-out sphere ({', '.join(f'{radius:g}' for radius in radii)} m)"


def percent(share: float) -> str:
    """A share that the user gave, as a percentage with all its digits."""
    return f"{100.0 * share:.12g}%"


def bound_words(bound: float, confidence: float, upper: bool = True) -> str:
    """A bound to three figures, rounded outward so that it is still a bound."""
    context = decimal.Context(3, decimal.ROUND_CEILING if upper else decimal.ROUND_FLOOR)
    rounded = context.create_decimal(f"{100.0 * bound:.12g}")
    return f"at {'most' if upper else 'least'} {rounded:f}%, at {percent(confidence)} confidence"


def risk_words(risk: Risk, runs: int) -> str:
    bound = bound_words(risk.upper_bound, risk.confidence)
    return f"{risk.violations:,} of {runs:,} runs; the chance is {bound}"


def unsafe_name(runs: Statistics) -> str:
    unknown = {FAILED: "failed", "link_lost": "lost"}
    return " or ".join(["unsafe", *(word for k, word in unknown.items() if runs.outcomes.get(k))])


def link_words(link: CampaignLink) -> str:
    """What flew a campaign."""
    return f"{', '.join(link.urls)} ({link.flight_computer}), in lock-step"


def verdict_words(verdict: Verdict) -> str:
    """The evidence for a verdict, and what would settle an open one."""
    upper = verdict.verdict != "fail"
    bound = verdict.violation_upper_bound if upper else verdict.violation_lower_bound
    words = (
        f"violated in {verdict.violations:,} of {verdict.runs:,} runs; the chance is "
        f"{bound_words(bound, verdict.confidence, upper)}, and "
        f"{percent(round(1.0 - verdict.probability, 15))} is allowed"
    )
    if verdict.verdict != "too_few_runs" or verdict.runs_needed is None:
        return words
    words += f"; it needs {verdict.runs_needed:,} runs in all with no "
    if not verdict.violations:
        return f"{words}violation"
    if verdict.runs_needed_at_this_rate is None:
        return f"{words}further violation, and at the rate seen it would not pass"
    return f"{words}further violation, or about {verdict.runs_needed_at_this_rate:,} at this rate"


def headline(runs: Statistics) -> str:
    """The answer in a few words."""
    verdicts = {verdict.verdict for verdict in runs.requirements}
    if verdicts:
        worst = next(v for v in ("fail", "too_few_runs", "pass") if v in verdicts)
        return display_name(worst)
    not_arrived = runs.runs - runs.outcomes["arrived"]
    return f"{not_arrived:,} did not arrive" if not_arrived else "all arrived"


def driver_words(driver: Driver) -> str:
    if abs(driver.size_correlation) > abs(driver.correlation):
        return f"size of {driver.input} ({driver.size_correlation:+.2f})"
    return f"{driver.input} ({driver.correlation:+.2f})"


def fuel_rows(campaign: Campaign) -> list[tuple[str, MetricStatistics]]:
    """The fuel of all runs, or if only some arrived, of those and of the rest apart."""
    arrived, rest = campaign.arrived_dv_m_s, campaign.not_arrived_dv_m_s
    if arrived and arrived.count and rest and rest.count:
        return [("fuel, arrived", arrived), ("fuel, the rest", rest)]
    return [("fuel", campaign.total_dv_m_s)]


def failed_audit_words(campaign: Campaign) -> str:
    first = campaign.worst["failed_audit"][0].case
    return f"in {campaign.failed_audit_runs:,} of {campaign.runs:,} runs, first in case {first}"


def audit_words(
    if_lost_m: float | None, excess_m: float | None, inside: float | None, with_escapes: bool
) -> list[tuple[str, str]]:
    """Those of the truth's three audits that were worked out, each with a name."""
    found = []
    if excess_m is not None:
        found.append(
            (
                "clearance",
                f"too high by up to {units.length(excess_m)}" if excess_m else "never too high",
            )
        )
    if inside is not None:
        found.append(("navigation", f"{inside:.1%} of errors inside 3 sigma"))
    if if_lost_m is not None:
        words = f"least range {units.length(if_lost_m)}, had the thrusters been lost after a burn"
        found.append(("if lost", words + ", even where safety needs them" * with_escapes))
    return found


def worst_audit_words(campaign: Campaign) -> list[tuple[str, str]]:
    """The same for the worst run of each."""
    if not campaign.audits:
        return []
    if_lost, excess, inside = (campaign.audits[name] for name in AUDITS)
    with_escapes = any(safety.mode == "escape" for safety in _safeties(campaign.scenario))
    return audit_words(if_lost.min, excess.max, inside.min, with_escapes)
