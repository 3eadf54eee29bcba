"""Train an agent without the command line: `python -m agents.example [STEPS]`."""

import sys

from sb3_contrib import MaskablePPO

import berth_env
from agents.training.network import SetPolicy
from agents.training.rewards import TrainingReward
from agents.training.vec_env import make_vec_env


def main(steps: int = 500_000) -> None:
    """Train MaskablePPO for some steps, save it, and compare it with two simple rules."""
    # 64 episodes are played side by side. In each step, the agent places one call in each.
    envs = make_vec_env("BerthPlacement-v0", 64, config="small", period="daily", terminal_seed=100)
    model = MaskablePPO(
        SetPolicy,  # scores each candidate place with the same small network
        TrainingReward(envs),  # leaves out the cost that no policy can avoid
        n_steps=64,
        batch_size=512,
        n_epochs=2,
        learning_rate=1e-3,
        gamma=0.995,
        gae_lambda=0.8,
        seed=0,
    )
    model.learn(steps).save("out/example.zip")

    # A saved model is a policy like any other. The default `terminal_seed` gives terminals that
    # the agent has not trained on.
    policies = ["fcfs", "least-harm", "out/example.zip"]
    print(berth_env.evaluate(policies, "small", period="daily", weeks=1, episodes=20).table())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
