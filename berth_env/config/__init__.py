"""The keys of the model, their checks, their files and their grid."""

from berth_env.config.keys import Berth, Config, VesselType
from berth_env.config.limits import Limits

__all__ = ["Berth", "Config", "Limits", "VesselType"]
