"""An episode's truth: how it is drawn, and how much of it a planner knows."""

from berth_env.core.episode.truth import Episode, new_episode

__all__ = ["Episode", "new_episode"]
