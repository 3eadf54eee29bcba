"""Adapting berth-env's vector environments to stable-baselines3.

A *batch* is a Gymnasium vector environment that steps many episodes in one compiled call.
stable-baselines3 has an interface of its own for that, `VecEnv`, which this module provides.
"""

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
from berth_env.policies.planner import layout_of

# `get_attr` asks for one environment's spaces, which a batch has under other names.
_SINGLES = {"observation_space": "single_observation_space", "action_space": "single_action_space"}
_ROW_METHODS = ("schedule", "finished_schedule", "reveal_future")  # which take an episode's index
# What cannot change once environments are made. A `VecEnv` assigns `num_envs` for itself.
_KEYWORDS = BerthVectorEnv.fixed_attributes - {"num_envs"}


def make_vec_env(env_id: str, num_envs: int, **keys: Any) -> "BerthVecEnv":
    """Make environments for stable-baselines3 that are all stepped in one compiled call.

    Args:
        env_id: The id of any of berth-env's environments, such as "BerthRule-v0".
        num_envs: The number of episodes that are played side by side.
        **keys: The keywords of `gymnasium.make_vec`, such as `config`, `period`, `threads` and any
            config key.

    Returns:
        A stable-baselines3 `VecEnv`, with the environment's own reward.

    Raises:
        InputError: A keyword is unknown or has a bad value.
    """
    return BerthVecEnv(make_batch(env_id, num_envs, **keys))


def make_batch(env_id: str, num_envs: int, **keys: Any) -> Any:
    """Make a batch that begins the next episode in the step in which one ends, for `BerthVecEnv`.

    Args:
        env_id: The id of any of berth-env's environments.
        num_envs: The number of episodes that are played side by side.
        **keys: The keywords of `gymnasium.make_vec`.

    Returns:
        A Gymnasium vector environment.
    """
    keys["autoreset_mode"] = AutoresetMode.SAME_STEP
    return gymnasium.make_vec(env_id, num_envs, vectorization_mode="vector_entry_point", **keys)


