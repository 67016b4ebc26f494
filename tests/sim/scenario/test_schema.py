"""The JSON Schema and the manual both follow the model."""

import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

from sim.scenario import builtin_names, dumps, keys, load
from sim.scenario.builtin import builtin_path
from sim.scenario.schema import schema_text
from tests.sim.scenario.helpers import CLEAN, edited

DOCS = Path(__file__).parents[3] / "docs"
SCHEMA = json.loads(schema_text())
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)


def test_the_shipped_schema_is_current():
    VALIDATOR.check_schema(SCHEMA)
    shipped = json.loads((DOCS / "scenario.schema.json").read_text())
    assert shipped == SCHEMA, "run: coelliptic schema > docs/scenario.schema.json"


@pytest.mark.parametrize("name", builtin_names())
def test_it_accepts_every_builtin_as_written_and_as_resolved(name):
    VALIDATOR.validate(tomllib.loads(builtin_path(name).read_text("utf-8")))
    resolved = tomllib.loads(dumps(load(name)))
    VALIDATOR.validate(resolved | {"epoch": resolved["epoch"].isoformat()})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("e = 0.3", "e = 1"),
        ("i_deg = 50", "i_rad = 50"),
        ("keep_out_m", "keepout_m"),
        ('"drift"', '"fast"'),
        ("-43.3, ", ""),
        ("drift_orbits = 2", "drift_orbits = 0"),
    ],
)
def test_it_marks_mistakes(old, new):
    assert VALIDATOR.is_valid(tomllib.loads(CLEAN))
    assert not VALIDATOR.is_valid(tomllib.loads(edited(CLEAN, old, new)))


def _tables(schema, name):
    yield name, schema["properties"]
    for key, value in schema["properties"].items():
        if "properties" in (inner := value.get("items", value)):
            yield from _tables(inner, f"{name}.{key}".lstrip("."))


def test_the_manual_has_every_key_and_choice_under_its_table():
    sections = re.split(r"^## ", (DOCS / "scenario.md").read_text("utf-8"), flags=re.M)
    for table, properties in _tables(SCHEMA, ""):
        # A leg's tables repeat those at the top.
        heading = f"[{table.removeprefix('legs.').partition('.')[0]}]" if table else "Top level"
        (section,) = (s for s in sections if heading in s.partition("\n")[0])
        for key, schema in properties.items():
            si = re.sub(r"_km(?=$|_s$|3_s2$)", "_m", re.sub(r"_deg(?=$|_s$)", "_rad", key))
            inner = schema.get("items", schema)
            if "properties" not in inner:
                assert f"`{keys.usual_key(table, si)}`" in section, (table, key)
            for choice in inner.get("enum", ()):
                assert f'"{choice}"' in section, (table, key, choice)
