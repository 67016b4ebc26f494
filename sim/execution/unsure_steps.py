"""Which of a recording's uncertain steps really ran.

An answer vouches for the 64 ticks before it. After a longer silence in real time, nobody knows of
the earlier ones. If the flight computer had paused, its queue took the first of them and dropped
the rest; if only its answers were lost, it ran them all. Either way the first so many ran, and the
outputs that follow tell how many.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hil.computer.core import Computer
from hil.wire.messages import tick_of
from hil.wire.recording import Mark, Recording

_WITNESSES = 1 << 16
"""So many steps after a silence test each guess, which takes about 25 MB. With noisy sensors a
wrong guess fails at the first of them, but with perfect ones it may show only at the next burn."""
_MAX_MATCHES = 1 << 22
"""The search gives up after comparing so many outputs for one silence: about ten seconds."""

_Step = tuple[bytes, bytes, int]


class Settled(NamedTuple):
    skipped: set[int]
    """The ticks that did not run."""
    doubt_from: int | None
    """The first tick of a silence that no guess explains."""


def _guesses(computer: Computer, unsure: Sequence[bytes]) -> Iterator[int]:
    """Each number of these steps that may have run, with the computer having run as many.

    All and none are the likeliest, and come first.
    """
    state = computer.snapshot()
    for sensors in unsure:
        computer.step(sensors)
    yield len(unsure)
    for count, sensors in enumerate(unsure):
        computer.restore(state)
        yield count
        computer.restore(state)
        computer.step(sensors)
        state = computer.snapshot()


def _matches(computer: Computer, steps: Sequence[_Step]) -> int:
    """How many of the recorded outputs come again, before the first that does not."""
    count = 0
    for sensors, recorded, mark in steps:
        replayed = computer.step(sensors)[0]
        if mark == Mark.ANSWERED:
            if replayed != recorded:
                break
            count += 1
    return count


def _how_many_ran(computer: Computer, unsure: Sequence[bytes], after: list[_Step]) -> int | None:
    """None if that cannot be told. The computer is left as it was."""
    start, wanted = computer.snapshot(), sum(mark == Mark.ANSWERED for *_, mark in after)
    fitting, spent = [], 0
    for count in _guesses(computer, unsure):
        matched = _matches(computer, after)
        spent += matched
        if matched == wanted or spent > _MAX_MATCHES:
            fitting = [count] * (matched == wanted)
            break
        # A guess that fits only for a while is still proved, if no other fits at all.
        fitting += [count] * (matched > 0)
    computer.restore(start)
    return fitting[0] if len(fitting) == 1 else None


def settle(recording: Recording, computer: Computer) -> Settled:
    """Find the steps that must be left out for this flight code to give the recorded outputs."""
    computer.start(recording.parameters)
    skipped, unsure = set[int](), list[bytes]()
    for is_unsure, group in itertools.groupby(recording, lambda step: step[2] == Mark.UNCERTAIN):
        if is_unsure:
            unsure = [sensors for sensors, *_ in group]
            continue
        after = list(itertools.islice(group, _WITNESSES))
        ran = _how_many_ran(computer, unsure, after) if unsure else 0
        if ran is None:
            return Settled(skipped, tick_of(unsure[0]))
        skipped.update(map(tick_of, unsure[ran:]))
        known = (sensors for sensors, *_ in itertools.chain(after, group))
        for sensors in itertools.chain(unsure[:ran], known):
            computer.step(sensors)
    return Settled(skipped, None)
