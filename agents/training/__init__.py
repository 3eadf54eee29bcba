"""Training agents, which needs torch and stable-baselines3.

`command` is `berth train`. It reads a `recipe` and calls `run.train`, or `seeds` for several runs.
`progress` and `checkpoint` keep a run's folder. The recipe's algorithm picks one of two methods:

- `reinforcement` runs PPO, after `imitation` of a planner if the recipe has a teacher. `model`
  builds the model from `vec_env`, `rewards` and `network`.
- `policy_iteration` trains `ranker`. `labelling` collects turns, `labels` and `target_search` work
  out their regrets, and `regret_fitting` fits the `network` to those.
"""

from typing import Any


def __getattr__(name: str) -> Any:
    # On demand, so that recipes and `berth --help` load without torch.
    if name == "train":
        from agents.training.run import train

        return train
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
