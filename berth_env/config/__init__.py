"""The keys of the model, their checks, their files and their grid."""

from berth_env.config.keys import Berth, Config, VesselType

__all__ = ["Berth", "Config", "VesselType"]
