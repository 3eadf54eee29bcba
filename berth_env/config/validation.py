"""The base class of configs, recipes and policies' settings, which checks them when built."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from berth_env.errors import InputError, unknown

_BOOLEAN_TYPES = (bool, bool | None)


@dataclass(frozen=True)
class Unit:
    """The unit of a number, written as `Annotated[float, Unit("h")]`.

    It checks nothing. It appears in the JSON schema, from which the manual's tables are made.
    """

    name: str

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return handler(schema) | {"unit": self.name}


class Settings(BaseModel):
    """A pydantic model that cannot be changed once it is built.

    An unknown key or a bad value raises an `InputError` that names the key.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    # The values for keys that an earlier pickle lacks, where a default would change its results.
    before_added: ClassVar[dict[str, Any]] = {}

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
        """Unpickle, and fill in each key that is newer than the pickle."""
        fields, stored = type(self).model_fields, self.before_added | state["__dict__"]
        values = {key: stored.get(key, field.default) for key, field in fields.items()}
        super().__setstate__(state | {"__dict__": values})

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some keys changed.

        Args:
            **changes: The new value of each key to change.

        Returns:
            A new object, which is checked as this one was.

        Raises:
            InputError: A key is unknown, or a value is not allowed.
        """
        return type(self)(**{**dict(self), **changes})

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_values(cls, value: Any, info: Any) -> Any:
        """Pydantic would otherwise read `true` as the number 1."""
        annotation = cls.model_fields[info.field_name].annotation
        if isinstance(value, bool) and annotation not in _BOOLEAN_TYPES:
            raise ValueError("true or false is not a value for this key")
        return value


def _describe(fault: Any) -> str:
    """Turn one of pydantic's errors into a line that names the key and its value."""
    key = ".".join(str(part) for part in fault["loc"])
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if not key:
        return str(message)
    is_explained = isinstance(fault.get("ctx", {}).get("error"), InputError)
    if fault["type"] == "missing" or isinstance(fault["input"], dict) or is_explained:
        return f"{key}: {message}"
    return f"{key} = {fault['input']!r}: {message}"
