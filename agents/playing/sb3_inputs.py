"""Turning the environment's observations into what a stable-baselines3 model saw in training.

Three wrappers are reproduced: `FilterObservation`, `FlattenObservation` and `VecNormalize`. A *raw*
observation is one that has not been rescaled.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from berth_env.core.decisions.features import STATUS_FEATURES
from berth_env.core.decisions.observation import CLASS_KEYS, TIME_KEYS
from berth_env.envs.placement import SHAPES

_RIVALS_UNIT = 4  # a turn's status gives its number of rivals divided by this
_ROUNDING = 0.01  # a value this near a whole number counts as whole


@dataclass(frozen=True)
class Statistics:
    """What `VecNormalize` does to observations: subtract a mean, divide by a spread, and clip.

    Attributes:
        means: The mean of each key that is normalised. A flat observation has the one key None.
        spreads: The standard deviation of each such key.
        limit: The largest absolute value after scaling.
    """

    means: dict[str | None, np.ndarray]
    spreads: dict[str | None, np.ndarray]
    limit: float

    @classmethod
    def of(cls, wrapper: Any) -> "Statistics":
        """Copy a `VecNormalize`'s statistics. They are empty if it leaves observations alone."""
        moments = wrapper.obs_rms if wrapper.norm_obs else {}
        moments = moments if isinstance(moments, dict) else {None: moments}
        means = {key: one.mean.copy() for key, one in moments.items()}
        spreads = {key: np.sqrt(one.var + wrapper.epsilon) for key, one in moments.items()}
        return cls(means, spreads, wrapper.clip_obs)

    def fit(self, space: spaces.Space) -> bool:
        """Say whether these statistics are of observations with this space's keys and shapes."""
        boxes: Any = space.spaces if isinstance(space, spaces.Dict) else {None: space}
        return all(k in boxes and boxes[k].shape == mean.shape for k, mean in self.means.items())

    def apply(self, key: str | None, values: np.ndarray) -> np.ndarray:
        """Normalise the values of one key. A key without statistics is left as it is."""
        if key not in self.means:
            return values
        scaled = (values - self.means[key]) / self.spreads[key]
        return scaled.clip(-self.limit, self.limit).astype(np.float32)

    def apply_all(self, observation: Any) -> Any:
        """Normalise a whole observation, which is a dict or a flat array."""
        if isinstance(observation, dict):
            return {key: self.apply(key, values) for key, values in observation.items()}
        return self.apply(None, observation)


RAW = Statistics({}, {}, np.inf)  # statistics that change nothing


@dataclass(frozen=True)
class Inputs:
    """A function from the environment's observation to a model's input.

    Attributes:
        space: The keys of the observation that the model sees.
        is_flat: Whether those keys are joined into one array.
        statistics: The normalisation that is applied last.
    """

    space: spaces.Dict
    is_flat: bool
    statistics: Statistics = RAW

    @classmethod
    def between(cls, ours: spaces.Dict, theirs: spaces.Space) -> "Inputs | None":
        """Find how filtering or flattening turns our space into the model's, or return None."""
        if not isinstance(theirs, spaces.Dict):
            return cls(ours, True) if theirs == spaces.flatten_space(ours) else None
        is_part = all(key in ours.spaces and ours[key] == box for key, box in theirs.items())
        return cls(theirs, False) if is_part else None

    def __call__(self, observation: Mapping[str, Any]) -> Any:
        parts = {key: np.asarray(observation[key], np.float32) for key in self.space}
        if self.is_flat:
            return self.statistics.apply(None, np.concatenate(list(parts.values()), axis=-1))
        return self.statistics.apply_all(parts)

    def are_raw(self, seen: Any, week: int) -> bool:
        """Say whether the environment itself could have given a batch of a model's inputs.

        Raw observations lie within their bounds, their flags are 0 or 1, and their counts and
        times are whole numbers. Rescaling nearly always breaks one of these. `week` is the number
        of time steps in a week.
        """
        parts = seen
        if self.is_flat:
            rows: list[Any] = [spaces.unflatten(self.space, row) for row in seen]
            parts = {key: np.stack([row[key] for row in rows]) for key in self.space}
        return (
            all(row in box for key, box in self.space.items() for row in parts[key])
            and all(np.isin(flags, (0, 1)).all() for flags in _flags(parts))
            and all(np.abs(one - one.round()).max() < _ROUNDING for one in _counts(parts, week))
        )


def _flags(parts: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """Pick out the entries of a batch of observations that are 0 or 1 if it is raw."""
    flags = [parts[key] for key in CLASS_KEYS if key in parts]
    for key in ("candidates", "rivals"):
        if key in parts:  # the first feature of each row says whether the row is in use
            row_length = parts[key].shape[1] // SHAPES[key][0]
            flags.append(parts[key][:, ::row_length])
    return flags


def _counts(parts: Mapping[str, np.ndarray], week: int) -> list[np.ndarray]:
    """Work out values from a batch of observations that are whole numbers if it is raw."""
    is_of_turns = "status" in parts and parts["status"].shape[1:] >= SHAPES["status"]
    if is_of_turns:
        return [parts["status"][:, STATUS_FEATURES.index("rivals")] * _RIVALS_UNIT]
    times = [parts[key] for key in TIME_KEYS if key in parts]
    if "status" in parts:
        times.append(parts["status"][:, :2])  # the time of the week, and the time left
    return [weeks * week for weeks in times]
