"""The two-stage tabu search of Han, Qian and Lu (2018)."""

from baselines.tabu.outer import Tabu, TabuSettings

__all__ = ["Tabu", "TabuSettings"]
