"""The table of modes and transitions, by itself and against the manual's diagram."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

from gnc.executive.modes import MACHINE, TRANSITIONS, Mode, Trigger, abort, accepts, take
from gnc.status import Event, Status

PAGE = Path(__file__).resolve().parents[3] / "docs" / "architecture.md"
TABLE = {(row.source, row.trigger): row for row in TRANSITIONS}
AVOIDING = {Mode.AVOID_SEARCH, Mode.AVOID_ARMED, Mode.AVOID_BURNING}


def machine_in(mode):
    machine = np.zeros(1, MACHINE)[0]
    machine["mode"] = mode
    return machine


def reached_from(start, without=()):
    """The modes that one or more transitions lead to, if some triggers never come."""
    rows = [row for row in TRANSITIONS if row.trigger not in without]
    reached = set()
    while new := {row.target for row in rows if row.source in {start, *reached}} - reached:
        reached |= new
    return reached


def test_the_manuals_diagram_is_the_table():
    diagram = re.search(r"```mermaid\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1]
    groups = {name: modes for modes, name in re.findall(r'state "(.*)" as (\w+)', diagram)}
    drawn = [
        (Mode[mode], Trigger[trigger], Mode[target])
        for source, target, triggers in re.findall(r"(\w+) --> (\w+): (.*)", diagram)
        for mode in groups.get(source, source).split(", ")
        for trigger in triggers.split(", ")
    ]
    assert sorted(drawn) == sorted(row[:3] for row in TRANSITIONS)
    assert re.findall(r"\[\*\] --> (\w+)", diagram) == [Mode(0).name]
    assert diagram.count("-->") == len(re.findall(r"\w --> \w+: ", diagram)) + 1


def test_no_trigger_has_two_meanings_in_a_mode():
    assert len(TABLE) == len(TRANSITIONS)


@pytest.mark.parametrize("mode", Mode, ids=lambda mode: mode.name)
def test_the_compiled_code_follows_the_table_and_aborts_outside_it(mode):
    for trigger in Trigger:
        machine, row = machine_in(mode), TABLE.get((mode, trigger))
        assert accepts(machine, trigger) == (row is not None)
        take(machine, trigger)
        expected = (row.target, Status.OK, row.events) if row else ILLEGAL
        assert (machine["mode"], machine["reason"], machine["events"]) == expected, trigger
        at_rest = machine["mode"] in (Mode.ARRIVED, Mode.ABORTED)
        assert machine["wake_s"] == (math.inf if at_rest else -math.inf)


ILLEGAL = (Mode.ABORTED, Status.NO_TRANSITION, Event.ABORTED)


def test_every_mode_is_reached_every_trigger_is_used_and_every_mode_can_end():
    assert reached_from(Mode.COASTING) == set(Mode)
    assert {row.trigger for row in TRANSITIONS} == set(Trigger)
    assert all(Mode.ABORTED in reached_from(mode) for mode in Mode)


def test_no_burn_is_commanded_before_it_is_cleared():
    for start in (Mode.COASTING, Mode.ABORTED):
        # An escape was cleared beforehand, by the guard.
        reached = reached_from(start, without=[Trigger.BURN_CLEARED, Trigger.ESCAPE_DUE])
        commanding = {row.source for row in TRANSITIONS if row.events & Event.BURN_COMMANDED}
        assert commanding == {Mode.ARMED, Mode.AVOID_ARMED}
        assert not reached & commanding


def test_an_unsafe_coast_interrupts_all_but_a_burn_and_avoidance_itself():
    interrupted = {row.source for row in TRANSITIONS if row.trigger == Trigger.COAST_UNSAFE}
    assert set(Mode) - interrupted == {Mode.BURNING, *AVOIDING}


def test_a_mission_that_is_given_up_is_never_taken_up_again():
    assert reached_from(Mode.ABORTED) == {Mode.ABORTED, *AVOIDING}


def test_the_ground_is_told_of_every_abort():
    assert all((r.target == Mode.ABORTED) == bool(r.events & Event.ABORTED) for r in TRANSITIONS)


def test_the_first_reason_stands_and_events_add_up():
    machine = machine_in(Mode.PLANNING)
    abort(machine, Status.TOO_CLOSE.value)
    take(machine, Trigger.COAST_UNSAFE)
    abort(machine, Status.UNSAFE_COAST.value)
    assert (machine["mode"], machine["reason"]) == (Mode.ABORTED, Status.TOO_CLOSE)
    assert machine["events"] == Event.ABORTED | Event.COAST_UNSAFE
