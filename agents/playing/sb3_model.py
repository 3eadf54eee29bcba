"""A stable-baselines3 model as a policy that plays as it was trained. Loading one unpickles it."""

import io
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import sb3_contrib
import stable_baselines3
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file

from agents.playing.resizing import layouts_like, resized
from agents.playing.sb3_inputs import RAW, Inputs, Statistics
from agents.playing.sb3_players import ModelChooser, ModelPlayer, RuleModelPlayer, takes_masks
from agents.playing.sb3_probe import Probe
from agents.playing.sb3_statistics import (
    SEE_THE_MANUAL,
    choose_statistics,
    live_statistics,
    read_statistics,
)
from agents.playing.sb3_wrappers import find_change, is_out_of_reach
from berth_env.config.validation import Settings
from berth_env.core.decisions.turn import CANDIDATES
from berth_env.envs.placement import VERSIONS, placement_space
from berth_env.envs.rule import overview_space, rule_space
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError, warn
from berth_env.policies.planner import Policy, layout_of, takes_choices, takes_weights
from berth_env.policies.registry import search_folder
from berth_env.policies.rule_following import RuleFollower

__all__ = ["ModelChooser", "TrainedModel", "load_model"]

_ALGORITHMS: tuple[Any, ...] = (
    *(getattr(sb3_contrib, name) for name in ("TQC", "QRDQN", "CrossQ", "ARS")),
    *(getattr(stable_baselines3, name) for name in ("SAC", "TD3", "DQN")),
)
_NO_BUFFER = {"buffer_size": 1, "optimize_memory_usage": False}


class ModelSettings(Settings):
    vecnormalize: Path | None = None  # the file that `VecNormalize.save` wrote
    raw_observations: bool = False  # the user's word that the model needs no statistics

    def statistics(self) -> Statistics | None:
        if self.vecnormalize and self.raw_observations:
            raise InputError("give either vecnormalize or raw_observations, not both")
        if self.vecnormalize:
            return read_statistics(self.vecnormalize)
        return RAW if self.raw_observations else None


class TrainedModel:
    """Builds the policy of a model or a bare policy in memory.

    A model pickles as its own zip, with the statistics of its environment.
    """

    def __init__(self, model: Any, statistics: Statistics | None = None) -> None:
        self.model, self._statistics = model, statistics
        self._envs = None if isinstance(model, BasePolicy) else model.get_env()
        self._probe = Probe(masks=takes_masks(model))
        self._change = None
        if self._envs is not None and is_out_of_reach(self._envs):
            warn(
                "the model's SubprocVecEnv has ended, so its wrappers cannot be checked. "
                "It plays as if none of them changed its observations or actions"
            )
        elif self._envs is not None:
            self._change = find_change(self._envs, self._probe)

    @property
    def statistics(self) -> Statistics | None:
        found = None if self._envs is None else live_statistics(self.model)
        return found or self._statistics

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self.model, BasePolicy):
            return TrainedModel, (self.model, self.statistics)
        file = io.BytesIO()
        self.model.save(file)
        try:
            statistics = self.statistics
        except InputError:  # building the policy has refused it, unless a setting names a file
            statistics = None
        return _unzip, (type(self.model), file.getvalue(), statistics), {"_change": self._change}

    def __call__(self, env: Any, **settings: Any) -> Policy:
        statistics = ModelSettings(**settings).statistics() or self.statistics
        if not (statistics and statistics.means) and self._is_wrapped_as_in_training(env):
            return self.model
        if self._change:
            raise InputError(
                f"the model cannot be played as it was trained, because {self._change}. Give a "
                f"policy whose predict applies that change itself; {SEE_THE_MANUAL}"
            )
        return _as_policy(self.model, env, statistics)

    def _is_wrapped_as_in_training(self, env: Any) -> bool:
        """Does the caller's own environment already give the model what its wrappers gave it?"""
        theirs = getattr(env, "observation_space", None), getattr(env, "action_space", None)
        if theirs != (self.model.observation_space, self.model.action_space):
            return False
        if self._change:
            return find_change(env, self._probe) == self._change
        ours = [overview_space(), *map(placement_space, VERSIONS)]
        return env.observation_space not in [*ours, layout_of(env).observation_space()]


def load_model(path: Path, data: dict[str, Any], env: Any, **settings: Any) -> Policy:
    for folder in (Path.cwd(), path.parent):
        search_folder(folder)
    try:
        values = load_from_zip_file(path, device="cpu")[0] or {}
        if lost := [key for key in ("policy_class", "policy_kwargs") if key not in values]:
            raise ImportError(f"its {lost[0]} names a class that is not there")
        model = _algorithm(values).load(path, device="cpu", custom_objects=_NO_BUFFER)
    except ImportError as error:
        raise InputError(
            f"it needs your own code: {error}. Put that module beside it or in the working folder"
        ) from None
    except (RuntimeError, TypeError, ValueError, KeyError, AssertionError) as error:
        raise InputError(f"stable-baselines3 cannot load it: {error}") from None
    return _as_policy(model, env, ModelSettings(**settings).statistics(), path)


def _unzip(algorithm: Any, content: bytes, statistics: Statistics | None) -> TrainedModel:
    model = algorithm.load(io.BytesIO(content), device="cpu", custom_objects=_NO_BUFFER)
    return TrainedModel(model, statistics)


def _algorithm(values: Mapping[str, Any]) -> Any:
    """A zip does not name its algorithm, but its policy's ancestry tells which can load it."""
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
    model: Any, env: Any, statistics: Statistics | None, path: Path | None = None
) -> Policy:
    played = layout_of(env)
    trained, inputs = _find_fit(model, env)
    are_raw = partial(inputs.are_raw, week=played.rules.week)
    inputs = replace(inputs, statistics=choose_statistics(model, are_raw, statistics, path))
    if model.action_space == rule_space():
        return RuleFollower(env, RuleModelPlayer(model, inputs))
    if trained is None:
        return ModelChooser(env, model, inputs)
    is_plain = inputs.space == trained.observation_space() and not inputs.is_flat
    player = model if is_plain and not inputs.statistics.means else ModelPlayer(model, inputs)
    return resized(player, trained, played)


def _find_fit(model: Any, env: Any) -> tuple[Layout | None, Inputs]:
    """The layout that it was trained on, if that matters, and its view of observations."""
    theirs = model.observation_space
    if model.action_space == spaces.Discrete(CANDIDATES):
        for version in VERSIONS:
            if inputs := Inputs.between(placement_space(version), theirs):
                return None, inputs
    elif takes_choices(env):
        raise InputError("its actions do not fit: BerthPlacement-v0 and v1 take Discrete(32)")
    elif model.action_space == rule_space():
        if inputs := Inputs.between(spaces.Dict(overview=overview_space()), theirs):
            return None, inputs
    elif takes_weights(env):
        raise InputError(f"its actions do not fit: BerthRule-v0 takes {rule_space()}")
    else:
        for layout in layouts_like(layout_of(env)):
            inputs = Inputs.between(layout.observation_space(), theirs)
            if inputs and model.action_space == layout.action_space():
                return layout, inputs
    raise InputError(
        "its spaces do not fit: it was trained on another period or config, or under a wrapper "
        f"other than FlattenObservation, FilterObservation and VecNormalize; {SEE_THE_MANUAL}"
    )
