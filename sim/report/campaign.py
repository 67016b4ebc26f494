"""The report of a campaign."""

from collections.abc import Iterable, Iterator, Mapping

from sim.report import distributions, mission_words, sweep_words, units, wording
from sim.report.bundle import bundle_section
from sim.report.page import Markup, badge, element, folded, notice, page, section, table, tiles
from sim.report.sweeps import MAX_ROWS, comparison_section, sweep_section, verdict_badge
from sim.results.campaign import Campaign, WorstCase
from sim.results.campaign_table import Table
from sim.scenario import dumps

_WORST = {"miss_m": "Greatest miss", "min_range_m": "Least range", "total_dv_m_s": "Most fuel"}
_MAX_TEXT = 100_000
"""Characters of the scenario that are shown, so that a long sweep cannot swell the page."""


def _lines(lines: Iterable[str]) -> Markup:
    return Markup("".join(element("div", line) for line in lines))


def _headlines(campaign: Campaign) -> Iterator[tuple[str, str, str]]:
    arrived, unsafe = campaign.outcomes["arrived"], campaign.risks["unsafe"]
    yield "Arrived", f"{arrived:,}", f"of {campaign.runs:,} runs"
    if wording.sphere_radii(campaign.scenario):
        bound = f"chance {wording.bound_words(unsafe.upper_bound, unsafe.confidence)}"
        name = wording.unsafe_name(campaign) + ", worst value" * campaign.is_judged_by_value
        yield name.capitalize(), f"{unsafe.violations:,}", bound
    miss, (name, fuel), least = (
        campaign.miss_m,
        wording.fuel_rows(campaign)[0],
        campaign.min_range_m,
    )
    yield "Miss, 99th percentile", units.length(miss.p99), f"greatest {units.length(miss.max)}"
    yield (
        f"{name.capitalize()}, 99th percentile",
        units.speed(fuel.p99),
        f"greatest {units.speed(fuel.max)}",
    )
    yield "Least range of all", units.length(least.min), f"median {units.length(least.p50)}"


def _verdict_section(campaign: Campaign) -> Markup:
    content, lead = [], "The scenario states no requirements."
    if campaign.requirements:
        lead = (
            "Each is judged by an exact binomial bound (Clopper-Pearson, one-sided). A run that "
            "failed, or that lacks the result, counts as a violation."
        )
        lead += f" {sweep_words.BY_VALUE}" * campaign.is_judged_by_value
        lines = (
            (
                v.name[:200],
                wording.percent(v.probability),
                verdict_badge(v),
                _lines(sweep_words.verdict_lines(campaign, k)),
            )
            for k, v in enumerate(campaign.requirements[:MAX_ROWS])
        )
        content.append(table(("requirement", "probability", "verdict", "evidence"), lines, False))
    if len(campaign.requirements) > MAX_ROWS:
        lead += f" These are the first {MAX_ROWS}; summary.json has all."
    risks = {"not arriving": "not_arrived"}
    if wording.sphere_radii(campaign.scenario):
        sphere = wording.sphere_words(campaign.scenario)
        risks[f"entering {sphere}, or failing{' or losing the link' * bool(campaign.link)}"] = (
            "unsafe"
        )
    rows = ((name, _lines(sweep_words.risk_lines(campaign, risk))) for name, risk in risks.items())
    content += [element("h3", "Risks"), table(("risk", "evidence"), rows, False)]
    return section("Verdicts", lead, *content)


def _result_section(campaign: Campaign) -> Markup:
    fields = ("min", "p1", "p50", "mean", "p99", "max")
    rows = [
        (name, f"{statistics.count:,}", *(unit(getattr(statistics, field)) for field in fields))
        for name, statistics, unit in (
            ("miss", campaign.miss_m, units.length),
            ("least range", campaign.min_range_m, units.length),
            *((*row, units.speed) for row in wording.fuel_rows(campaign)),
        )
    ]
    counts = ", ".join(
        f"{n:,} {wording.display_name(name)}" for name, n in campaign.outcomes.items() if n
    )
    header: tuple[str, ...] = ("", "runs", "least", "1%", "median", "mean", "99%", "greatest")
    content = [table(header, rows)]
    if campaign.reasons:
        lines = (
            (wording.display_name(x.kind), f"{x.count:,}", x.case, x.reason)
            for x in campaign.reasons
        )
        header = ("reason", "runs", "first case", "in that case")
        content += [element("h3", "Why runs did not arrive"), table(header, lines, False)]
    if audits := wording.worst_audit_words(campaign):
        content += [
            element("h3", "The truth's audit"),
            table(("of", "in the worst run"), audits, False),
        ]
    elif "audits" in campaign.not_recorded:
        content += [element("h3", "The truth's audit"), element("p", "It was not recorded.")]
    lead = f"{counts}. Every figure is the truth's"
    lead += ", for all the sweep's values together." if campaign.is_judged_by_value else "."
    return section("Results", lead, *content)


