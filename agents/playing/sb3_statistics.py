"""Deciding which statistics of `VecNormalize` a model needs, if it needs any.

`VecNormalize` rescales observations by running means and variances, the *statistics*. A model that
was trained under it plays badly without them, and nothing would show the mistake.

A model does not record its wrappers, but it keeps two observations that serve as evidence:

- `_last_obs` is the last one that its network saw. If that is not *raw*, as the environment gave
  it, the model needs statistics. Loading with `env=` and `set_env` erase it.
- `_last_original_obs` is one from inside `VecNormalize`. An on-policy model has it only if it was
  trained under `VecNormalize`, with or without `norm_obs`. An off-policy model always has it.
"""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecNormalize

from agents.playing.sb3_files import find_statistics, statistics_nearby
from agents.playing.sb3_inputs import RAW, Statistics
from agents.playing.sb3_wrappers import layers
from berth_env.errors import InputError, warn

USE_WRAPPED = (
    "To play it within its wrappers, give berth_env.Wrapped(model, wrap, env_id); "
    "see docs/how-to-observation.md"
)
_GIVE_THE_FILE = "give the file that VecNormalize.save wrote as the setting `vecnormalize`"
_OR_SAY_SO = "If its observations were not normalised, set `raw_observations` to true"


def read_statistics(path: Path) -> Statistics:
    """Read the file that `VecNormalize.save` wrote, which can run code."""
    try:
        wrapper = pickle.loads(path.read_bytes())
    except Exception as error:  # unpickling raises nearly anything
        raise InputError(f"cannot read the statistics {path}: {error}") from None
    if not isinstance(wrapper, VecNormalize):
        raise InputError(f"{path} was not written by VecNormalize.save")
    return Statistics.of(wrapper)


def live_statistics(model: Any) -> Statistics | None:
    """The statistics in a model's own environment, or None if it has no `VecNormalize`."""
    normalisers = [env for env in layers(model.get_env()) if isinstance(env, VecNormalize)]
    scaling = [one for one in normalisers if one.norm_obs]
    if not scaling:
        return Statistics.of(normalisers[0]) if normalisers else None
    if len(scaling) > 1:
        raise InputError("its observations pass through VecNormalize twice; train it under one")
    moments = scaling[0].obs_rms
    counts = [one.count for one in (moments.values() if isinstance(moments, dict) else [moments])]
    has_seen_nothing = max(counts, default=1) < 1  # a new count is a small fraction, and not 0
    if model.num_timesteps and model._last_obs is None and has_seen_nothing:
        raise InputError(
            "its VecNormalize is new, so it does not hold the statistics of training. Make it "
            f"with VecNormalize.load, or {_GIVE_THE_FILE}"
        )
    return Statistics.of(scaling[0])


def choose_statistics(
    model: Any, are_raw: Callable[[Any], bool], given: Statistics | None, path: Path | None
) -> Statistics:
    """Return the statistics to play with. Refuse if they are missing, and warn if they may be.

    Args:
        model: A stable-baselines3 model or a bare policy.
        are_raw: Tells whether the environment itself could have given a batch of observations.
        given: The statistics that the user named, or that the model's environment holds.
        path: The model's zip, if it was loaded from one.
    """
    if isinstance(model, BasePolicy):
        if given is None and _was_trained_in_a_model(model):
            warn(
                "a bare policy does not show its wrappers, so it plays without any. Evaluate its "
                f"model instead, or {_GIVE_THE_FILE}. {_OR_SAY_SO}"
            )
        return _checked(given or RAW, model)

    statistics = given or _saved_statistics(model, are_raw, path)
    if statistics is not None and statistics.means:
        return _checked(statistics, model)
    seen, original = model._last_obs, model._last_original_obs
    if seen is None and isinstance(model, OffPolicyAlgorithm) and original is not None:
        is_rescaled = not are_raw(original)
    else:
        is_rescaled = seen is not None and not are_raw(seen)
    if is_rescaled:
        raise InputError(
            "it was trained on rescaled observations. If that was under VecNormalize, "
            f"{_GIVE_THE_FILE}{_suggestions(path)}. Other wrappers cannot be applied for you. "
            f"{USE_WRAPPED}"
        )
    if statistics is None and seen is None and original is not None:
        _report_missing_evidence(path)
    return statistics or RAW


def _checked(statistics: Statistics, model: Any) -> Statistics:
    if not statistics.fit(model.observation_space):
        raise InputError("the statistics of VecNormalize are of other observations")
    return statistics


def _was_trained_in_a_model(policy: BasePolicy) -> bool:
    """Has an optimiser of the policy been used? Behaviour cloning brings its own instead."""
    optimisers = [getattr(part, "optimizer", None) for part in policy.modules()]
    return any(optimiser is not None and optimiser.state for optimiser in optimisers)


def _saved_statistics(
    model: Any, are_raw: Callable[[Any], bool], path: Path | None
) -> Statistics | None:
    """The statistics saved under the model's name, unless it was plainly trained without them."""
    file = find_statistics(path) if path else None
    if file is None:
        return None
    statistics, seen = read_statistics(file), model._last_obs
    if seen is None or not statistics.means or not are_raw(seen):
        return statistics
    warn(f"{file.name} is not used, because {path} was trained on observations as they are")
    return RAW


def _report_missing_evidence(path: Path | None) -> None:
    """Warn that a model may need statistics, or refuse it if some unclaimed ones lie beside it."""
    reason = (
        "was loaded with env= or given another environment, so it no longer shows whether "
        f"VecNormalize scaled its observations. If it did, {_GIVE_THE_FILE}{_suggestions(path)}. "
        f"{_OR_SAY_SO}"
    )
    unclaimed = statistics_nearby(path, unclaimed=True) if path else []
    if any(read_statistics(file).means for file in unclaimed):
        raise InputError(f"it {reason}")
    warn(f"{path or 'the model'} plays on observations as they are. It {reason}")


def _suggestions(path: Path | None) -> str:
    if path is None:
        return ""
    if nearby := statistics_nearby(path):
        return f" (perhaps {' or '.join(map(str, nearby[:3]))})"
    return f", or put it beside the model as {path.stem}_vecnormalize.pkl"
