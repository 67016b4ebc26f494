"""Code runs only when it is allowed to, and its text stays with the results."""

import json
import shutil

import pytest

import sim
from sim.cli import main
from sim.scenario import dumps
from tests.laws.writing import scenario_file, write

CODE = '''
import pathlib
pathlib.Path({mark!r}).touch()

def law(view, parameters, memory):
    """A \\\\ and quotes: \'\'\' " and ü."""
    return 0.0, parameters.size * (view.t_s == 5), 0.0

def force(t_s, r, v, is_chaser, parameters):
    return 0.0, 0.0, 1e-7 * is_chaser
'''
LAW = '[guidance]\nlaw = "laws.py:law"\nparameters = { size = 0.01 }\n'
FORCE = '[truth]\nforce = "laws.py:force"\n'
PLAIN = '[guidance]\nstrategy = "optimal"\n'
SWEEP = '[dispersions.sweep]\nkey = "guidance.strategy"\nvalues = ["optimal", "laws.py:law"]\n'


@pytest.fixture
def mark(tmp_path, monkeypatch):
    """A file that importing the code makes."""
    monkeypatch.chdir(tmp_path)
    write(tmp_path, CODE.format(mark=str(tmp_path / "imported")))
    return tmp_path / "imported"


def status_of(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([*map(str, arguments)])
    return ended.value.code


@pytest.mark.parametrize("keys", [LAW, PLAIN + FORCE, PLAIN + SWEEP, f'{PLAIN}law = "laws.py:law"'])
def test_it_is_refused_before_any_import(tmp_path, mark, capsys, keys):
    path = scenario_file(tmp_path, keys)
    for command in (
        ["run"],
        ["plan"],
        ["bench"],
        ["campaign", "--runs", 2],
        ["export", "--out", "x"],
    ):
        assert status_of(*command, path) == 2
        assert "mine.toml, line " in (said := capsys.readouterr().err)
        assert "--allow-code" in said
    for function in (sim.load, sim.run, sim.plan, lambda given: sim.campaign(given, 2)):
        with pytest.raises(sim.ScenarioError, match="allow_code=True"):
            function(path)
    sim.load(path, allow_code=True)
    assert not mark.exists()
    assert sorted(x.name for x in tmp_path.iterdir()) == ["laws.py", "mine.toml"]


def test_so_is_code_that_set_names(mark):
    assert status_of("run", "pn_e03", "--set", f"truth.force={mark.parent}/laws.py:force") == 2
    assert not mark.exists()


def test_a_law_of_ones_own_does_not_allow_the_force(tmp_path, mark):
    with pytest.raises(sim.ScenarioError, match=r"truth\.force names code"):
        sim.run(scenario_file(tmp_path, LAW + FORCE), law=lambda *_: (0, 0, 0))
    assert not mark.exists()


@pytest.mark.parametrize(
    "command", [["run", "--record"], ["campaign", "--runs", 3, "--workers", 1]]
)
def test_results_keep_the_code_and_opening_them_does_not_run_it(tmp_path, mark, command):
    text, out = (tmp_path / "laws.py").read_text("utf-8"), tmp_path / "out"
    assert (
        status_of(*command, scenario_file(tmp_path, LAW + FORCE), "--allow-code", "--out", out) == 1
    )
    assert mark.exists()
    assert (out / "flown-code" / "laws.py").read_text("utf-8") == text
    for path in (out / "scenario.toml", out / "campaign.json"):
        assert not path.exists() or "def law(view" in path.read_text("utf-8")
    mark.unlink()
    (tmp_path / "laws.py").unlink()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sim.setup.code.source_of", pytest.fail)
        saved = sim.read(out)
        assert status_of("report", out) == 0
    assert saved.scenario.code_files == {"laws.py": text}
    with pytest.raises(sim.ScenarioError, match="allow_code"):
        sim.run(saved.scenario)
    assert status_of("run", out / "scenario.toml") == 2
    assert not mark.exists()
    again = sim.run(saved.scenario, allow_code=True)
    assert again == sim.run(out / "scenario.toml", allow_code=True)
    assert [burn.t_s for burn in again.burns] == [5.0]
    if command[0] == "run":
        assert again.command_sha256 == saved.command_sha256
        assert (status_of("replay", out), status_of("replay", out, "--allow-code")) == (2, 0)
    else:
        assert saved.command(1).endswith("--allow-code")


def test_an_edit_makes_another_campaign(tmp_path, mark):
    path = scenario_file(tmp_path, LAW)
    sim.campaign(path, 2, workers=1, out="out", allow_code=True)
    write(tmp_path, (tmp_path / "laws.py").read_text("utf-8").replace("== 5", "== 6"))
    with pytest.raises(sim.CampaignError, match=r"another scenario.*== 5.*== 6"):
        sim.campaign(path, 4, workers=1, out="out", allow_code=True)


def test_a_saved_scenario_beside_an_edited_file_says_which_flies(tmp_path, mark):
    (tmp_path / "saved.toml").write_text(
        dumps(loaded := sim.load(scenario_file(tmp_path, LAW), allow_code=True)), "utf-8"
    )
    write(tmp_path, "def law(view, parameters, memory):\n    return 0, 0, 0\n")
    with pytest.warns(sim.ScenarioWarning, match="differs from the scenario's own copy"):
        assert sim.load("saved.toml", allow_code=True) == loaded


def test_paths_are_the_scenarios_and_their_copies_stay_inside(tmp_path, mark, capsys):
    (inner := tmp_path / "a" / "b").mkdir(parents=True)
    path = scenario_file(inner, LAW.replace("laws.py", "../../laws.py"))
    assert status_of("run", path, "--allow-code", "--out", "out", "--json") == 1
    assert len(json.loads(capsys.readouterr().out)["burns"]) == 1
    assert [x.relative_to(tmp_path).as_posix() for x in tmp_path.glob("out/**/*.py")] == [
        "out/flown-code/_/_/laws.py"
    ]
    assert status_of("run", "pn_e03", "--out", "out", "--overwrite") == 0
    assert not (tmp_path / "out" / "flown-code").exists()
    shutil.move(tmp_path / "laws.py", inner)
    with pytest.raises(sim.ScenarioError, match=r"line \d+: guidance.law .*no file ../../laws.py"):
        sim.load(path, allow_code=True)


def test_set_and_dispersions_reach_the_parameters(tmp_path, mark):
    vary = '[[dispersions.vary]]\nkey = "guidance.parameters.size"\nlaw = "normal"\nsigma = 0.001'
    path = scenario_file(tmp_path, LAW + vary)
    scenario = sim.load(
        path, ["guidance.parameters.size=0.5", "guidance.parameters.sise=1"], allow_code=True
    )
    assert scenario.guidance.parameters.size == 0.5
    run = sim.run(scenario, case=3)
    assert run.burns[0].size_m_s == pytest.approx(run.drawn["guidance.parameters.size"], rel=1e-12)
    assert 0 < abs(run.burns[0].size_m_s - 0.5) < 0.005
    assert "no law reads sise in guidance.parameters" in run.notes


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('[guidance]\nlaw = "laws"', "law must be a file and a function"),
        ('[guidance]\nstrategy = "law"', "guidance.law is missing"),
        (LAW.replace("0.01", '"x"'), "parameters.size must be a number"),
        (LAW.replace("0.01", "[1, 2]"), "parameters.size must be a number"),
        (LAW.replace("0.01", "nan"), "parameters.size must be a finite"),
        (LAW.replace("size", "lambda"), "'lambda', which cannot be written"),
        (LAW.replace("{ size = 0.01 }", "3"), "must be a table of numbers"),
        (LAW + SWEEP.replace('"optimal"', "3"), r"values\[0\] must be a strategy"),
        (LAW + SWEEP.replace("optimal", "best"), r"values\[0\] is \"?'?best"),
        (LAW + SWEEP.replace("guidance.strategy", "target.e"), r"values\[0\] must be a number"),
        (LAW + '[onboard.truth]\nforce = "laws.py:force"', "is never told"),
    ],
)
def test_bad_keys_are_named(tmp_path, mark, keys, words):
    with pytest.raises(sim.ScenarioError, match=words):
        sim.run(scenario_file(tmp_path, keys), allow_code=True)
