"""Training agents, with torch and stable-baselines3."""

from typing import Any


def __getattr__(name: str) -> Any:
    # On demand, so that recipes and `berth --help` load without torch.
    if name == "train":
        from agents.training.run import train

        return train
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
