"""What happens when an attribute of an environment or a batch is assigned."""

import copy
import os
from enum import Enum
from typing import Any, ClassVar

import numpy as np
from gymnasium.envs.registration import EnvSpec
from pydantic_core import to_jsonable_python

from berth_env.config import Config
from berth_env.errors import FixedAttributeError


class CheckedAttributes:
    """A mixin that checks assignments to an environment or a batch.

    The kernels read the config only when the environment is made, so a later `env.weeks = 2` would
    do nothing in silence. Assigning a new value to any of `fixed_attributes` therefore raises
    `FixedAttributeError`. The keywords in Gymnasium's `spec` are converted to plain values, because
    libraries such as Minari store the spec as JSON.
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
            value.kwargs = {key: _storable(key, given) for key, given in value.kwargs.items()}
        super().__setattr__(name, value)

    def _refuse_change(self, name: str, value: Any) -> None:
        owner = vars(self)["config"] if name in Config.model_fields else self
        present = getattr(owner, name, None)
        if present is not value and (type(present) is not type(value) or present != value):
            raise FixedAttributeError(
                f"{name} is fixed once an environment is made, so assigning it would change "
                'nothing. Make a new environment instead; "Curricula" in docs/training.md shows how'
            )


def _storable(key: str, value: Any) -> Any:
    """Convert a keyword's value to a form that JSON can hold and `gym.make` takes again."""
    if isinstance(value, Config):
        return value.model_dump(mode="json", exclude_defaults=True)
    if isinstance(value, Enum | np.generic) or key in (*Config.model_fields, "config"):
        return to_jsonable_python(value, fallback=_as_plain_value)
    return value


def _as_plain_value(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else os.fspath(value)
