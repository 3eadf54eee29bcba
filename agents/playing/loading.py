"""Policies from files: the shipped agent, trained agents and stable-baselines3 models."""

import json
import zipfile
from pathlib import Path
from typing import Any

from agents.playing.mlp_agent import MlpAgent
from agents.playing.set_agent import SetAgent
from agents.playing.weights import read_agent
from berth_env.config.validation import Settings
from berth_env.errors import InputError, require
from berth_env.policies.planner import Policy

SHIPPED = Path(__file__).parents[1] / "ppo"

_AGENTS: dict[str, Any] = {"maskable-ppo": SetAgent, "ppo": MlpAgent}


def shipped_agent(env: Any, **settings: Any) -> Policy:
    return load_policy(SHIPPED, env, **settings)


def load_policy(path: Path, env: Any, **settings: Any) -> Policy:
    """Load the folder that `berth train` wrote, or a stable-baselines3 zip, which can run code."""
    Settings(**settings)
    try:
        if path.suffix == ".zip":
            return _load_model(path, env)
        weights, record = read_agent(path if path.is_dir() else path.parent)
        if record.get("algorithm") not in _AGENTS:
            raise InputError(f"unknown algorithm {record.get('algorithm')!r}")
        return _AGENTS[record["algorithm"]](env, weights, record)
    except InputError as error:
        raise InputError(f"cannot use the agent {path}: {error}") from None


def _load_model(path: Path, env: Any) -> Policy:
    require("sb3_contrib", "agents")
    from agents.playing.sb3_model import load_model

    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"it is not a stable-baselines3 model: {error}") from None
    return load_model(path, data, env)
