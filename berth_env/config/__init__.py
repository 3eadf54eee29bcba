"""The keys of the model, their checks, their files and their grid."""

from berth_env.config.berth import Berth
from berth_env.config.keys import Config
from berth_env.config.limits import Limits
from berth_env.config.vessel_type import VesselType

__all__ = ["Berth", "Config", "Limits", "VesselType"]
