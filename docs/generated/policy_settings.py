"""The tables of the baselines' settings, made from the fields of their `Settings` classes."""

import json
import pkgutil


def table(settings_class: str) -> list[dict[str, str]]:
    """Return a row for each field of a class that is named as `module:Class`."""
    fields = pkgutil.resolve_name(settings_class).model_fields
    return [
        {
            "Setting": f"`{name}`",
            "Default": f"`{json.dumps(field.default)}`",  # as `--option` takes it
            "Meaning": field.description,
        }
        for name, field in fields.items()
    ]