class BerthVecEnv(VecEnv):
    """A stable-baselines3 `VecEnv` made of one or more of berth-env's vector environments.

    `make_vec_env` makes one for a single config. To train on several configs at once, give this
    class a batch from `agents.training.vec_env.make_batch` for each.

    Each environment acts as if it were wrapped in a `Monitor`. `env_method` can call
    `action_masks`, `schedule`, `finished_schedule`, `reveal_future` and `render`. The config is
    fixed, so `set_attr` refuses its keys, and only keeps values of your own for `get_attr`.

    Args:
        *batches: Vector environments with the same spaces and `AutoresetMode.SAME_STEP`.

    Attributes:
        batches: Those vector environments. Their episodes are numbered in this order.
        seconds: The time that has been spent in steps, in seconds.

    Raises:
        InputError: The batches' spaces differ, or a batch has another autoreset mode.
    """

    def __init__(self, *batches: BerthVectorEnv) -> None:
        spaces = batches[0].single_observation_space, batches[0].single_action_space
        for batch in batches:
            if batch.metadata["autoreset_mode"] != AutoresetMode.SAME_STEP:
                raise InputError("stable-baselines3 needs autoreset_mode=AutoresetMode.SAME_STEP")
            if layout_of(batch).has_cranes != layout_of(batches[0]).has_cranes:
                raise InputError(
                    "batches side by side must have the same spaces, so either all of them or none "
                    "must have a pool of cranes"
                )
            if (batch.single_observation_space, batch.single_action_space) != spaces:
                raise InputError("batches side by side must have the same spaces")
        self.batches = batches
        self.seconds = 0.0
        self._rows = [(batch, row) for batch in batches for row in range(batch.num_envs)]
        self._attributes: list[dict[str, Any]] = [{} for _ in self._rows]
        super().__init__(len(self._rows), *spaces)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._began = time.perf_counter()

    def __setattr__(self, name: str, value: Any) -> None:
        refuse_keyword(name)
        super().__setattr__(name, value)

    def reset(self) -> Any:
        """Begin new episodes, with any seeds and options that `seed` and `set_options` have set.

        Returns:
            The first observations, with a row for each environment.
        """
        terminals = [check_options(one, ["terminal"]).get("terminal") for one in self._options]
        results = [
            batch.reset(seed=self._seeds[rows], options={"terminal": terminals[rows]})
            for batch, rows in self._slices()
        ]
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0, 0
        self.reset_infos = [row for _, info in results for row in _as_rows(info)]
        return _join([observation for observation, _ in results])

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`, which does the work.

        Args:
            actions: An action for each environment.
        """
        self._actions = actions

    def step_wait(self) -> Any:
        """Step every environment, and begin a new episode wherever one ends.

        Returns:
            The observations, the rewards (minus the cost in time steps), the done flags and the
            infos. A finished episode's info has its `terminal_observation` and `episode` summary.
        """
        began = time.perf_counter()
        results = [batch.step(self._actions[rows]) for batch, rows in self._slices()]
        observations, rewards, terminated, truncated, batch_infos = zip(*results, strict=True)
        infos = [row for info in batch_infos for row in _as_rows(info)]
        reward, ended, cut_short = map(np.concatenate, (rewards, terminated, truncated))
        done = ended | cut_short
        self._returns += reward
        self._lengths += 1
        for index in np.flatnonzero(done).tolist():
            batch, row = self._rows[index]
            self.reset_infos[index] = infos[index]  # which is already of the next episode
            infos[index] = _final_info(batch_infos[self.batches.index(batch)], row)
            infos[index]["episode"] = {  # the return, length and time, as `Monitor` names them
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
        """Call a method of some of the environments.

        Args:
            method_name: One of the methods that the class's description lists.
            *args: The method's arguments.
            indices: The index or indices of the environments. By default, all of them.
            **keys: The method's keywords.

        Returns:
            The result for each of those environments.

        Raises:
            AttributeError: The method is not one of those listed.
        """
        chosen = list(self._get_indices(indices))
        if method_name == "action_masks":
            masks = np.concatenate([getattr(batch, method_name)() for batch in self.batches])
            return list(masks[chosen])
        if method_name == "render":
            frames = self.get_images()
            return [frames[index] for index in chosen]
        if method_name not in _ROW_METHODS:
            known = ", ".join(("action_masks", "render", *_ROW_METHODS))
            raise AttributeError(f"env_method can call {known}, but not {method_name}")
        rows = (self._rows[index] for index in chosen)
        return [getattr(batch, method_name)(row, *args, **keys) for batch, row in rows]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Read an attribute of some of the environments.

        Args:
            attr_name: An attribute of the batches, such as `config`, or one that `set_attr` stored.
            indices: The index or indices of the environments. By default, all of them.

        Returns:
            The value for each of those environments.
        """
        return [
            self._attributes[index][attr_name]
            if attr_name in self._attributes[index]
            else getattr(self._rows[index][0], _SINGLES.get(attr_name, attr_name))
            for index in self._get_indices(indices)
        ]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Store a value of your own for `get_attr`. The environments themselves never read it.

        Args:
            attr_name: A name that is not a config key or an attribute of the batches.
            value: The value to store.
            indices: The index or indices of the environments. By default, all of them.

        Raises:
            AttributeError: The name is such a key or attribute, or looks like a misspelt key.
        """
        if hasattr(self.batches[0], attr_name):
            raise _fixed(attr_name)
        # A misspelt key would be kept, and would change nothing.
        if keywords := difflib.get_close_matches(attr_name, _KEYWORDS, n=1, cutoff=0.9):
            raise _fixed(keywords[0])
        for index in self._get_indices(indices):
            self._attributes[index][attr_name] = value

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Say that each environment has a `Monitor` and no other wrapper.

        Args:
            wrapper_class: The Gymnasium wrapper to ask about.
            indices: The index or indices of the environments. By default, all of them.

        Returns:
            The answer for each of those environments.
        """
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        """Render every environment.

        Returns:
            A frame for each environment, which is None if it has no `render_mode`.
        """
        return [
            frame for batch in self.batches for frame in batch.render() or [None] * batch.num_envs
        ]

    def close(self) -> None:
        """Close every batch."""
        for batch in self.batches:
            batch.close()

    def _slices(self) -> Iterator[tuple[BerthVectorEnv, slice]]:
        """Yield each batch with the indices that its episodes have among all the environments."""
        first = 0
        for batch in self.batches:
            yield batch, slice(first, first + batch.num_envs)
            first += batch.num_envs


def refuse_keyword(name: str) -> None:
    """Refuse to assign a keyword of the environments, since assigning it would change nothing.

    Args:
        name: The attribute that is being assigned.

    Raises:
        AttributeError: The name is a config key, or another setting that is fixed.
    """
    if name in _KEYWORDS:
        raise _fixed(name)


def _fixed(name: str) -> FixedAttributeError:
    return FixedAttributeError(
        f"{name} is fixed once the environments are made. Make new ones and give them to "
        "model.set_env; see docs/how-to-curriculum.md"
    )


def _join(observations: Any) -> Any:
    """Concatenate the batches' observations, which are arrays or dicts of arrays."""
    if isinstance(observations[0], np.ndarray):
        return np.concatenate(observations)
    return {key: np.concatenate([some[key] for some in observations]) for key in observations[0]}


def _final_info(batch_info: dict[str, Any], row: int) -> dict[str, Any]:
    """Return the last info of the episode that has just ended in one row of a batch."""
    [info] = _as_rows(batch_info["final_info"], slice(row, row + 1))
    return info | {"terminal_observation": batch_info["final_obs"][row]}


def _as_rows(info: dict[str, Any], rows: slice = slice(None)) -> list[dict[str, Any]]:
    """Turn Gymnasium's dict of arrays into a dict for each environment, without its masks."""
    columns = {
        key: values[rows].tolist() if values.ndim == 1 else list(values[rows])
        for key, values in info.items()
        if not key.startswith(("_", "final_"))
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
