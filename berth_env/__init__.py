"""Berth planning under disruption. Importing the package registers its environments."""

from importlib.metadata import version

import gymnasium

from berth_env import moved
from berth_env.config import Berth, Config, Limits, VesselType
from berth_env.config.loading import load_config, preset_names
from berth_env.core.resources.board import Board
from berth_env.core.resources.known_call import KnownCall
from berth_env.episodes.checker import check_schedule
from berth_env.episodes.sampled_futures import Futures
from berth_env.episodes.schedule import Schedule, ServedCall
from berth_env.errors import InputError, InputWarning
from berth_env.experiments.experiment import Experiment, load_experiment
from berth_env.experiments.sweep import Evaluation, evaluate, run_experiment
from berth_env.experiments.wrapped import Wrapped
from berth_env.policies.planner import Planner, Policy
from berth_env.policies.registry import make_policy, policy_names

__version__ = version("berth-env")
__all__ = [
    "Berth",
    "Board",
    "Config",
    "Evaluation",
    "Experiment",
    "Futures",
    "InputError",
    "InputWarning",
    "KnownCall",
    "Limits",
    "Planner",
    "Policy",
    "Schedule",
    "ServedCall",
    "VesselType",
    "Wrapped",
    "check_schedule",
    "evaluate",
    "load_config",
    "load_experiment",
    "make_policy",
    "policy_names",
    "preset_names",
    "run_experiment",
]

# Each id, with its module in `envs` and the name that its single and batched classes begin with.
for _id, _module, _name in (
    ("BerthWeekly-v0", "period", "BerthWeekly"),
    ("BerthDaily-v0", "period", "BerthDaily"),
    ("BerthRule-v0", "rule", "BerthRule"),
    ("BerthPlacement-v0", "placement", "BerthPlacement"),
    ("BerthPlacement-v1", "placement", "BerthPlacementV1"),
    ("BerthPlacement-v2", "placement", "BerthPlacementV2"),
):
    gymnasium.register(
        _id,
        entry_point=f"berth_env.envs.{_module}:{_name}Env",
        vector_entry_point=f"berth_env.envs.vector:{_name}VectorEnv",
    )

moved.keep_paths(__name__, moved.BERTH_ENV)
moved.keep_names(__name__, moved.BERTH_ENV_NAMES)
