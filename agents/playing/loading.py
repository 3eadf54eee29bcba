"""Policies from files: the shipped agents, trained agents and stable-baselines3 models."""

from pathlib import Path
from typing import Any

from agents.playing.mlp_agent import mlp_agent
from agents.playing.sb3_files import find_statistics, is_torch_file, own_modules, read_data
from agents.playing.set_agent import SetAgent
from agents.playing.weights import read_agent
from berth_env.config.validation import Settings
from berth_env.errors import InputError, require
from berth_env.policies.planner import Policy

SHIPPED = Path(__file__).parents[1] / "ppo"

_AGENTS: dict[str, Any] = {"maskable-ppo": SetAgent, "regret": SetAgent, "ppo": mlp_agent}


def shipped_agent(env: Any, **settings: Any) -> Policy:
    return load_policy(SHIPPED, env, **settings)


def first_ppo(env: Any, **settings: Any) -> Policy:
    """The weights that release 0.1.0 shipped as `ppo`."""
    return load_policy(SHIPPED.with_name("ppo-v0"), env, **settings)


def ppo_weekly(env: Any, **settings: Any) -> Policy:
    return load_policy(SHIPPED.with_name("ppo-weekly"), env, **settings)


def ranker(env: Any, **settings: Any) -> Policy:
    return load_policy(SHIPPED.with_name("ranker"), env, **settings)


def load_policy(path: Path, env: Any, **settings: Any) -> Policy:
    """Load the folder that `berth train` wrote, or a stable-baselines3 zip, which can run code."""
    try:
        if is_torch_file(path):
            raise InputError(
                "the file does not name its policy's class. Load it in Python, as with "
                "ActorCriticPolicy.load(path), and evaluate the policy that you get"
            )
        if path.suffix == ".zip":
            require("sb3_contrib", "agents")
            from agents.playing.sb3_model import load_model

            return load_model(path, read_data(path), env, **settings)
        Settings(**settings)
        weights, record = read_agent(path if path.is_dir() else path.parent)
        if record.get("algorithm") not in _AGENTS:
            raise InputError(f"unknown algorithm {record.get('algorithm')!r}")
        return _AGENTS[record["algorithm"]](env, weights, record)
    except InputError as error:
        raise InputError(f"cannot use the agent {path}: {error}") from None


def files_of(path: Path) -> list[Path]:
    if path.suffix != ".zip":
        folder = path if path.is_dir() else path.parent
        return [folder / "agent.json", folder / "agent.npz"]
    statistics = find_statistics(path)
    return [path, *([statistics] if statistics else []), *own_modules(path)]
