"""Finding the wrappers around an environment that change its observations or its actions.

Wrappers of Gymnasium and stable-baselines3 that are known to leave both alone pass by their class.
Any other wrapper is tried out by `agents.playing.sb3_probe`, since equal spaces prove nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from gymnasium import wrappers
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from agents.playing.sb3_probe import Probe, inner_env

_HARMLESS = {
    Monitor,
    vec_env.VecCheckNan,
    vec_env.VecMonitor,
    vec_env.VecVideoRecorder,
    wrappers.ClipReward,
    wrappers.HumanRendering,
    wrappers.NormalizeReward,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.RecordVideo,
    wrappers.RenderCollection,
    wrappers.TimeLimit,
    wrappers.TransformReward,
}
# These do change observations, but callers see that in the spaces or in the statistics.
_LEFT_TO_CALLER = {vec_env.VecNormalize, wrappers.FilterObservation, wrappers.FlattenObservation}
_TRAINING_REWARD = "agents.training.rewards.TrainingReward"  # by name, to avoid importing it
_FEWEST_STEPS = 50  # many environments share the probe's steps, but each plays at least this many


def layers(env: Any) -> Iterator[Any]:
    """Yield an environment and each one that it wraps, from the outside in."""
    while env is not None:
        yield env
        env = inner_env(env)


def is_out_of_reach(envs: Any) -> bool:
    """Are the environments in processes that have ended, or that are in the middle of a step?"""
    base = envs.unwrapped
    if not isinstance(base, vec_env.SubprocVecEnv):
        return False
    return base.closed or base.waiting or not all(one.is_alive() for one in base.processes)


def find_change(env: Any, probe: Probe) -> str | None:
    """Look for a wrapper that changes what the probe watches.

    Args:
        env: A Gymnasium environment or a `VecEnv`, with its wrappers. It is left as it is.
        probe: What to watch, and for how many steps.

    Returns:
        A clause such as "TransformAction changes the actions", or None if no wrapper does.
    """
    *outer, base = layers(env)
    probe = replace(probe, steps=max(probe.steps // getattr(base, "num_envs", 1), _FEWEST_STEPS))
    for wrapper in outer:
        if change := _change_by(wrapper, probe):
            return change
    if isinstance(base, vec_env.SubprocVecEnv):
        found = base.env_is_wrapped(_ChangingWrapper(probe))  # type: ignore[arg-type]
        if not any(found):
            return None
        [names] = base.env_method("__str__", indices=found.index(True))
        return f"a wrapper in {names} changes the observations or the actions"
    # A `DummyVecEnv` holds single environments, and a `BerthVecEnv` holds native batches.
    members = base.envs if isinstance(base, vec_env.DummyVecEnv) else getattr(base, "batches", ())
    return next(filter(None, (find_change(member, probe) for member in members)), None)


def _change_by(wrapper: Any, probe: Probe) -> str | None:
    kind = type(wrapper)
    if kind in _HARMLESS or kind in _LEFT_TO_CALLER:
        return None
    if f"{kind.__module__}.{kind.__name__}" == _TRAINING_REWARD:
        return None
    try:
        changed = probe.changed_by(wrapper)
    except Exception as error:  # a user's wrapper may raise anything
        return (
            f"{kind.__name__} may change the observations or the actions "
            f"(a trial of it on a copy raised {error!r})"
        )
    return f"{kind.__name__} changes the {changed}" if changed else None


@dataclass(frozen=True)
class _ChangingWrapper:
    """Stands for a class in `env_is_wrapped`, which then runs the probe in each worker process.

    The wrappers cannot be fetched instead: a worker dies when asked to pickle a lambda.
    """

    probe: Probe

    def __instancecheck__(self, wrapper: Any) -> bool:
        return _change_by(wrapper, self.probe) is not None
