"""Loading policies from files: shipped agents, trained agents and stable-baselines3 models.

`berth_env` finds these functions through the entry points in pyproject.toml.
"""

from pathlib import Path
from typing import Any

from agents.playing.cranes import AgentSettings, check_pool, had_pool
from agents.playing.improving_agent import regret_agent
from agents.playing.mlp_agent import RULE_ID, mlp_agent
from agents.playing.sb3_files import find_statistics, is_torch_file, own_modules, read_data
from agents.playing.set_agent import SetAgent
from agents.playing.weights import read_agent
from berth_env.config.validation import Settings
from berth_env.errors import InputError, require
from berth_env.policies.planner import Policy, layout_of

SHIPPED = Path(__file__).parents[1] / "ppo"

# What plays an agent, by the algorithm that trained it.
_AGENTS: dict[str, Any] = {"maskable-ppo": SetAgent, "regret": regret_agent, "ppo": mlp_agent}


def shipped_agent(env: Any, **settings: Any) -> Policy:
    """Load `ppo`, which scores the candidates of `BerthPlacement-v0`."""
    return _shipped(SHIPPED, env, settings)


def first_ppo(env: Any, **settings: Any) -> Policy:
    """Load `ppo-v0`, the weights that release 0.1.0 shipped as `ppo`."""
    return _shipped(SHIPPED.with_name("ppo-v0"), env, settings)


def ppo_weekly(env: Any, **settings: Any) -> Policy:
    """Load `ppo-weekly`, which sets the weights of the dispatching rule in `BerthRule-v0`.

    A pool of cranes widens that environment's spaces, so it has a network of its own.
    """
    name = "ppo-weekly-cranes" if layout_of(env).has_cranes else "ppo-weekly"
    return _shipped(SHIPPED.with_name(name), env, settings)


def ranker(env: Any, **settings: Any) -> Policy:
    """Load `ranker`, which scores the candidates and the moves of `BerthPlacement-v2`."""
    return _shipped(SHIPPED.with_name("ranker"), env, settings)


def first_ranker(env: Any, **settings: Any) -> Policy:
    """Load `ranker-v0`, the weights that release 0.2.0 shipped as `ranker`."""
    return _shipped(SHIPPED.with_name("ranker-v0"), env, settings)


def _shipped(folder: Path, env: Any, settings: dict[str, Any]) -> Policy:
    Settings(**settings)  # which has no keys, and so refuses any setting
    return load_policy(folder, env, choose_cranes=True)


def load_policy(path: Path, env: Any, **settings: Any) -> Policy:
    """Load a stored agent as a policy for an environment.

    Args:
        path: A folder that `berth train` wrote, a file in it, or a stable-baselines3 zip. Loading a
            zip can run code.
        env: The environment to play.
        **settings: The keys of `AgentSettings`, or for a zip those of `ModelSettings`.

    Raises:
        InputError: The files cannot be read, or the agent does not fit the environment.
    """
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
        choose_cranes = AgentSettings(**settings).choose_cranes
        weights, record = read_agent(path if path.is_dir() else path.parent)
        if record.get("algorithm") not in _AGENTS:
            raise InputError(f"unknown algorithm {record.get('algorithm')!r}")
        can_choose = record["algorithm"] != "ppo" or record.get("env") == RULE_ID
        check_pool(had_pool(record), layout_of(env), choose_cranes if can_choose else None)
        return _AGENTS[record["algorithm"]](env, weights, record)
    except InputError as error:
        raise InputError(f"cannot use the agent {path}: {error}") from None


def files_of(path: Path) -> list[Path]:
    """List the files that a worker on another machine needs in order to load this agent."""
    if path.suffix != ".zip":
        folder = path if path.is_dir() else path.parent
        return [folder / "agent.json", folder / "agent.npz"]
    statistics = find_statistics(path)
    return [path, *([statistics] if statistics else []), *own_modules(path)]
