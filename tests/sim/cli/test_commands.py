"""The command line's frame, and `plan`, `examples` and `schema`."""

import errno
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gnc import __version__
from gnc.jit import cache as jit_cache
from sim.cli import common, main
from sim.scenario import builtin_names, load
from tests.sim.scenario.helpers import SAMPLES


@pytest.fixture
def cli(capsys, monkeypatch):
    monkeypatch.setattr(jit_cache, "on_miss", [])

    def call(*arguments):
        with pytest.raises(SystemExit) as caught:
            main(list(arguments))
        return (caught.value.code, *capsys.readouterr())

    return call


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_help_and_version_import_nothing_heavy(option):
    command = [sys.executable, "-X", "importtime", "-m", "sim", option]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert ("examples" if option == "--help" else __version__) in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pydantic", "scipy", "pyarrow", "plotly"}


def test_examples_lists_and_prints(cli, tmp_path):
    status, listing, _ = cli("examples")
    assert (status, [line.split()[0] for line in listing.splitlines()]) == (0, builtin_names())
    (tmp_path / "proba3.toml").write_text(cli("examples", "Proba3")[1], "utf-8")
    assert load(tmp_path / "proba3.toml") == load("proba3")
    status, out, err = cli("examples", "pn_e3")
    assert (status, out, "did you mean pn_e03?" in err) == (2, "", True)


def test_schema(cli):
    assert "a_km" in json.loads(cli("schema")[1])["properties"]["target"]["properties"]


def test_plan_prints_the_papers_burns(cli):
    status, out, _ = cli("plan", "pn_e00", "--set", "target.e=0.3")
    sizes = [line.split()[3] for line in out.splitlines() if line.startswith("  M")]
    assert (status, sizes) == (0, ["3.77", "4.73", "20.04", "1.09", "8.59"])
    assert "passively safe outside 30 m" in out


def test_plan_gives_a_line_for_each_scenario_and_the_worst_status(cli):
    status, out, err = cli("plan", "--json", "pn_e03", "absent.toml", "oop_gto_2")
    first, bad, last = map(json.loads, out.splitlines())
    assert (status, first["scenario"], len(first["burns"])) == (2, "pn_e03", 5)
    assert (set(bad), bad["scenario"]) == ({"scenario", "error"}, "absent")
    assert last["total_dv_m_s"] == pytest.approx(8.7572, abs=1e-4)
    assert err.count("error:") == 1


@pytest.mark.parametrize(
    ("scenario", "override", "expected", "words"),
    [
        ("pn_e03", "chaser.along_track_m=1500", 1, "infeasible"),
        ("oop_gto_2", "safety.keep_out_m=1000", 1, "UNSAFE"),
        ("pn_e03", "guidance.step_s=1e-6", 2, "limit"),
        ("pn_e03", "target.e=1.2", 2, "target.e"),
    ],
)
def test_plans_exit_status(cli, scenario, override, expected, words):
    status, out, err = cli("plan", scenario, "--set", override)
    assert (status, words in out + err) == (expected, True)


def test_warnings_go_to_standard_error(cli):
    status, out, err = cli("plan", "pn_e03", "--json", f"--set=target.file={SAMPLES / 'heron.omm'}")
    assert (status, json.loads(out)["safe"]) == (0, True)
    assert "warning: " in err
    assert "too coarse" in err


def test_users_text_cannot_steer_the_terminal(cli):
    _, out, _ = cli("plan", "pn_e03", "--set", 'name="[red]x[/b]\\u001b[2J\\n"')
    assert out.startswith("[red]x[/b]\\x1b[2J\\n: ")
    assert "\x1b" not in cli("plan", "\x1b[2J")[2]


@pytest.mark.parametrize(
    ("error", "expected", "message"),
    [
        (OSError(errno.ENOSPC, "No space left", "out"), 2, "error: out: No space left\n"),
        (KeyboardInterrupt(), 130, "interrupted\n"),
    ],
)
def test_failures_end_in_one_line(cli, monkeypatch, error, expected, message):
    def failing(*_):
        raise error

    monkeypatch.setattr(common, "load_scenario", failing)
    assert cli("plan", "pn_e03") == (expected, "", message)


def test_compiling_is_announced_once(cli, capsys):
    cli("plan", "absent.toml")
    common._say_compiling.cache_clear()
    for name in ("gnc.first", "gnc.second"):
        jit_cache.on_miss[0](name)
    out, err = capsys.readouterr()
    assert (out, err.count("compiling")) == ("", 1)


def test_json_is_strict(capsys):
    common.say_json({"a": (math.nan, np.float64("inf")), "b": np.arange(2)})
    assert capsys.readouterr().out == '{"a": [null, null], "b": [0, 1]}\n'
