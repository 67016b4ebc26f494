"""Writing the journal: the vetoes, and the commands of which nothing was fired."""

from typing import Annotated

from gnc.executive.burn_cycle import Burn, label_in_mission
from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.records import JOURNAL, JOURNAL_ENTRIES
from gnc.vector import load, store

Journal = Annotated[Record, JOURNAL]


@compiled
def note_veto(journal: Journal, burn: Burn, t: float) -> None:
    """A burn that waits is vetted again and again. That is one entry."""
    last = journal.vetoes[min(max(journal.veto_count, 1), JOURNAL_ENTRIES) - 1]
    count = last.count if last.label == label_in_mission(burn) and burn.vetoed_last else 0
    journal.veto_count += count == 0
    veto = journal.vetoes[min(journal.veto_count, JOURNAL_ENTRIES) - 1]
    veto.label, veto.count, veto.t_s = label_in_mission(burn), count + 1, t
    veto.predicted_range_m = burn.veto.predicted_range_m
    for k in range(len(veto.margins_m)):
        veto.margins_m[k] = burn.veto.margins_m[k]


@compiled
def note_missed(journal: Journal, burn: Burn) -> None:
    journal.missed_count += 1
    command = journal.missed[min(journal.missed_count, JOURNAL_ENTRIES) - 1]
    command.tick, command.label, command.start_s = burn.tick, label_in_mission(burn), burn.start_s
    store(command.dv_m_s, load(burn.dv_m_s))
