"""Observations as a stable-baselines3 model saw them in training."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from berth_env.core.decisions.features import STATUS_FEATURES
from berth_env.core.decisions.observation import CLASS_KEYS, TIME_KEYS
from berth_env.envs.placement import SHAPES


@dataclass(frozen=True)
class Statistics:
    """What `VecNormalize` does to observations. A flat observation has the one key None."""

    means: dict[str | None, np.ndarray]
    spreads: dict[str | None, np.ndarray]
    limit: float

    @classmethod
    def of(cls, wrapper: Any) -> "Statistics":
        moments = wrapper.obs_rms if wrapper.norm_obs else {}
        moments = moments if isinstance(moments, dict) else {None: moments}
        means = {key: one.mean.copy() for key, one in moments.items()}
        spreads = {key: np.sqrt(one.var + wrapper.epsilon) for key, one in moments.items()}
        return cls(means, spreads, wrapper.clip_obs)

    def fit(self, space: spaces.Space) -> bool:
        boxes: Any = space.spaces if isinstance(space, spaces.Dict) else {None: space}
        return all(k in boxes and boxes[k].shape == mean.shape for k, mean in self.means.items())

    def apply(self, key: str | None, values: np.ndarray) -> np.ndarray:
        if key not in self.means:
            return values
        scaled = (values - self.means[key]) / self.spreads[key]
        return scaled.clip(-self.limit, self.limit).astype(np.float32)

    def apply_all(self, observation: Any) -> Any:
        if isinstance(observation, dict):
            return {key: self.apply(key, values) for key, values in observation.items()}
        return self.apply(None, observation)


RAW = Statistics({}, {}, np.inf)


@dataclass(frozen=True)
class Inputs:
    """`FilterObservation` or `FlattenObservation`, and then `VecNormalize`."""

    space: spaces.Dict  # the keys kept
    is_flat: bool
    statistics: Statistics = RAW

    @classmethod
    def between(cls, ours: spaces.Dict, theirs: spaces.Space) -> "Inputs | None":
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
        """Could the environment itself have given this batch of a model's observations?"""
        rows: list[Any] = (
            [spaces.unflatten(self.space, row) for row in seen] if self.is_flat else []
        )
        parts = {key: np.stack([row[key] for row in rows]) for key in self.space} if rows else seen
        if not all(row in box for key, box in self.space.items() for row in parts[key]):
            return False
        flags = [parts[key] for key in CLASS_KEYS if key in parts]
        for key in ("candidates", "rivals"):
            flags += (
                [parts[key][:, :: parts[key].shape[1] // SHAPES[key][0]]] if key in parts else []
            )
        if "status" in parts and parts["status"].shape[1:] >= SHAPES["status"]:
            counts = [parts["status"][:, STATUS_FEATURES.index("rivals")] * 4]
        else:
            times = [parts[key] for key in TIME_KEYS if key in parts]
            times += [parts["status"][:, :2]] if "status" in parts else []
            counts = [weeks * week for weeks in times]
        are_whole = all(np.abs(values - values.round()).max() < 0.01 for values in counts)
        return are_whole and all(np.isin(values, (0, 1)).all() for values in flags)