def _leg_section(campaign: Campaign) -> Markup:
    lead = (
        "Each figure is over the runs that have it, and summary.json has its percentiles. "
        "Elsewhere on this page, a run's miss is that of its last leg that has one."
    )
    rows = map(mission_words.campaign_leg_cells, campaign.legs)
    return section("Legs", lead, table(mission_words.CAMPAIGN_LEG_HEADER, rows))


def _case_row(campaign: Campaign, worst: WorstCase) -> list[object]:
    faults = [name for name, value in worst.drawn.items() if value and _is_fault(name)]
    names = [value for value in worst.drawn.values() if isinstance(value, str)]
    remarks = "; ".join(filter(None, [*names, worst.reason, *faults]))
    drawn = "\n".join(
        f"{name} = {value if isinstance(value, str) else format(value, '.6g')}"
        for name, value in worst.drawn.items()
    )
    about = [element("div", remarks), element("pre", campaign.command(worst.case))]
    if worst.command_sha256:
        drawn += f"\ncommand_sha256 = {worst.command_sha256}"
    about.append(folded("values drawn", element("pre", drawn.strip())))
    cells = [str(worst.case), wording.display_name(worst.outcome)]
    cells += [units.length(worst.miss_m), units.length(worst.min_range_m)]
    cells.append(units.speed(worst.total_dv_m_s))
    return [*(element("nobr", cell) for cell in cells), element("div", *about)]


def _is_fault(name: str) -> bool:
    """Whether it is a flag like "fault0_missed_burn", and not a key like "faults[0].factor"."""
    return name.startswith("fault") and "." not in name


def _worst_section(campaign: Campaign) -> Markup:
    header = ("case", "outcome", "miss", "least range", "fuel", "to fly it again")
    content = []
    for name in sorted(campaign.worst, key=lambda name: name in _WORST):
        if cases := campaign.worst[name]:
            words = wording.display_name(name).capitalize()
            count = campaign.outcomes.get(name, campaign.failed_audit_runs or 0)
            title = _WORST.get(name) or f"{words}: {len(cases)} of {count:,}"
            rows = (_case_row(campaign, worst) for worst in cases)
            content += [element("h3", title), table(header, rows, numbers=False)]
    lead = (
        "With the code that flew the campaign, each command flies its case again bit for bit, and "
        "writes that run's own report. If the folder has moved, give the scenario.toml in it."
    )
    if campaign.link:
        lead += " That takes the same flight computer too."
    return section("Worst cases", lead, *content)


def _scenario_section(campaign: Campaign) -> Markup:
    text = dumps(campaign.scenario)
    if len(text) > _MAX_TEXT:
        text = f"{text[:_MAX_TEXT]}\n… and more, in the file"
    lead = (
        f"Seed {campaign.seed}, cases 0 to {campaign.runs - 1:,}: {campaign.steps:,} steps, flown "
        f"in {units.duration(campaign.loop_wall_s)}. The code's SHA-256 is {campaign.code_sha256}."
    )
    return section("Scenario", lead, folded("scenario.toml", element("pre", text)))


def campaign_report(campaign: Campaign, runs: Table, tracks: Mapping[int, bytes]) -> str:
    """The page, as HTML."""
    scenario, verdicts = campaign.scenario, {v.verdict for v in campaign.requirements}
    tone = "good" if campaign.passed else "warn" if verdicts and "fail" not in verdicts else "bad"
    sweep = scenario.dispersions.sweep
    subtitle = [
        f"campaign of {sweep_words.runs_words(campaign)}",
        f"sweep of {sweep.key}" if sweep and sweep.is_by_name else wording.guidance_words(scenario),
        ", ".join(scenario.truth.forces) or "two-body",
        f"seed {campaign.seed}",
    ]
    remarks = [notice(f"{note[0].upper()}{note[1:]}.", "warn") for note in campaign.notes]
    if campaign.link:
        remarks.append(notice(f"Flown over the link, by {wording.link_words(campaign.link)}."))
    if campaign.not_recorded:
        remarks.append(notice(wording.earlier_release_words(campaign.not_recorded)))
    sections = (
        *remarks,
        notice(f"Audit failed {wording.failed_audit_words(campaign)}.", "bad")
        if campaign.failed_audit_runs
        else None,
        tiles(_headlines(campaign)),
        _verdict_section(campaign),
        comparison_section(campaign) if campaign.comparisons else None,
        _result_section(campaign),
        _leg_section(campaign) if campaign.legs else None,
        sweep_section(campaign) if campaign.sweep else None,
        distributions.distribution_section(campaign, runs),
        distributions.scatter_section(campaign, runs),
        bundle_section(campaign, tracks),
        distributions.driver_section(campaign, runs),
        _worst_section(campaign),
        _scenario_section(campaign),
    )
    verdict = badge(wording.headline(campaign), tone)
    if not campaign.finished:
        verdict = badge(f"unfinished: {wording.headline(campaign)}", tone.replace("good", "warn"))
    return page(scenario.name, " · ".join(subtitle), verdict, *filter(None, sections))
