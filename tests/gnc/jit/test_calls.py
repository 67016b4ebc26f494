"""What a compiled function is handed: only its alias's fields, and only its own part's record."""

from types import SimpleNamespace
from typing import Annotated

import numpy as np
import pytest

from gnc.jit import clear, compiled, one_of
from gnc.jit.aliases import Record, Unused, union

WHOLE = np.dtype([("a", "f8"), ("b", "f8", 2), ("c", "f8")])
OnlyC = Annotated[Record, "c"]
AAndC = Annotated[OnlyC, "a"]


@compiled
def double_c(part: OnlyC):
    part.c *= 2.0


@compiled
def read_a(part: AAndC):
    double_c(part)
    return part.a


def parts(**functions):
    return [SimpleNamespace(name=name, step=function) for name, function in functions.items()]


def called(function):
    """What the function gives when compiled code hands it a whole record, and that record."""

    @compiled
    def caller(records):
        return function(records[0])

    records = np.array([(1.0, (2.0, 3.0), 4.0)], WHOLE)
    return caller(records), records[0]


def test_a_function_works_on_its_callers_memory():
    found, record = called(read_a)
    assert (found, record["c"], record["b"].tolist()) == (1.0, 8.0, [2.0, 3.0])


def test_a_field_outside_the_alias_does_not_compile():
    @compiled
    def prying(part: OnlyC):
        return part.a

    with pytest.raises(Exception, match=r"prying \(.*test_calls.py, line \d+\) uses the field 'a'"):
        called(prying)


def test_a_function_cannot_pass_on_more_than_it_was_handed():
    @compiled
    def go_between(part: OnlyC):
        return read_a(part)

    with pytest.raises(Exception, match=r"part of read_a .* needs fields that its caller lacks: a"):
        called(go_between)


def test_the_chosen_part_gets_its_own_record_and_the_shared_arguments():
    @compiled
    def idle(own: Unused, step):
        return 0

    @compiled
    def count(own, step):
        own.c += step
        return own.c

    choose = one_of(parts(idle=idle, left=count, right=count), "step")

    @compiled
    def call(records, index):
        return choose(index, records[0], 0.5)

    records = np.zeros(1, [("idle", WHOLE), ("left", WHOLE), ("right", WHOLE)])
    assert [call(records, index) for index in (0, 1, 1, 2, 99, -1)] == [0, 0.5, 1, 0.5, 1, 1.5]
    assert [records[name]["c"][0] for name in ("idle", "left", "right")] == [0, 1, 1.5]


def test_parts_that_return_different_types_are_refused_by_name():
    choose = one_of(parts(number=compiled(lambda: 1.0), pair=compiled(lambda: (1.0, 2.0))), "step")
    with pytest.raises(Exception, match=r"(?s)step of every part.*same types.*number.*pair"):
        compiled(lambda: choose(0))()


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        (parts(one=read_a) + parts(one=double_c), '"one" is in its list twice'),
        (parts(One=read_a), '"One" may have only small letters'),
        (parts(one=lambda part: 0), 'step of "one" must be marked @compiled'),
    ],
)
def test_a_bad_list_of_parts_is_refused_by_name(listed, message):
    with pytest.raises((TypeError, ValueError), match=message):
        one_of(listed, "step")


def test_a_mistake_deep_down_is_reported_once_and_where_it_is():
    @compiled
    def undecided(part: OnlyC):
        return (1.0, 2.0) if part.c else 1.0

    @compiled
    def middle(part: OnlyC):
        return undecided(part)

    with pytest.raises(
        TypeError, match=r"^undecided \(.*test_calls.py.*does not compile"
    ) as caught:
        called(middle)
    assert "middle" not in str(caught.value)
    assert len(caught.traceback) < 15


def test_a_union_is_as_large_as_its_largest_member_and_is_cleared_whole():
    shared = union({"small": np.dtype([("x", "i8")]), "large": WHOLE})
    records = np.frombuffer(bytearray(b"\1" * 2 * shared.itemsize), shared)
    compiled(lambda records: clear(records[0]))(records)
    assert records.view(np.uint8).tolist() == [0] * WHOLE.itemsize + [1] * WHOLE.itemsize
