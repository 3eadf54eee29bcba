"""A stable-baselines3 model as a policy that plays as it was trained. Loading one unpickles it."""

import io
import pickle
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import sb3_contrib
import stable_baselines3
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from agents.playing.fitting import layouts_like, refitted
from agents.playing.sb3_files import find_statistics
from agents.playing.sb3_inputs import Inputs, Statistics
from agents.playing.sb3_players import ModelChooser, ModelPlayer, RuleModelPlayer
from berth_env.config.validation import Settings
from berth_env.core.decisions.turn import CANDIDATES
from berth_env.envs.placement import VERSIONS, placement_space
from berth_env.envs.rule import overview_space, rule_space
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError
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


class TrainedModel:
    """Builds the policy of a model in memory. It pickles as the model's own zip."""

    def __init__(self, model: Any, statistics: Statistics | None = None) -> None:
        wrapper = model.get_vec_normalize_env()
        self.model, self.statistics = model, Statistics.of(wrapper) if wrapper else statistics

    def __reduce__(self) -> tuple[Any, ...]:
        file = io.BytesIO()
        self.model.save(file)
        return _unzip, (type(self.model), file.getvalue(), self.statistics)

    def __call__(self, env: Any, **settings: Any) -> Policy:
        path = ModelSettings(**settings).vecnormalize
        return _as_policy(self.model, env, _read_statistics(path) if path else self.statistics)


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
    given = ModelSettings(**settings).vecnormalize
    found = given or (None if _saw_raw_observations(model, env) else find_statistics(path))
    return _as_policy(model, env, _read_statistics(found) if found else None)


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


def _read_statistics(path: Path) -> Statistics:
    try:
        wrapper = pickle.loads(path.read_bytes())
    except Exception as error:  # unpickling raises nearly anything
        raise InputError(f"cannot read the statistics {path}: {error}") from None
    if not isinstance(wrapper, VecNormalize):
        raise InputError(f"{path} was not written by VecNormalize.save")
    return Statistics.of(wrapper)


def _saw_raw_observations(model: Any, env: Any) -> bool:
    """A model keeps its last observation, and an on-policy one a raw twin under `VecNormalize`."""
    if model._last_obs is not None:
        return _find_fit(model, env)[1].are_raw(model._last_obs, layout_of(env).rules.week)
    return model._last_original_obs is None or not isinstance(model, OnPolicyAlgorithm)


def _as_policy(model: Any, env: Any, statistics: Statistics | None) -> Policy:
    played = layout_of(env)
    trained, inputs = _find_fit(model, env)
    if statistics is None and not _saw_raw_observations(model, env):
        raise InputError(
            "it was trained on rescaled observations, as under VecNormalize. Give the file that "
            "VecNormalize.save wrote as the setting `vecnormalize`, or put it beside the model as "
            "NAME_vecnormalize.pkl"
        )
    if statistics is not None:
        if not statistics.fit(model.observation_space):
            raise InputError("the statistics of VecNormalize are of other observations")
        inputs = replace(inputs, statistics=statistics)
    if model.action_space == rule_space():
        return RuleFollower(env, RuleModelPlayer(model, inputs))
    if trained is None:
        return ModelChooser(env, model, inputs)
    is_plain = inputs.space == trained.observation_space() and not inputs.is_flat
    player = model if is_plain and not inputs.statistics.means else ModelPlayer(model, inputs)
    return refitted(player, trained, played)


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
        "other than FlattenObservation, FilterObservation and VecNormalize"
    )
