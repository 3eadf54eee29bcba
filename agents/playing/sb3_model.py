"""Making a policy of a user's stable-baselines3 model, so that it plays as it was trained.

`load_model` takes a zip, which it unpickles, and `TrainedModel` takes a model in memory. Both go
through the same steps, and raise `InputError` where the model would otherwise play wrongly:

1. A model in memory has its wrappers checked, by `sb3_wrappers`. A zip does not record them.
2. The model's spaces tell which environment it was trained in (`sb3_spaces`), and whether its
   observations were filtered or flattened (`sb3_inputs`).
3. `sb3_statistics` decides which statistics of `VecNormalize` it needs, if any.
4. A class from `sb3_players` gives it those inputs, and converts its actions if necessary.

`ModelAsItIs` skips these steps, for a model whose wrappers the user gives to `berth_env.Wrapped`.

A *bare policy* is the network of a model without the algorithm, such as an `ActorCriticPolicy`.
"""

import io
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import sb3_contrib
import stable_baselines3
from gymnasium import spaces
from pydantic import ConfigDict
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from agents.playing.cranes import AgentSettings, check_pool
from agents.playing.resizing import resized
from agents.playing.sb3_files import find_statistics, read_data
from agents.playing.sb3_inputs import RAW, Statistics
from agents.playing.sb3_players import ModelChooser, ModelPlayer, RuleModelPlayer, takes_masks
from agents.playing.sb3_probe import Probe
from agents.playing.sb3_spaces import Fit, find_fit, fixed_spaces, pool_in_spaces
from agents.playing.sb3_statistics import (
    USE_WRAPPED,
    choose_statistics,
    live_statistics,
    read_statistics,
)
from agents.playing.sb3_wrappers import find_change, is_out_of_reach, layers
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError, warn
from berth_env.policies.planner import Policy, layout_of
from berth_env.policies.registry import search_folder
from berth_env.policies.rule_following import RuleFollower

__all__ = ["ModelChooser", "TrainedModel", "load_model"]

# The algorithms that have policy classes of their own, and so can be recognised by them.
_ALGORITHMS: tuple[Any, ...] = (
    *(getattr(sb3_contrib, name) for name in ("TQC", "QRDQN", "CrossQ", "ARS")),
    *(getattr(stable_baselines3, name) for name in ("SAC", "TD3", "DQN")),
)
# Playing needs no replay buffer, so loading should not allocate one.
_NO_BUFFER = {"buffer_size": 1, "optimize_memory_usage": False}


class ModelSettings(AgentSettings):
    """The settings that a stable-baselines3 model takes when it is used as a policy."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    vecnormalize: Path | None = None
    """The file that `VecNormalize.save` wrote for this model. If unset, the statistics are taken
    from the model's environment, or looked for beside its zip."""

    raw_observations: bool = False
    """Set this to state that the model was trained on observations that were not normalised. It
    is needed only where the model itself no longer shows that."""

    def statistics(self) -> Statistics | None:
        """Return the statistics that these settings ask for, or None if they ask for nothing."""
        if self.vecnormalize and self.raw_observations:
            raise InputError("give either vecnormalize or raw_observations, not both")
        if self.vecnormalize:
            return read_statistics(self.vecnormalize)
        return RAW if self.raw_observations else None


