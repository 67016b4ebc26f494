"""`coelliptic bench`."""

from typing import Annotated, Any

import typer

from sim.cli import common
from sim.cli.common import say

_TABLES = {
    "functions": ("Guidance functions, one call", "function"),
    "phases": ("Flight steps, by the sequencer's phase", "phase"),
    "paths": ("Flight steps, by the work in them", "work"),
    "flights": ("Flight steps, by flight", "flight"),
}
_TIMES = {
    "mean_s": "mean",
    "median_s": "median",
    "p999_s": "99.9%",
    "max_s": "maximum",
    "raw_max_s": "raw maximum",
}


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="Time this flight, in place of the usual ones."),
    ] = None,
    replays: Annotated[
        int,
        typer.Option(min=2, max=1000, help="How often each call is timed. More suit a busy board."),
    ] = 5,
    overrides: common.SetOption = None,
    allow_code: common.CodeOption = False,
    as_json: common.JsonOption = False,
) -> None:
    """Time the flight code on this computer, down its worst paths.

    The maxima are measured, not proven.
    """
    if overrides and scenario is None:
        common.fail("--set needs a scenario")
    loaded = None if scenario is None else common.load_scenario(scenario, overrides, allow_code)

    from sim.bench.stopwatch import COARSEST_STEP_S, is_too_coarse

    if is_too_coarse():
        common.fail(f"the timing needs a clock that counts in {1e6 * COARSEST_STEP_S:g} µs or less")
    from sim.bench.evidence import measure

    evidence = measure(replays, loaded)
    if as_json:
        common.say_json(evidence)
        return
    _say_machine(evidence["machine"])
    for key, (title, subject) in _TABLES.items():
        if evidence[key]:
            say()
            say(f"{title} (µs)")
            _say_rows(subject, evidence[key])
    say()
    _say_summary(evidence)


def _micro(seconds: float) -> str:
    value = 1e6 * seconds
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}"


def _say_machine(machine: dict[str, Any]) -> None:
    parts = [machine["board"], machine["processor"], f"{machine['cores']} cores"]
    parts += ["virtual" if machine["virtual"] else None]
    parts += [machine["governor"] and f"{machine['governor']} governor"]
    say(f"machine: {', '.join(filter(None, parts))}")
    say(
        f"software: {machine['system']}, Python {machine['python']}, Numba {machine['numba']},"
        f" code for {machine['architecture']} ({machine['compiled_for']})"
    )
    if machine["emulated"]:
        say("EMULATED: these are the emulator's times, and say nothing about a real board")


def _say_rows(subject: str, rows: list[dict[str, Any]]) -> None:
    times = {key: title for key, title in _TIMES.items() if rows[0][key] is not None}
    common.say_table(
        (subject, "calls", *times.values(), "of frame"),
        (
            (
                row["name"],
                f"{row['count']:,}",
                *(_micro(row[key]) for key in times),
                f"{row['frame_share']:.5%}",
            )
            for row in rows
        ),
    )


def _say_summary(evidence: dict[str, Any]) -> None:
    worst, frame = evidence["worst_step_s"], evidence["frame_s"]
    say(
        f"worst step: {_micro(worst)} µs, {worst / frame:.4%} of the {frame:g} s frame"
        f" ({evidence['worst_step_flight']})"
    )
    for name, ratio in evidence["worst_over_mean"].items():
        say(f"worst step over mean step: {ratio:.0f} ({name})")
    say(f"longest start, before the first step: {1e3 * evidence['start_s']:.1f} ms")
    say(
        f"state: {evidence['state_bytes']:,} bytes; parameters: {evidence['parameter_bytes']} bytes"
    )
    say()
    say("These are measured maxima, not proven ones.")
    say(f"Each call counts at its least of {evidence['replays']} replays: the code's own time.")
    say("The raw maximum is the longest reading, with the operating system's interruptions.")
    cost, step = (1e9 * evidence[key] for key in ("clock_cost_s", "clock_step_s"))
    say(f"The clock's own {cost:.0f} ns is taken off; it counts in steps of {step:.0f} ns.")
    if evidence["resolution_s"] < evidence["clock_step_s"]:
        finest = 1e9 * evidence["resolution_s"]
        say(f"Counting its readings within a step times a call in steps of {finest:.0f} ns.")
