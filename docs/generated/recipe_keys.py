"""The table of a recipe's keys in docs/training.md, made from the fields of `Recipe`."""

from typing import Any

from agents.training.recipe import Recipe
from berth_env.cli.options import as_typed


def table() -> list[dict[str, str]]:
    """A row for each key, with its description and its default."""
    return [
        {
            "Key": f"`{key}`",
            "Meaning": " ".join(field.description.split()),
            "Default": _default(field.default),
        }
        for key, field in Recipe.model_fields.items()
    ]


def _default(value: Any) -> str:
    if value is None or value == {}:
        return "unset"
    if isinstance(value, tuple):  # of problems
        return "; ".join(f"`{problem.config}`, {problem.period}" for problem in value)
    return f"`{as_typed(value)}`"
