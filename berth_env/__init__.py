"""Berth planning under disruption. Importing the package registers its environments."""

from importlib.metadata import version

import gymnasium

from berth_env.checker import check_schedule
from berth_env.config import Config, VesselType
from berth_env.errors import InputError, InputWarning
from berth_env.files.config_file import load_config, preset_names
from berth_env.policy import Planner, Policy
from berth_env.registry import make_policy, policy_names
from berth_env.schedule import Schedule

__version__ = version("berth-env")
__all__ = [
    "Config",
    "InputError",
    "InputWarning",
    "Planner",
    "Policy",
    "Schedule",
    "VesselType",
    "check_schedule",
    "load_config",
    "make_policy",
    "policy_names",
    "preset_names",
]

gymnasium.register("BerthWeekly-v0", entry_point="berth_env.env:BerthWeeklyEnv")
gymnasium.register("BerthDaily-v0", entry_point="berth_env.env:BerthDailyEnv")
