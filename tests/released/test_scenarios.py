"""A scenario that the first release accepted is still accepted, and flies."""

import json
import math
import tomllib
from pathlib import Path

import pytest

import sim

FROZEN = Path(__file__).with_name("v0.1.0")
BUILT_IN = sorted(FROZEN.glob("configs/*.toml"))
VARIANTS = tomllib.loads((FROZEN / "variants.toml").read_text("utf-8"))
LINES = (FROZEN / "schema.txt").read_text("utf-8").splitlines()[1:]
RULES = {path: json.loads(rules) for path, rules in (line.split(" ", 1) for line in LINES)}


@pytest.mark.parametrize("path", BUILT_IN, ids=lambda path: path.stem)
def test_a_released_built_in_arrives(path):
    run = sim.run(path)
    assert run.outcome == "arrived", run.reason


def test_the_built_in_names_remain(coelliptic):
    listed = coelliptic("examples").split()
    assert len(BUILT_IN) == 20
    for path in BUILT_IN:
        assert path.stem in listed
        assert sim.load(path.stem).guidance.strategy == sim.load(path).guidance.strategy


def assert_flies(scenario):
    """The verdict is left open, because later guidance may reach another."""
    run = sim.run(scenario)
    assert run.steps > 1
    assert math.isfinite(run.min_range_m)


@pytest.mark.filterwarnings("ignore::sim.ScenarioWarning")  # a TLE is good to a kilometre
@pytest.mark.parametrize("path", sorted(FROZEN.glob("manual/*.toml")), ids=lambda path: path.stem)
def test_a_scenario_of_the_manual_flies(path):
    assert_flies(sim.load(path))


@pytest.mark.parametrize("name", VARIANTS)
def test_every_kind_of_key_flies(name):
    variant = VARIANTS[name]
    assert_flies(sim.load(FROZEN / "configs" / f"{variant['base']}.toml", variant["set"]))


def forms(node, schema):
    """The alternatives that a node of a JSON Schema offers; most have only one."""
    if "$ref" in node:
        target = schema
        for part in node["$ref"].split("/")[1:]:
            target = target[part]
        return forms(target | {k: v for k, v in node.items() if k != "$ref"}, schema)
    for keyword in ("anyOf", "oneOf"):
        if keyword in node:
            shared = {k: v for k, v in node.items() if k != keyword}
            return [form for one in node[keyword] for form in forms(shared | one, schema)]
    return [node]


def forms_at(path, schema):
    found = forms(schema, schema)
    for part in filter(None, path.split(".")):
        inner = [
            n.get("items") if part == "[]" else n.get("properties", {}).get(part) for n in found
        ]
        found = [form for node in inner if node is not None for form in forms(node, schema)]
    return found


def types(rules):
    """The JSON types allowed. A whole number is a number too."""
    named = rules.get("type", ["object", "array", "string", "number"])
    named = {named} if isinstance(named, str) else set(named)
    return named | {"integer"} if "number" in named else named


def limit(rules, sign, inclusive, exclusive=None):
    """An upper limit, or with `sign` -1 a lower one, in a form in which greater is wider."""
    return min(
        (sign * rules[keyword], keyword == inclusive) if keyword in rules else (math.inf, True)
        for keyword in (inclusive, exclusive)
    )


def narrowed(old, new):
    """The rules by which `new` refuses or reads otherwise something that `old` accepted."""
    found = []
    for sign, *keywords in (
        (1, "maximum", "exclusiveMaximum"),
        (-1, "minimum", "exclusiveMinimum"),
        (1, "maxItems"),
        (-1, "minItems"),
        (1, "maxLength"),
        (-1, "minLength"),
    ):
        if limit(new, sign, *keywords) < limit(old, sign, *keywords):
            found.append(keywords[0])
    if not types(old) <= types(new):
        found.append("type")
    choices = [new["const"]] if "const" in new else new.get("enum")
    if choices is not None and not ("enum" in old and set(old["enum"]) <= set(choices)):
        found.append("enum")
    if not set(new.get("required", ())) <= set(old.get("required", ())):
        found.append("required")
    default = old.get("default")
    same = pytest.approx(default, rel=1e-12, abs=0) if isinstance(default, float) else default
    if "default" in old and new.get("default") != same:
        found.append("default")
    return found + [k for k in ("pattern", "multipleOf", "uniqueItems") if new.get(k)]


def test_the_schema_accepts_all_that_it_did(coelliptic):
    """Keys and choices may be added and ranges widened. Defaults stay."""
    schema = json.loads(coelliptic("schema"))
    problems = set()
    for path, old in RULES.items():
        # Each choice by itself, since a later schema may share them among alternatives.
        for case in [old | {"enum": [choice]} for choice in old.get("enum", ())] or [old]:
            each_form = [narrowed(case, new) for new in forms_at(path, schema)]
            problems |= {f"{path}: {rule}" for rule in min(each_form, key=len, default=["gone"])}
    assert sorted(problems) == []
