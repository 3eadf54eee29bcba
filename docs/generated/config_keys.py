"""The tables of docs/config.md, made from the config's JSON schema and from the presets' files."""

from typing import Any

import berth_env
from berth_env.cli.options import as_typed
from berth_env.config.toml_files import CONFIGS

Schema = dict[str, Any]

_BOUNDS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}


def table(model_name: str, *keys: str) -> list[dict[str, str]]:
    """A row for each of these keys of `Config`, `Berth` or `VesselType`; by default, for all."""
    model = getattr(berth_env, model_name)
    schemas = model.model_json_schema()["properties"]
    return [
        {
            "Key": f"`{key}`",
            "Meaning": " ".join(model.model_fields[key].description.split()),
            "Unit": _unit(schemas[key]),
            "Default": _default(schemas[key]),
            "Allowed": _allowed(schemas[key]),
        }
        for key in keys or schemas
    ]


def presets() -> list[dict[str, str]]:
    """A row for each preset. The first line of its file says what it is."""
    rows = []
    for name in berth_env.preset_names():
        config = berth_env.load_config(name)
        first_line = (CONFIGS / f"{name}.toml").read_text(encoding="utf-8").splitlines()[0]
        rows.append(
            {
                "Preset": f"[`{name}`](../configs/{name}.toml)",
                "What it is": first_line.removeprefix("# "),
                "Calls a week": str(config.calls_per_week),
                "Quay": f"{sum(berth.length_m for berth in config.waterfront):,.0f} m",
                "Yard": f"{config.yard_teu:,} TEU",
            }
        )
    return rows


def _unit(schema: Schema) -> str:
    """The unit of a key, or of the numbers inside it."""
    if "unit" in schema:
        return schema["unit"]
    inner = schema.get("anyOf") or schema.get("prefixItems") or [schema.get("items")]
    return _unit(inner[0]) if inner[0] else ""


def _default(schema: Schema) -> str:
    if "default" not in schema:
        return "required"
    value = schema["default"]
    if value is None:
        return "unset"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return ", ".join(entry["name"] for entry in value)
    return f"`{as_typed(value)}`"


def _allowed(schema: Schema) -> str:
    if "anyOf" in schema:
        return " or ".join(_allowed(one) for one in schema["anyOf"] if one.get("type") != "null")
    if "enum" in schema:
        return " or ".join(f"`{as_typed(value)}`" for value in schema["enum"])
    if "prefixItems" in schema:
        return f"two numbers{_range(schema['prefixItems'][0])}"
    if "items" in schema:
        items = schema["items"]
        if "prefixItems" in items:
            return f"pairs whose first number is{_range(items['prefixItems'][0]).lstrip(',')}"
        most = f"up to {schema['maxItems']:,} " if "maxItems" in schema else ""
        entries = "tables" if "$ref" in items else f"numbers{_range(items)}"
        return f"a list of {most}{entries}"
    if "format" in schema:
        return f"a {schema['format']}"
    return {
        "boolean": "`true` or `false`",
        "string": "text",
        "integer": f"a whole number{_range(schema)}",
        "number": f"a number{_range(schema)}",
    }[schema["type"]]


def _range(schema: Schema) -> str:
    """The bounds of a number, as words to put after it."""
    bounds = {name: f"{round(schema[name], 4):,.10g}" for name in _BOUNDS if name in schema}
    if bounds.keys() == {"minimum", "maximum"}:
        return f" from {bounds['minimum']} to {bounds['maximum']}"
    words = " and ".join(f"{_BOUNDS[name]} {value}" for name, value in bounds.items())
    return f", {words}" if words else ""
