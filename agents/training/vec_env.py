"""The native vector environments as a stable-baselines3 `VecEnv`."""

import difflib
import time
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from berth_env.envs.resetting import check_options
from berth_env.envs.vector import BerthVectorEnv
from berth_env.errors import FixedAttributeError, InputError

_SINGLES = {"observation_space": "single_observation_space", "action_space": "single_action_space"}
_ROW_METHODS = ("schedule", "finished_schedule", "reveal_future")
_KEYWORDS = BerthVectorEnv.fixed_attributes - {"num_envs"}  # which a `VecEnv` sets for itself


def make_vec_env(env_id: str, num_envs: int, **keys: Any) -> "BerthVecEnv":
    """Takes the keywords of `gymnasium.make_vec`."""
    return BerthVecEnv(make_batch(env_id, num_envs, **keys))


def make_batch(env_id: str, num_envs: int, **keys: Any) -> Any:
    keys["autoreset_mode"] = AutoresetMode.SAME_STEP
    return gymnasium.make_vec(env_id, num_envs, vectorization_mode="vector_entry_point", **keys)


class BerthVecEnv(VecEnv):
    """One or more native batches, side by side, so that an agent can train on several configs.

    Each environment acts as if wrapped in a `Monitor`. `env_method` takes `action_masks`,
    `schedule`, `finished_schedule`, `reveal_future` and `render`. The config is fixed, so
    `set_attr` refuses its keys; it only keeps values of your own for `get_attr`.
    """

    def __init__(self, *batches: BerthVectorEnv) -> None:
        spaces = batches[0].single_observation_space, batches[0].single_action_space
        for batch in batches:
            if batch.metadata["autoreset_mode"] != AutoresetMode.SAME_STEP:
                raise InputError("stable-baselines3 needs autoreset_mode=AutoresetMode.SAME_STEP")
            if (batch.single_observation_space, batch.single_action_space) != spaces:
                raise InputError("batches side by side must have the same spaces")
        self.batches = batches
        self.seconds = 0.0  # spent in the simulator
        self._rows = [(batch, row) for batch in batches for row in range(batch.num_envs)]
        self._attributes: list[dict[str, Any]] = [{} for _ in self._rows]
        super().__init__(len(self._rows), *spaces)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._began = time.perf_counter()

    def __setattr__(self, name: str, value: Any) -> None:
        refuse_keyword(name)
        super().__setattr__(name, value)

    def reset(self) -> Any:
        terminals = [check_options(one, ["terminal"]).get("terminal") for one in self._options]
        results = [
            batch.reset(seed=seeds, options={"terminal": wanted})
            for (batch, seeds), (_, wanted) in zip(
                self._split(self._seeds), self._split(terminals), strict=True
            )
        ]
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0, 0
        self.reset_infos = [row for _, info in results for row in _as_rows(info)]
        return _join([observation for observation, _ in results])

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        began = time.perf_counter()
        results = [batch.step(actions) for batch, actions in self._split(self._actions)]
        observations, rewards, terminated, truncated, batch_infos = zip(*results, strict=True)
        infos = [row for info in batch_infos for row in _as_rows(info)]
        reward, ended, cut_short = map(np.concatenate, (rewards, terminated, truncated))
        done = ended | cut_short
        self._returns += reward
        self._lengths += 1
        for index in np.flatnonzero(done).tolist():
            batch, row = self._rows[index]
            info = batch_infos[self.batches.index(batch)]
            self.reset_infos[index] = infos[index]
            [infos[index]] = _as_rows(info["final_info"], slice(row, row + 1))
            infos[index]["terminal_observation"] = info["final_obs"][row]
            infos[index]["episode"] = {
                "r": round(float(self._returns[index]), 6),
                "l": int(self._lengths[index]),
                "t": round(began - self._began, 6),
            }
            self._returns[index], self._lengths[index] = 0, 0
        for info, is_truncated in zip(infos, (cut_short & ~ended).tolist(), strict=True):
            info["TimeLimit.truncated"] = is_truncated
        self.seconds += time.perf_counter() - began
        return _join(observations), reward.astype(np.float32), done, infos

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **keys: Any
    ) -> list[Any]:
        chosen = list(self._get_indices(indices))
        if method_name == "action_masks":
            masks = np.concatenate([getattr(batch, method_name)() for batch in self.batches])
            return list(masks[chosen])
        if method_name == "render":
            frames = self.get_images()
            return [frames[index] for index in chosen]
        if method_name not in _ROW_METHODS:
            known = ", ".join(("action_masks", "render", *_ROW_METHODS))
            raise AttributeError(f"a native batch has {known}, not {method_name}")
        rows = (self._rows[index] for index in chosen)
        return [getattr(batch, method_name)(row, *args, **keys) for batch, row in rows]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [
            self._attributes[index][attr_name]
            if attr_name in self._attributes[index]
            else getattr(self._rows[index][0], _SINGLES.get(attr_name, attr_name))
            for index in self._get_indices(indices)
        ]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if hasattr(self.batches[0], attr_name):
            raise _fixed(attr_name)
        # A misspelt key would be kept, and would change nothing.
        if keywords := difflib.get_close_matches(attr_name, _KEYWORDS, n=1, cutoff=0.9):
            raise _fixed(keywords[0])
        for index in self._get_indices(indices):
            self._attributes[index][attr_name] = value

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        return [
            frame for batch in self.batches for frame in batch.render() or [None] * batch.num_envs
        ]

    def close(self) -> None:
        for batch in self.batches:
            batch.close()

    def _split(self, values: Any) -> Iterator[tuple[BerthVectorEnv, Any]]:
        first = 0
        for batch in self.batches:
            yield batch, values[first : first + batch.num_envs]
            first += batch.num_envs


def refuse_keyword(name: str) -> None:
    """Raise if this is a keyword of the environments; assigning it would do nothing."""
    if name in _KEYWORDS:
        raise _fixed(name)


def _fixed(name: str) -> FixedAttributeError:
    return FixedAttributeError(
        f"{name} is fixed once the environments are made. Make new ones and give them to "
        'model.set_env; see "Curricula" in docs/training.md'
    )


def _join(observations: Any) -> Any:
    if isinstance(observations[0], np.ndarray):
        return np.concatenate(observations)
    return {key: np.concatenate([some[key] for some in observations]) for key in observations[0]}


def _as_rows(info: dict[str, Any], rows: slice = slice(None)) -> list[dict[str, Any]]:
    columns = {
        key: values[rows].tolist() if values.ndim == 1 else list(values[rows])
        for key, values in info.items()
        if not key.startswith(("_", "final_"))
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
