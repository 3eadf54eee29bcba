"""Settings that are checked when built."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from berth_env.errors import InputError, unknown

_TRUTHS = (bool, bool | None)


class Settings(BaseModel):
    """Immutable keys and values. A wrong one raises an `InputError` that names it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        known = type(self).model_fields
        faults = [unknown("key", key, known) for key in values if key not in known]
        if faults:
            raise InputError("\n".join(faults))
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError("\n".join(_describe(fault) for fault in error.errors())) from None

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Keys that are newer than a pickle take their defaults."""
        fields = type(self).model_fields
        values = {key: state["__dict__"].get(key, field.default) for key, field in fields.items()}
        super().__setstate__(state | {"__dict__": values})

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some keys changed."""
        return type(self)(**{**dict(self), **changes})

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_values(cls, value: Any, info: Any) -> Any:
        if isinstance(value, bool) and cls.model_fields[info.field_name].annotation not in _TRUTHS:
            raise ValueError("true or false is not a value for this key")
        return value


def _describe(fault: Any) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if not key:
        return str(message)
    if fault["type"] == "missing" or isinstance(fault["input"], dict):
        return f"{key}: {message}"
    return f"{key} = {fault['input']!r}: {message}"
