"""The JSON Schema of a scenario file: the model's own, with each key in each of its units."""

import json
from typing import Any

from sim.fields import Table
from sim.scenario import keys
from sim.scenario.model import FORMAT_VERSION, Chaser, Scenario, Target

_IN_THE_UNIT = ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "default")
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}
_DEFAULT_VARIES = ("epoch", "tolerance_m", "hold_orbits", "sensor")
_FILE_KEYS = {
    "file": {
        "type": "string",
        "description": "A TLE, OMM, OPM, OEM, SP3, CSV or JSON, by its path from this file.",
    },
    "object": {
        "type": ["string", "integer"],
        "description": "The name, catalogue number or designator of one of the file's objects.",
    },
}


def _converted(node: Any, factor: float) -> Any:
    """A value's schema in another unit. TOML has no null, so a key that may be None is optional."""
    if isinstance(node, list):
        return [_converted(item, factor) for item in node]
    if not isinstance(node, dict):
        return float(f"{node / factor:.15g}") if factor != 1.0 else node
    node = {_BOUNDS.get(k, k): v for k, v in node.items() if k != "title" and v is not None}
    node |= _converted(node.pop("anyOf")[0], 1.0) if "anyOf" in node else {}
    inner = (*_IN_THE_UNIT, "items", "prefixItems")
    node = {k: _converted(v, factor) if k in inner else v for k, v in node.items()}
    if "prefixItems" in node:
        # Every fixed list holds one kind of value, and editors know the older keyword.
        node["items"] = node.pop("prefixItems")[0]
    return node


def _table(model: type[Table]) -> dict[str, Any]:
    own = model.model_json_schema()["properties"]
    properties: dict[str, Any] = {}
    for key, (field, factor) in keys.spellings(model).items():
        if field not in own:
            properties[key] = _FILE_KEYS[key]
        elif inner := keys.subtable(model, field):
            listed = own[field].get("type") == "array"
            properties[key] = {"type": "array", "items": _table(inner)} if listed else _table(inner)
        else:
            properties[key] = _converted(own[field], factor)
            if field == "axis":  # It may be named, as "y".
                properties[key]["type"] = ["array", "string"]
            if field in _DEFAULT_VARIES:
                properties[key].pop("default", None)
    required = [name for name, field in model.model_fields.items() if field.is_required()]
    return {
        "description": (model.__doc__ or "").partition(". ")[0].rstrip(".") + ".",
        "type": "object",
        "properties": properties,
        "required": [] if model in (Target, Chaser) else [k for k in required if k != "name"],
        "additionalProperties": False,
    }


def schema_text() -> str:
    """The schema, as docs/scenario.schema.json holds it."""
    schema = _table(Scenario)
    schema["properties"]["format_version"]["maximum"] = FORMAT_VERSION
    # An epoch may leave out its time zone, or name a time scale.
    del schema["properties"]["epoch"]["format"]
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "coelliptic scenario"}
    return json.dumps(head | schema, indent=1) + "\n"
