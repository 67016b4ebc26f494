"""Files as people save them, and the limits on size and nesting."""

import codecs
import re
from datetime import UTC, datetime

import pytest

from sim.scenario import load
from tests.sim.scenario.helpers import CLEAN, refusal, write

SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big end": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16, no mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CR": CLEAN.replace("\n", "\r"),
    "Ctrl-Z": CLEAN + "\x1a",
    "capitals": CLEAN.upper(),
    "title case": re.sub(r"[a-z_]{2,}", lambda word: word[0].title(), CLEAN),
    "no-break spaces": CLEAN.replace(" = ", "\xa0=\xa0"),
    "tight lists": CLEAN.replace(", -", ",-"),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_same_scenario_however_it_was_saved(tmp_path, form):
    assert load(write(tmp_path / "mes études", SAVED[form])) == load(write(tmp_path, CLEAN))


@pytest.mark.parametrize(
    "epoch",
    [
        "2026-03-01T12:00:00Z",
        "2026-03-01 12:00:00",
        "2026-03-01T13:00:00+01:00",
        '"2026-03-01T07:00:00-05:00"',
        '"2026-060T12:00"',
        '"2026-03-01T12:00:37 tai"',
        '"2026-03-01T12:00:18 GPS"',
        '"2026-03-01T12:01:09.184 TT"',
    ],
)
def test_spellings_of_one_epoch(tmp_path, epoch):
    scenario = load(write(tmp_path, f"epoch = {epoch}\n{CLEAN}"))
    assert scenario.epoch == datetime(2026, 3, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("#" * (2**20 + 1), "limit of 1 MiB"),
        ("x = " + "[" * 100_000, "limit of 16 levels"),
        ("x = " + "{y = " * 100_000, "limit of 16 levels"),
        ("x = [\n" + "[\n" * 1000, "line 17: nested deeper"),
        ("x." * 100_000 + "x = 1", "limit of 16 levels"),
        ("[" + "x." * 100_000 + "x]", "limit of 16 levels"),
        ("x = {" + "x." * 100_000 + "x = 1}", "limit of 16 levels"),
        ("x = " + "1" * 100_000, "too long"),
        ('x = "' + '\\"' * 100_000, "not valid TOML"),
        ("x = " + '"""\\' * 100_000, "not valid TOML"),
        (bytes(range(256)), "not a text file"),
        ("", "target is missing"),
    ],
    ids=lambda value: repr(value[:16]),
)
def test_limits(tmp_path, content, words):
    assert words in refusal(write(tmp_path, content))
