"""The first release's public Python names keep their places, arguments and fields.

New optional arguments, fields and members are allowed.
"""

import builtins
import importlib
import inspect
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest

import sim

FROZEN = Path(__file__).with_name("v0.1.0")
NAMES, CALLS, CODES, FIELDS = (
    tomllib.loads((FROZEN / f"{name}.toml").read_text("utf-8"))
    for name in ("names", "calls", "codes", "fields")
)


def assert_takes(function, arguments):
    """Every call that fits the released `arguments` fits `function`, and means the same."""
    released = inspect.signature(eval(f"lambda {arguments[1:-1]}: None")).parameters
    now = inspect.signature(function).parameters
    for place, (name, old) in enumerate(released.items()):
        assert name in now, f"{function} has lost {name}"
        assert now[name].kind in (old.kind, old.POSITIONAL_OR_KEYWORD), name
        if old.kind == old.POSITIONAL_OR_KEYWORD:
            assert list(now).index(name) == place, name
        if old.default is not old.empty:
            assert now[name].default == old.default, name
    required = [name for name, old in released.items() if old.default is old.empty]
    inspect.signature(function).bind(*required)


@pytest.mark.parametrize("module_name", NAMES)
def test_a_module_keeps_its_names(module_name):
    module = importlib.import_module(module_name)
    for name, kind in NAMES[module_name].items():
        value = getattr(module, name)
        if kind.startswith("("):
            assert_takes(value, kind)
        elif kind == "function":
            assert callable(value), name
        elif kind != "constant":
            assert issubclass(value, object if kind == "class" else getattr(builtins, kind)), name


def test_a_star_import_gives_the_released_names():
    assert NAMES["sim"].keys() <= set(sim.__all__)


@pytest.mark.parametrize("kind", CODES)
def test_the_codes_keep_their_numbers(kind):
    members = getattr(importlib.import_module("gnc.status"), kind)
    assert {name: members[name] for name in CODES[kind]} == CODES[kind]


@pytest.fixture(scope="module")
def public():
    """The released names of gnc, and the values that the frozen calls use."""
    names = {"np": np}
    for module in (name for name in NAMES if name.startswith("gnc.")):
        names |= {name: getattr(importlib.import_module(module), name) for name in NAMES[module]}
    exec(CALLS["setup"], names)
    return names


def assert_same(result, released, public):
    if isinstance(released, dict):
        for place, (field, value) in enumerate(released.items()):
            assert_same(getattr(result, field), value, public)
            assert_same(result[place], value, public)
    elif isinstance(released, list):
        for item, value in zip(result, released, strict=True):
            assert_same(item, value, public)
    elif isinstance(released, str):
        assert result == eval(released, public)
    else:
        assert result == pytest.approx(released, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("call", CALLS["results"])
def test_a_guidance_function_answers_as_it_did(call, public):
    """Loosely: this is about the order and meaning of arguments and results, not accuracy."""
    assert_same(eval(call, public), CALLS["results"][call], public)


def finish(advance, work, table, public):
    for _ in range(public["MAX_CALLS"]):
        if (status := advance(work, table)) != public["Status"].WORKING:
            break
    assert status == public["Status"].OK


@pytest.mark.slow
def test_the_workspaces_keep_what_the_manual_names_but_no_example_uses(public):
    orbit, mu, r, v = (public[name] for name in ("orbit", "mu", "r", "v"))
    work, table = np.zeros(1, public["OPTIMAL"])[0], np.zeros(1, public["TABLE"])[0]
    problem = (orbit, 0.0, 40_000.0, public["c"], public["closed"], False)
    public["begin_optimal"](work, *problem, 0.0, 0.0, 0.0, 1.0, np.zeros(16), 0)
    finish(public["advance_optimal"], work, table, public)
    bound = pytest.approx(work["lower_bound_m_s"], rel=0.01)
    assert public["bound_for"](work, orbit, table) == bound
    assert work["free_dv_m_s"] == bound

    work = np.zeros(1, public["OPTIMAL"])[0]
    public["begin_revolution"](work, mu, r, v, 100.0, r, (*v[:2], v[2] + 0.1), 36, 0.0)
    finish(public["advance_revolution"], work, table, public)
    period = math.tau * math.sqrt(public["elements_from_state"](mu, r, v).a ** 3 / mu)
    assert work["end_s"] == pytest.approx(100 + period, rel=0.01)


def test_the_results_keep_their_fields(public):
    from sim.replay import replay

    # Something in every list: a burn that does not fire, an orbit that is held, and so on.
    fault = ["faults=[{kind='missed_burn',burn='M4'}]", "goal.hold_orbits=1", "guidance.step_s=20"]
    varied = [
        "requirements=[{outcome='safe',probability=0.9}]",
        "dispersions.vary=[{key='thrusters.thrust_n',law='normal',sigma=0.05}]",
        "dispersions.sweep={key='target.e',values=[0.25,0.3]}",
    ]
    scenario = sim.load(FROZEN / "configs" / "dispersed.toml", fault + varied)
    ideal = sim.load(FROZEN / "configs" / "pn_e03.toml", fault)
    results = {
        "scenario": scenario,
        "plan": sim.plan(ideal),
        "run": sim.run(ideal, out="flown", record=True),
        "replay": replay("flown"),
        "campaign": sim.campaign(scenario, 12, workers=1, out="campaign"),
        "Case": public["Case"],
    }
    for name in ("scenario", "plan", "run", "campaign"):
        assert isinstance(results[name], getattr(sim, name.title()))

    lost = []
    for owner, fields in FIELDS.items():
        for field in fields.split():
            expression = f"{owner}[{field[1:-1]!r}]" if field[0] == "[" else f"{owner}.{field}"
            try:
                eval(expression, results)
            except (AttributeError, LookupError, TypeError) as error:
                lost.append(f"{expression}: {error!r}")
    assert lost == []
