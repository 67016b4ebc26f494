"""Which files `coelliptic export` writes, and when it writes none."""

import dataclasses
import json
import platform

import fmpy
import pytest

from hil.export import FILE_NAMES, TRIPLES
from hil.export import build as building
from hil.export.xtce.document import xtce
from tests.hil.export.exported import HOST, export


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_both_are_written_beside_the_others(tmp_path, capsys):
    arguments = "--fmu", "--xtce", "--set", "safety.keep_out_m=21", "--json"
    assert export(*arguments, "--out", tmp_path) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["files"] == [*FILE_NAMES, "gnc.fmu", "gnc.xtce.xml"]
    assert names(tmp_path) == sorted(report["files"])
    assert (report["target"], report["fmu_target"], report["stale_files"]) == (HOST, HOST, [])
    assert (tmp_path / "gnc.xtce.xml").read_bytes() == xtce()
    found = fmpy.simulate_fmu(tmp_path / "gnc.fmu", output=["parameters.keep_out_m"], stop_time=2)
    assert found["parameters.keep_out_m"][-1] == 21


def test_the_unit_is_for_this_computer_whatever_the_target(tmp_path, monkeypatch):
    other, real = next(name for name in TRIPLES if name != HOST), building.build

    def build(target, *rest):
        """Spares the minutes that the other target takes to compile."""
        own = real(HOST, *rest)
        return own if target == HOST else dataclasses.replace(own, target=other, object_file=b"?")

    monkeypatch.setattr(building, "build", build)
    assert export("--target", other, "--fmu", "--out", tmp_path) == 0
    assert (tmp_path / "gnc.o").read_bytes() == b"?"
    assert fmpy.simulate_fmu(tmp_path / "gnc.fmu")["command.tick"][-1] > 0


@pytest.mark.parametrize(("name", "option"), [("gnc.fmu", "--fmu"), ("gnc.xtce.xml", "--xtce")])
def test_an_earlier_file_is_not_replaced_unasked_nor_left_in_silence(
    tmp_path, capsys, name, option
):
    (tmp_path / name).write_bytes(b"earlier")
    for options in ([], [option]):
        assert export(*options, "--out", tmp_path) == 2
        assert f"already holds {name}" in capsys.readouterr().err
        assert names(tmp_path) == [name]

    assert export("--overwrite", "--json", "--out", tmp_path) == 0
    said = capsys.readouterr()
    assert f"{name} is of an earlier export; delete it, or give {option}" in said.err
    assert json.loads(said.out)["stale_files"] == [name]
    assert (tmp_path / name).read_bytes() == b"earlier"

    assert export("--overwrite", option, "--out", tmp_path) == 0
    assert "earlier" not in capsys.readouterr().err
    assert (tmp_path / name).read_bytes() != b"earlier"


@pytest.fixture
def refusal(tmp_path, capsys, monkeypatch):
    """Gives the one line of an export that ends before it compiles or writes anything."""
    monkeypatch.setattr(building, "build", lambda *_: pytest.fail("it began to compile"))

    def run(*arguments):
        assert export(*arguments, "--out", tmp_path / "out") == 2
        assert not (tmp_path / "out").exists()
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return run


@pytest.mark.parametrize(
    ("variable", "value", "words"),
    [
        ("PATH", "", "cannot run cc: No such file or directory. Install gcc"),
        ("CC", "no-such-compiler", "cannot run no-such-compiler"),
        ("CC", "false", "it ended with status 1"),
        ("CC", "true", "made no library"),
        ("CC", "gcc -nostdinc", "fenv.h"),
        ("CC", f"gcc -U__{HOST}__ -ffreestanding", "made no library"),
        ("CC", "gcc 'open", "$CC is not a command"),
    ],
)
def test_without_a_working_compiler(refusal, monkeypatch, variable, value, words):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv(variable, value)
    assert words in refusal("--fmu", "--xtce")


def test_on_another_system(refusal, monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    assert "only on Linux" in refusal("--fmu")


def test_on_another_processor(refusal, monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "riscv64")
    assert "--target is needed here: riscv64 is not a target" in refusal()
    assert "this is Linux on riscv64" in refusal("--fmu", "--target", HOST)


def test_a_compiler_that_fails_later_leaves_nothing(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("CC", "gcc -Dsnapshot=1")
    assert export("--fmu", "--out", tmp_path / "out") == 1
    assert "made no library: " in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_xtce_needs_no_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert export("--xtce", "--out", tmp_path) == 0
    assert names(tmp_path) == sorted([*FILE_NAMES, "gnc.xtce.xml"])
