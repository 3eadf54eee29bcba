"""A whole learner in one file, to copy and change: `python -m agents.policy_gradient --seed 0`.

In `BerthPlacement-v0` the ships take turns, and each step chooses one of up to 32 places for one
ship. A small network gives each of those candidates a score, and the policy is the softmax of the
scores. It is trained by REINFORCE (Williams, 1992).

Most of an episode's cost is luck, because a late ship ends late under any policy. So each episode
is played several times, and a play is judged only against the other plays of the same episode. This
is the shared baseline of Kool, van Hoof and Welling (2019), and it needs no value network.
"""

import argparse
import time
from dataclasses import asdict, dataclass
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import berth_env

ENV_ID = "BerthPlacement-v0"
CANDIDATES = 32  # the rows of the observation's table of candidates


@dataclass
class Settings:
    """Each of these is also an option on the command line."""

    config: str = "medium"
    seed: int = 0
    updates: int = 600
    episodes: int = 32  # different episodes in one update
    plays: int = 8  # of each of those episodes
    width: int = 64  # of the network's hidden layers
    learning_rate: float = 3e-3  # at first; it falls to 0
    entropy_bonus: float = 0.01  # at first; it falls to 0
    test_episodes: int = 200


class Scorer(nn.Module):
    """Scores every candidate with the same network, from its features and the turn's status."""

    def __init__(self, space: Any, width: int) -> None:
        super().__init__()
        inputs = space["candidates"].shape[0] // CANDIDATES + space["status"].shape[0]
        self.layers = nn.Sequential(
            nn.Linear(inputs, width),
            nn.ReLU(),
            nn.Linear(width, width),
            nn.ReLU(),
            nn.Linear(width, 1),
        )

    def forward(self, observation: dict[str, np.ndarray]) -> torch.Tensor:
        """Turn a batch of observations into a score for each of their 32 actions."""
        status = torch.as_tensor(observation["status"])
        candidates = torch.as_tensor(observation["candidates"]).view(len(status), CANDIDATES, -1)
        # A candidate's first feature says whether its row is in use. The others are never chosen.
        episode, row = candidates[:, :, 0].nonzero(as_tuple=True)
        inputs = torch.cat([candidates[episode, row], status[episode]], dim=1)
        scores = torch.full(candidates.shape[:2], -1e9)
        # Good candidates differ by small fractions of a day, so the scores are magnified.
        scores[episode, row] = 10 * self.layers(inputs).squeeze(1)
        return scores


def play(envs: Any, scorer: Scorer, seeds: np.ndarray) -> tuple[torch.Tensor, ...]:
    """Play one episode in each row of the batch, with sampled actions.

    Returns:
        For each row, the episode's cost, the sum of its actions' log probabilities, and the sum of
        the policy's entropies.
    """
    observation, _ = envs.reset(seed=seeds.tolist())
    cost, log_probability, entropy = torch.zeros(3, len(seeds)).unbind()
    running = torch.ones(len(seeds), dtype=torch.bool)
    while running.any():
        policy = torch.distributions.Categorical(logits=scorer(observation))
        action = policy.sample()
        observation, reward, terminated, _, _ = envs.step(action.numpy())
        # A row that has finished begins another episode, which does not count.
        cost = cost - running * torch.as_tensor(reward, dtype=torch.float32)
        log_probability = log_probability + running * policy.log_prob(action)
        entropy = entropy + running * policy.entropy()
        running = running & ~torch.as_tensor(terminated)
    return cost, log_probability, entropy


def train(settings: Settings) -> Scorer:
    """Train a scorer from scratch, and print the mean cost of the plays now and then."""
    torch.manual_seed(settings.seed)
    rng = np.random.default_rng(settings.seed)
    envs = gym.make_vec(
        ENV_ID,
        settings.episodes * settings.plays,
        vectorization_mode="vector_entry_point",  # the native batch, stepped in one compiled call
        config=settings.config,
        weeks=1,
        terminals=500,
        terminal_seed=100,  # other terminals than those of the test
    )
    scorer = Scorer(envs.single_observation_space, settings.width)
    optimiser = torch.optim.Adam(scorer.parameters())
    began = time.monotonic()
    for update in range(settings.updates):
        left = 1 - update / settings.updates
        # Rows with the same seed have the same terminal and the same delays.
        seeds = rng.integers(2**31, size=settings.episodes).repeat(settings.plays)
        cost, log_probability, entropy = play(envs, scorer, seeds)

        by_episode = cost.view(settings.episodes, settings.plays)
        advantage = (by_episode.mean(dim=1, keepdim=True) - by_episode).flatten()
        advantage = advantage / (advantage.std() + 1e-6)
        loss = -(advantage * log_probability + settings.entropy_bonus * left * entropy).mean()

        optimiser.param_groups[0]["lr"] = settings.learning_rate * left
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(scorer.parameters(), 1.0)
        optimiser.step()
        if update % 50 == 0:
            print(f"update {update}: cost {cost.mean():.1f}, {time.monotonic() - began:.0f} s")
    envs.close()
    return scorer


def compare(scorer: Scorer, settings: Settings) -> berth_env.Evaluation:
    """Play the best-scored candidates on new terminals, beside two hand-set rules."""

    @torch.no_grad()
    def act(observation: dict[str, np.ndarray]) -> int:
        return int(scorer({key: values[None] for key, values in observation.items()}).argmax())

    policies: dict[str, Any] = {
        "cheapest place": "rule",  # with its default weights, each ship takes its cheapest place
        "least-harm": "least-harm",
        "learned": berth_env.Wrapped(act, env_id=ENV_ID),
    }
    return berth_env.evaluate(policies, settings.config, episodes=settings.test_episodes, weeks=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in asdict(Settings()).items():
        parser.add_argument("--" + name.replace("_", "-"), type=type(default), default=default)
    chosen = Settings(**vars(parser.parse_args()))
    torch.set_num_threads(1)  # the network is too small to gain from more
    print(compare(train(chosen), chosen).table())
