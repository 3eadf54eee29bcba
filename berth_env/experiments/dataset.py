"""Recording a policy's episodes as a Minari dataset, for offline reinforcement learning."""

import json
import os
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gymnasium
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer
from minari.namespace import NAMESPACE_METADATA_FILENAME

from berth_env.envs.resetting import episode_seed
from berth_env.errors import InputError, unknown
from berth_env.experiments.bars import episode_bar
from berth_env.experiments.one_episode import play, ready_policy
from berth_env.experiments.problem import Problem
from berth_env.experiments.result_files import package_versions
from berth_env.policies.planner import Policy
from berth_env.tables.writing import prepare_folder

DATASET_VERSION = 1

_ROOT_VARIABLE = "MINARI_DATASETS_PATH"  # says where Minari keeps datasets


def record(
    name: str,
    settings: dict[str, Any],
    problem: Problem,
    seeds: Sequence[int],
    placement: bool = False,
    dataset: str | None = None,
    root: Path | None = None,
    env_id: str | None = None,
) -> tuple[str, Path]:
    """Play one episode for each seed, and store them all as a new dataset.

    Args:
        name: The policy's name, as `make_policy` takes it.
        settings: The policy's own settings.
        problem: The config and the period.
        seeds: The seeds of the episodes.
        placement: Whether to record `BerthPlacement-v0`, unless `env_id` is given.
        dataset: The dataset's id. By default it is made from the policy and the environment.
        root: The folder of datasets. By default it is Minari's own.
        env_id: The environment to record. By default it is the period's weekly or daily one.

    Returns:
        The dataset's id, and the folder of datasets that it is in.

    Raises:
        InputError: If the environment is unknown, or the id is malformed or taken already.
    """
    period_id = f"Berth{problem.period.title()}-v0"
    env_id = env_id or ("BerthPlacement-v0" if placement else period_id)
    config = problem.load()
    known = [period_id, "BerthRule-v0", *(f"BerthPlacement-v{number}" for number in range(3))]
    if env_id not in known:
        raise InputError(unknown(f"{problem.period} environment", env_id, known))
    dataset = dataset or _default_id(name, env_id)
    root = root or Path(os.environ.get(_ROOT_VARIABLE, "~/.minari/datasets"))
    root = root.expanduser().absolute()  # Minari would join a relative path to itself
    _check_id(dataset, root)
    # Plain keywords, so that Minari can store them and make the environment again.
    keys: dict[str, Any] = config.model_dump(mode="json")
    if env_id != period_id:
        keys["period"] = problem.period
    keys |= {key: str(path.resolve()) for key, path in config if isinstance(path, Path)}
    keys["generator"] = config.generator
    env = gymnasium.make(env_id, **keys)
    policy = ready_policy(name, env, settings)
    prepare_folder(root)

    about = {"version": DATASET_VERSION, "policy": name, "settings": settings}
    about |= {"sees_future": getattr(policy, "sees_future", False), "packages": package_versions()}
    # Built aside and then moved in, so that a failure leaves no half of a dataset.
    with tempfile.TemporaryDirectory(dir=root, prefix=".") as draft, _minari_root(draft):
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of unset authors
            stored = minari.create_dataset_from_buffers(dataset, [], env=env, algorithm_name=name)
        with episode_bar(len(seeds)) as bar:
            for seed in seeds:
                stored.update_dataset_from_buffer([_episode(env, policy, seed)])
                bar.update()
        stored.storage.update_metadata({"berth_env": json.dumps(about, default=str)})
        (root / dataset).parent.mkdir(parents=True, exist_ok=True)
        (Path(draft) / dataset).rename(root / dataset)
        for namespace in Path(dataset).parents[:-1]:
            if not (marker := root / namespace / NAMESPACE_METADATA_FILENAME).exists():
                marker.write_text("{}")
    return dataset, root


def _default_id(policy: str, env_id: str) -> str:
    """For example, "berth/least-harm-placement1-v0" for `least-harm` in `BerthPlacement-v1`."""
    kind = env_id.removeprefix("Berth").removesuffix("-v0").replace("-v", "").lower()
    return f"berth/{re.sub(r'[^A-Za-z0-9]+', '-', policy).strip('-')}-{kind}-v0"


def _check_id(dataset: str, root: Path) -> None:
    """Refuse an id that is taken, or that Minari would store and then fail to list any dataset."""
    if not re.fullmatch(r"([-\w]+/)*[-\w]+-v(0|[1-9]\d*)", dataset):
        raise InputError(f"the dataset id {dataset!r} should look like berth/my-data-v0")
    *namespaces, _ = dataset.split("/")
    if namespaces and len(namespaces[0]) < 2:
        raise InputError(f"the dataset id {dataset!r}: a namespace needs two letters or more")
    if "data" in namespaces:
        raise InputError(
            f"the dataset id {dataset!r}: no namespace can be named 'data', since Minari takes "
            "the folder above it for a dataset"
        )
    for taken in (root / dataset, *(root / above / "data" for above in Path(dataset).parents[:-1])):
        if taken.exists():
            raise InputError(f"{taken} exists already; choose another id with --dataset")


def _episode(env: Any, policy: Policy, seed: int) -> EpisodeBuffer:
    steps: list[tuple[Any, ...]] = []
    play(env.unwrapped, policy, seed, lambda *step: steps.append(step))
    before, actions, rewards, after = zip(*steps, strict=True)
    observations, space = (before[0], *after), env.action_space
    if isinstance(space, gymnasium.spaces.Box):
        actions = np.clip(actions, space.low, space.high)
    return EpisodeBuffer(
        seed=episode_seed(seed),
        observations=_stacked(observations),
        actions=np.array(actions, space.dtype),
        rewards=list(rewards),
        terminations=[False] * (len(steps) - 1) + [True],
        truncations=[False] * len(steps),
        infos={},
    )


def _stacked(observations: Sequence[Any]) -> Any:
    if isinstance(observations[0], np.ndarray):
        return np.stack(observations)
    return {key: np.stack([some[key] for some in observations]) for key in observations[0]}


@contextmanager
def _minari_root(folder: str) -> Iterator[None]:
    before = os.environ.get(_ROOT_VARIABLE)
    os.environ[_ROOT_VARIABLE] = folder
    try:
        yield
    finally:
        if before is None:
            del os.environ[_ROOT_VARIABLE]
        else:
            os.environ[_ROOT_VARIABLE] = before
