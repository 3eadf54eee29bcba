"""The native vector environments as a stable-baselines3 `VecEnv`."""

import time
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from berth_env.envs.vector import BerthVectorEnv
from berth_env.errors import InputError

_PARTS = ("cost", "time_deviation", "position_deviation", "unavoidable_cost", "yard_overflow_teu_h")


def make_vec_env(env_id: str, num_envs: int, **keys: Any) -> "BerthVecEnv":
    """Takes the keywords of `gymnasium.make_vec`."""
    return BerthVecEnv(make_batch(env_id, num_envs, **keys))


def make_batch(env_id: str, num_envs: int, **keys: Any) -> Any:
    keys["autoreset_mode"] = AutoresetMode.SAME_STEP
    return gymnasium.make_vec(env_id, num_envs, vectorization_mode="vector_entry_point", **keys)


class BerthVecEnv(VecEnv):
    """One or more native batches, side by side, so that an agent can train on several configs."""

    def __init__(self, *batches: BerthVectorEnv) -> None:
        spaces = batches[0].single_observation_space, batches[0].single_action_space
        for batch in batches:
            if batch.metadata["autoreset_mode"] != AutoresetMode.SAME_STEP:
                raise InputError("stable-baselines3 needs autoreset_mode=AutoresetMode.SAME_STEP")
            if (batch.single_observation_space, batch.single_action_space) != spaces:
                raise InputError("batches side by side must have the same spaces")
        self.batches = batches
        self.seconds = 0.0  # spent in the simulator
        self._owners = [batch for batch in batches for _ in range(batch.num_envs)]
        super().__init__(len(self._owners), *spaces)

    def reset(self) -> dict[str, np.ndarray]:
        results = [batch.reset(seed=seeds) for batch, seeds in self._split(self._seeds)]
        self._reset_seeds()
        self.reset_infos = [row for _, info in results for row in _rows(info, ("seed", "terminal"))]
        return _join([observation for observation, _ in results])

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        began = time.perf_counter()
        results = [batch.step(actions) for batch, actions in self._split(self._actions)]
        observations, rewards, dones, _, batch_infos = zip(*results, strict=True)
        infos = []
        for finished, info in zip(dones, batch_infos, strict=True):
            rows = _rows(info, _PARTS)
            for index in np.flatnonzero(finished):
                rows[index] = {key: info["final_info"][key][index].item() for key in _PARTS}
                rows[index]["terminal_observation"] = info["final_obs"][index]
                rows[index]["TimeLimit.truncated"] = False
            infos += rows
        joined = (
            _join(observations),
            np.concatenate(rewards, dtype=np.float32),
            np.concatenate(dones),
        )
        self.seconds += time.perf_counter() - began
        return *joined, infos

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **keys: Any
    ) -> list[Any]:
        if method_name == "action_masks":
            masks = np.concatenate([getattr(batch, method_name)() for batch in self.batches])
            return list(masks[list(self._get_indices(indices))])
        if method_name == "schedule":
            return [
                self._owners[index].schedule(index - self._owners.index(self._owners[index]))
                for index in self._get_indices(indices)
            ]
        raise AttributeError(f"a native batch has action_masks and schedule, not {method_name}")

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._owners[index], attr_name) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AttributeError("the episodes of a native batch have no attributes to set")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        return [frame for batch in self.batches for frame in batch.render()]

    def close(self) -> None:
        for batch in self.batches:
            batch.close()

    def _split(self, values: Any) -> Iterator[tuple[BerthVectorEnv, Any]]:
        first = 0
        for batch in self.batches:
            yield batch, values[first : first + batch.num_envs]
            first += batch.num_envs


def _join(observations: Any) -> dict[str, np.ndarray]:
    return {key: np.concatenate([some[key] for some in observations]) for key in observations[0]}


def _rows(info: dict[str, Any], keys: tuple[str, ...]) -> list[dict[str, Any]]:
    columns = (info[key].tolist() for key in keys)
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
