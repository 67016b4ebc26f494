"""The vetoes and the lost commands of a run, from the flight code's journal where there is one."""

import math
from collections.abc import Sequence

import numpy as np

from gnc.planning.table import burn_name, number_of
from gnc.records import COMMAND, JOURNAL, JOURNAL_ENTRIES, MARGIN_CAUSES
from sim.execution.ground import Ground
from sim.results.run import EventSpell, UnfiredBurn, Veto


def _entries(ground: Ground, name: str, count: str) -> np.ndarray:
    journal = np.frombuffer(ground.journal or bytes(JOURNAL.itemsize), JOURNAL, 1)[0]
    return journal[name][: max(0, journal[count])]


def _veto(entry: np.void) -> Veto:
    code, predicted = int(entry["label"]), float(entry["predicted_range_m"])
    margins = dict(zip(MARGIN_CAUSES, entry["margins_m"].tolist(), strict=True))
    # A trim gets its number only when it is flown.
    name = burn_name(code) if number_of(code) else burn_name(code)[0]
    left = max(0.0, predicted - math.fsum(margins.values()))
    return Veto(name, float(entry["t_s"]), int(entry["count"]), predicted, margins, left)


def vetoes_of(ground: Ground, events: Sequence[EventSpell]) -> tuple[Veto, ...]:
    if ground.journal is None:
        told = (event for event in events if event.name == "BURN_VETOED")
        return tuple(Veto(None, event.last_s, event.count, None, {}, None) for event in told)
    return tuple(map(_veto, _entries(ground, "vetoes", "veto_count")))


def lost_commands(ground: Ground) -> list[UnfiredBurn]:
    """Those that the flight code gave, and that never reached the thrusters."""
    late = np.frombuffer(b"".join(ground.late_commands), COMMAND)
    given = {int(c["tick"]): c for c in (*late, *_entries(ground, "missed", "missed_count"))}
    return [
        UnfiredBurn(
            burn_name(int(c["label"])),
            float(c["start_s"]),
            tuple(c["dv_m_s"].tolist()),
            "lost_on_link",
        )
        for tick, c in given.items()
        if tick not in ground.command_ticks
    ]


def journal_notes(ground: Ground) -> list[str]:
    """What a full journal has left out."""
    journal = np.frombuffer(ground.journal or bytes(JOURNAL.itemsize), JOURNAL, 1)[0]
    counts = {"vetoes": journal["veto_count"]}
    if 0 < len(lost_commands(ground)) < journal["missed_count"]:  # Late ones are listed anyway.
        counts["commands that did not fire"] = journal["missed_count"]
    return [
        f"of {count:,} {what}, the flight code kept the first {JOURNAL_ENTRIES - 1} and the last"
        for what, count in counts.items()
        if count > JOURNAL_ENTRIES
    ]