class TrainedModel:
    """A model in memory. Call it with an environment and any settings to get a policy.

    It can be sent to a worker, because it pickles as the model's zip with the model's statistics.

    Args:
        model: A stable-baselines3 model or a bare policy.
        statistics: The statistics to use if the model has no environment that holds any.
    """

    _had_pool: bool | None = None  # whether its environment has a pool of cranes, if it has one

    def __init__(self, model: Any, statistics: Statistics | None = None) -> None:
        self.model, self._statistics = model, statistics
        self._envs = None if isinstance(model, BasePolicy) else model.get_env()
        self._probe = Probe(masks=takes_masks(model))
        self._change = None  # a clause that says which wrapper changes what, if any does
        if self._envs is not None and is_out_of_reach(self._envs):
            warn(
                "the model's SubprocVecEnv has ended, so its wrappers cannot be checked. "
                "It plays as if none of them changed its observations or actions"
            )
        elif self._envs is not None:
            self._change = find_change(self._envs, self._probe)
            self._had_pool = _has_pool(self._envs)

    @staticmethod
    def as_it_is(model: Any) -> "ModelAsItIs":
        """Take a model, or the path of its zip, whose wrappers the caller applies."""
        if isinstance(model, Path):
            read_data(model)  # refuses a zip that holds no model
            file = find_statistics(model)
            return ModelAsItIs(_load(model), bool(file and read_statistics(file).means))
        envs = None if isinstance(model, BasePolicy) else model.get_env()
        return ModelAsItIs(model, _normalises(envs), _has_pool(envs))

    @property
    def statistics(self) -> Statistics | None:
        """The present statistics of the model's environment, or else those that were given."""
        found = None if self._envs is None else live_statistics(self.model)
        return found or self._statistics

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self.model, BasePolicy):
            return TrainedModel, (self.model, self.statistics)
        try:
            statistics = self.statistics
        except InputError:  # building the policy has refused it, unless a setting names a file
            statistics = None
        return (
            _unzip,
            (type(self.model), _zipped(self.model), statistics),
            {"_change": self._change, "_had_pool": self._had_pool},
        )

    def __call__(self, env: Any, **settings: Any) -> Policy:
        asked = ModelSettings(**settings)
        statistics = asked.statistics() or self.statistics
        is_normalised = statistics is not None and bool(statistics.means)
        if not is_normalised and self._is_wrapped_as_in_training(env):
            check_pool(self._had_pool, layout_of(env), asked.choose_cranes)
            return self.model
        if self._change:
            raise InputError(
                f"the model cannot be played as it was trained, because {self._change}. "
                f"{USE_WRAPPED}"
            )
        fit = find_fit(self.model, env, self._had_pool, asked.choose_cranes)
        return _as_policy(self.model, env, fit, statistics)

    def _is_wrapped_as_in_training(self, env: Any) -> bool:
        """Does the caller's own environment already give the model what its wrappers gave it?"""
        theirs = getattr(env, "observation_space", None), getattr(env, "action_space", None)
        if theirs != (self.model.observation_space, self.model.action_space):
            return False
        if self._change:
            return find_change(env, self._probe) == self._change
        # A space that is none of ours shows that the caller filters or flattens observations too.
        return env.observation_space not in [*fixed_spaces(), layout_of(env).observation_space()]


class ModelAsItIs:
    """A model that gets the environment's observations unchanged. It pickles as its zip.

    Args:
        model: A stable-baselines3 model or a bare policy.
        was_normalised: Whether it is known to have been trained on `VecNormalize`'s observations.
        had_pool: Whether it was trained with a pool of cranes. By default its spaces may tell.
    """

    def __init__(self, model: Any, was_normalised: bool, had_pool: bool | None = None) -> None:
        self.model, self.was_normalised = model, was_normalised
        self.had_pool = pool_in_spaces(model) if had_pool is None else had_pool

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self.model, BasePolicy):
            return ModelAsItIs, (self.model, self.was_normalised, self.had_pool)
        known = self.was_normalised, self.had_pool
        return _unzip_as_it_is, (type(self.model), _zipped(self.model), *known)

    def __call__(self, env: Any, **settings: Any) -> Policy:
        # The other settings of a model are refused, since the wrappers do all that those would.
        choose_cranes, played = AgentSettings(**settings).choose_cranes, layout_of(env)
        fits = _shapes(self.model) == _shapes(env)
        check_pool(self.had_pool, played, choose_cranes if fits else None)
        if played.has_cranes and not fits:
            raise InputError(
                "the model's spaces are not those that the wrap and env_id of Wrapped give. A pool "
                "of cranes widens them, so it may have been trained without one"
            )
        if self.model.action_space != env.action_space:
            raise InputError(
                f"the model's actions are {self.model.action_space}, but the wrap and env_id of "
                f"Wrapped give an environment that takes {env.action_space}"
            )
        if self.was_normalised and not _normalises(env):
            warn(
                "the model was trained under VecNormalize, but what wrap returns has none. Unless "
                "another wrapper normalises the observations alike, its costs are wrong"
            )
        return self.model


