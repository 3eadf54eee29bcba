"""What happens when an attribute of an environment or a batch is assigned."""

import copy
import os
from collections.abc import Mapping
from enum import Enum
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium.envs.registration import EnvSpec
from pydantic_core import to_jsonable_python

from berth_env.config import Config
from berth_env.config.loading import SOURCE_KEYS
from berth_env.config.rows import Rows
from berth_env.errors import FixedAttributeError


class CheckedAttributes:
    """A mixin that checks assignments to an environment or a batch.

    The kernels read the config only when the environment is made, so a later `env.weeks = 2` would
    do nothing in silence. Assigning a new value to any of `fixed_attributes` therefore raises
    `FixedAttributeError`. The keywords in Gymnasium's `spec` are converted to plain values, because
    libraries such as Minari store the spec as JSON. Only a `generator` has no such form.
    """

    fixed_attributes: ClassVar[frozenset[str]] = frozenset(
        [*Config.model_fields, "config", "layout", "period"]
    )

    def __setattr__(self, name: str, value: Any) -> None:
        # `__init__` sets `_format` last, so the object is complete once it has that attribute.
        if name in self.fixed_attributes and "_format" in vars(self):
            self._refuse_change(name, value)
        if name == "spec" and isinstance(value, EnvSpec):
            value = copy.copy(value)
            value.kwargs = _storable_keys(value.kwargs, vars(self)["config"])
        super().__setattr__(name, value)

    def _refuse_change(self, name: str, value: Any) -> None:
        owner = vars(self)["config"] if name in Config.model_fields else self
        present = getattr(owner, name, None)
        if present is not value and (type(present) is not type(value) or present != value):
            raise FixedAttributeError(
                f"{name} is fixed once an environment is made, so assigning it would change "
                "nothing. Make a new environment instead; docs/how-to-curriculum.md shows how"
            )


class _SharedRows(list[Any]):
    """Rows in a spec. Copies of an environment share them, since a table may be long."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


def _storable_keys(keys: Mapping[str, Any], config: Config) -> dict[str, Any]:
    """Convert keywords to forms that JSON can hold and `gym.make` takes again.

    `config` is what was made of those keywords.
    """
    return {key: _storable(key, value, config) for key, value in keys.items()}


def _storable(key: str, value: Any, config: Config) -> Any:
    if key in SOURCE_KEYS and value is not None and not isinstance(value, str | os.PathLike):
        # The config has a copy of the rows, and the generator in a form that can be pickled.
        own = getattr(config, key)
        if key == "generator":
            return own
        return _SharedRows(own) if isinstance(own, Rows) else None  # a keyword replaced them
    if isinstance(value, Config):
        sources = {name: one for name in SOURCE_KEYS if (one := getattr(value, name))}
        keys = value.model_dump(mode="json", exclude_defaults=True, exclude=set(SOURCE_KEYS))
        return keys | _storable_keys(sources, value)
    if key == "config" and isinstance(value, Mapping):
        return _storable_keys(value, config)
    if isinstance(value, Enum | np.generic) or key in (*Config.model_fields, "config"):
        return to_jsonable_python(value, fallback=_as_plain_value)
    return value


def _as_plain_value(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else os.fspath(value)
