"""Verdicts and risks in words, for the terminal and the report alike."""

import decimal

from sim.montecarlo.result import Campaign, Driver, Risk, Verdict

RESULT_NAMES = {
    "miss_m": "miss",
    "min_range_m": "least range",
    "total_dv_m_s": "fuel",
    "not_arrived": "not arriving",
}


def plain(name: str) -> str:
    """An outcome or a verdict, without its underscores."""
    return name.replace("_out_", "-out ").replace("_", " ")


def percent(share: float) -> str:
    """A number that the user gave."""
    return f"{100.0 * share:.12g}%"


def at_most(bound: float) -> str:
    """An upper bound to three figures, rounded up so that it stays one."""
    rounded = decimal.Context(3, decimal.ROUND_CEILING).create_decimal(f"{100.0 * bound:.12g}")
    return f"{rounded:f}%"


def risk_words(risk: Risk, runs: int) -> str:
    return (
        f"{risk.violations:,} of {runs:,} runs; the chance is at most {at_most(risk.upper_bound)}, "
        f"at {percent(risk.confidence)} confidence"
    )


def verdict_words(verdict: Verdict) -> str:
    """The evidence for a verdict, and what would settle an open one."""
    risk = Risk(verdict.violations, verdict.violation_upper_bound, verdict.confidence)
    allowed = percent(round(1.0 - verdict.probability, 15))
    words = f"violated in {risk_words(risk, verdict.runs)}, and {allowed} is allowed"
    if verdict.verdict != "too_few_runs" or verdict.runs_needed is None:
        return words
    words += f"; it needs {verdict.runs_needed:,} runs in all with no "
    if not verdict.violations:
        return f"{words}violation"
    if verdict.runs_needed_at_this_rate is None:
        return f"{words}further violation, and at the rate seen it would not pass"
    return f"{words}further violation, or about {verdict.runs_needed_at_this_rate:,} at this rate"


def headline(campaign: Campaign) -> str:
    """The campaign's answer in a few words."""
    verdicts = {verdict.verdict for verdict in campaign.requirements}
    if verdicts:
        worst = next(v for v in ("fail", "too_few_runs", "pass") if v in verdicts)
        return plain(worst)
    short = campaign.runs - campaign.outcomes["arrived"]
    return f"{short:,} did not arrive" if short else "all arrived"


def driver_words(driver: Driver) -> str:
    if abs(driver.size_correlation) > abs(driver.correlation):
        return f"size of {driver.input} ({driver.size_correlation:+.2f})"
    return f"{driver.input} ({driver.correlation:+.2f})"