def _shapes(model_or_env: Any) -> tuple[Any, Any]:
    seen = model_or_env.observation_space
    boxes = seen.spaces if isinstance(seen, spaces.Dict) else {None: seen}
    return {key: box.shape for key, box in boxes.items()}, model_or_env.action_space.shape


def _has_pool(envs: Any) -> bool | None:
    """Do a model's own environments have a pool of cranes? None if they are not ours to ask."""
    if envs is None or is_out_of_reach(envs) or not envs.has_attr("layout"):
        return None
    [layout] = envs.get_attr("layout", 0)
    return layout.has_cranes if isinstance(layout, Layout) else None


def _normalises(env: Any) -> bool:
    return any(isinstance(layer, VecNormalize) and layer.norm_obs for layer in layers(env))


def load_model(path: Path, data: dict[str, Any], env: Any, **settings: Any) -> Policy:
    """Load a model's zip as a policy for `env`. The settings are those of `ModelSettings`.

    `data` is the zip's JSON entry. It is not used, but reading it proves the file is a model.
    """
    model, asked = _load(path), ModelSettings(**settings)
    statistics = asked.statistics()
    return _as_policy(model, env, find_fit(model, env, None, asked.choose_cranes), statistics, path)


def _load(path: Path) -> Any:
    for folder in (Path.cwd(), path.parent):  # where the user's own classes may be defined
        search_folder(folder)
    try:
        values = load_from_zip_file(path, device="cpu")[0] or {}
        if lost := [key for key in ("policy_class", "policy_kwargs") if key not in values]:
            raise ImportError(f"its {lost[0]} names a class that is not there")
        return _algorithm(values).load(path, device="cpu", custom_objects=_NO_BUFFER)
    except ImportError as error:
        raise InputError(
            f"it needs your own code: {error}. Put that module beside it or in the working folder"
        ) from None
    except (RuntimeError, TypeError, ValueError, KeyError, AssertionError) as error:
        raise InputError(f"stable-baselines3 cannot load it: {error}") from None


def _zipped(model: Any) -> bytes:
    file = io.BytesIO()
    model.save(file)
    return file.getvalue()


def _unzip_as_it_is(algorithm: Any, content: bytes, *known: Any) -> ModelAsItIs:
    return ModelAsItIs(_unzip(algorithm, content, None).model, *known)


def _unzip(algorithm: Any, content: bytes, statistics: Statistics | None) -> TrainedModel:
    model = algorithm.load(io.BytesIO(content), device="cpu", custom_objects=_NO_BUFFER)
    return TrainedModel(model, statistics)


def _algorithm(values: Mapping[str, Any]) -> Any:
    """Work out which algorithm can load a zip, from its policy's class and its stored settings."""
    policy = values["policy_class"]
    if issubclass(policy, MaskableActorCriticPolicy):
        return sb3_contrib.MaskablePPO
    if issubclass(policy, RecurrentActorCriticPolicy):
        return sb3_contrib.RecurrentPPO
    for algorithm in _ALGORITHMS:
        if issubclass(policy, tuple(algorithm.policy_aliases.values())):
            return algorithm
    if "cg_max_steps" in values:
        return sb3_contrib.TRPO
    return stable_baselines3.PPO if "clip_range" in values else stable_baselines3.A2C


def _as_policy(
    model: Any, env: Any, fit: Fit, statistics: Statistics | None, path: Path | None = None
) -> Policy:
    """Wrap a model so that it gets the inputs of its training, and its actions suit `env`."""
    played, trained = layout_of(env), fit.layout
    are_raw = partial(fit.inputs.are_raw, week=played.rules.week)
    inputs = replace(fit.inputs, statistics=choose_statistics(model, are_raw, statistics, path))
    if isinstance(model.action_space, spaces.Discrete):
        return ModelChooser(env, model, inputs)
    if trained is None:
        return RuleFollower(env, RuleModelPlayer(model, inputs), reads_cranes=fit.has_cranes)
    is_plain = inputs.space == trained.observation_space() and not inputs.is_flat
    player = model if is_plain and not inputs.statistics.means else ModelPlayer(model, inputs)
    return resized(player, trained, played)
