"""Train an agent without the command line: `python -m agents.example [STEPS]`."""

import sys

from sb3_contrib import MaskablePPO

import berth_env
from agents.training.network import SetPolicy
from agents.training.rewards import TrainingReward
from agents.training.vec_env import make_vec_env


def main(steps: int = 500_000) -> None:
    envs = make_vec_env("BerthPlacement-v0", 64, config="small", period="daily", terminal_seed=100)
    model = MaskablePPO(
        SetPolicy,
        TrainingReward(envs),
        n_steps=64,
        batch_size=512,
        n_epochs=2,
        learning_rate=1e-3,
        gamma=0.995,
        gae_lambda=0.8,
        seed=0,
    )
    model.learn(steps).save("out/example.zip")

    # Other terminals than it trained on. A saved model is a policy like any other.
    policies = ["fcfs", "least-harm", "out/example.zip"]
    print(berth_env.evaluate(policies, "small", period="daily", weeks=1, episodes=20).table())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
