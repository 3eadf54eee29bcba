"""What the releases' `store.py` scripts share. It must run on each of those releases."""

import importlib
import inspect
import json
import pkgutil
import shutil
from contextlib import suppress
from pathlib import Path
from unittest import mock

import gymnasium as gym

import berth_env


def half_train(recipe_file, out):
    """Train an agent, and stop as Ctrl-C would after the second checkpoint."""
    from agents.recipe import load_recipe

    from agents import checkpoint
    from agents.training import train

    save, saved = checkpoint.save_checkpoint, []

    def save_then_stop(*arguments):
        saved.append(save(*arguments))
        if len(saved) == 2:
            raise KeyboardInterrupt

    stopping = mock.patch.object(checkpoint, "save_checkpoint", save_then_stop)
    with stopping, suppress(KeyboardInterrupt):
        train(load_recipe(recipe_file), out)
    shutil.rmtree(Path(out, "tensorboard"))
    Path(out, "curve.png").unlink(missing_ok=True)


def half_finished_results():
    """Run experiment.toml, and leave every other episode in the result folder."""
    evaluation = berth_env.run_experiment(berth_env.load_experiment("experiment.toml"), "results")
    for path in Path("results").iterdir():
        if path.name not in ("episodes.csv", "evaluation.json"):
            path.unlink()
    lines = Path("results/episodes.csv").read_bytes().splitlines(keepends=True)
    Path("results/episodes.csv").write_bytes(b"".join(lines[:1] + lines[1::2]))
    return evaluation


def finish(env, policy, observation):
    """Play a running episode to its end, and return its schedule."""
    finished = False
    while not finished:
        observation, _, finished, _, _ = env.step(policy.predict(observation)[0])
    return env.unwrapped.schedule()


def bounds(space):
    if isinstance(space, gym.spaces.Dict):
        return {key: bounds(box) for key, box in space.items()}
    return repr(space)


def public_names():
    """Each module's own functions and classes, but for the kernels, which may change."""
    names = {}
    for package in ("berth_env", "baselines", "agents"):
        for found in pkgutil.walk_packages(
            importlib.import_module(package).__path__, f"{package}."
        ):
            if "__" not in found.name:
                names[found.name] = [
                    name
                    for name, value in vars(importlib.import_module(found.name)).items()
                    if (inspect.isfunction(value) or inspect.isclass(value))
                    and value.__module__ == found.name
                    and name[0] != "_"
                ]
    Path("modules.json").write_text(json.dumps(names) + "\n")
