"""Fitting a scorer to regret labels."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from agents.playing.weights import Arrays
from agents.training.network import Scorer
from agents.training.recipe import Recipe

_WORST = 1.0  # days; a larger regret says nothing more
_SAMPLE = 50_000  # turns, to standardise the features on


class Labelled:
    """Turns with different numbers of candidates, stored without padding."""

    def __init__(self, shares: Sequence[Arrays]) -> None:
        self.candidates, self.regrets, self.rivals, self.status, self.counts = (
            torch.from_numpy(np.concatenate([share[name] for share in shares]))
            for name in ("candidates", "regrets", "rivals", "status", "counts")
        )
        self._firsts = self.counts.cumsum(0) - self.counts

    def __len__(self) -> int:
        return len(self.counts)

    def standardise(self, scorer: Scorer) -> None:
        tables = {"candidates": self.candidates, "rivals": self.rivals, "status": self.status}
        scorer.fit_scales(
            {k: t[torch.randperm(len(t))[:_SAMPLE]].float() for k, t in tables.items()}
        )

    def judge(self, scorer: Scorer, turns: Tensor) -> tuple[Tensor, Tensor]:
        """The scores and the regrets of some turns, each as [turn, choice]."""
        width = scorer.shapes["candidates"][0]
        turn, choice = (torch.arange(width) < self.counts[turns, None]).nonzero(as_tuple=True)
        rows = self._firsts[turns][turn] + choice
        rest = {
            "rivals": self.rivals[turns].flatten(1).float(),
            "status": self.status[turns].float(),
        }
        scores = scorer.score_rows(self.candidates[rows].float(), turn, choice, rest)
        regrets = scores.new_full(scores.shape, _WORST)
        return scores, regrets.index_put(
            (turn, choice), self.regrets[rows].float().clamp(0, _WORST)
        )


def fit(scorer: Scorer, optimizer: torch.optim.Optimizer, data: Labelled, recipe: Recipe) -> float:
    """Minimise the expected regret under the scorer's softmax, and return its mean in days.

    An entropy bonus, which fades, keeps the scorer from settling on its first favourites.
    """
    updates = recipe.n_epochs * -(-len(data) // recipe.batch_size)
    done = 0
    for _ in tqdm(
        range(recipe.n_epochs), desc="fitting", unit=" epochs", leave=False, disable=None
    ):
        total = 0.0
        for turns in torch.randperm(len(data)).split(recipe.batch_size):
            left, done = 1 - done / updates, done + 1
            for group in optimizer.param_groups:
                group["lr"] = recipe.learning_rate * min(done / 100, left)
            scores, regrets = data.judge(scorer, turns)
            logs = scores.log_softmax(1)
            regret, bonus = ((logs.exp() * terms).sum(1).mean() for terms in (regrets, -logs))
            optimizer.zero_grad()
            (regret - recipe.ent_coef * (0.2 + 0.8 * left) * bonus).backward()
            optimizer.step()
            total += regret.item() * len(turns)
    return total / len(data)
