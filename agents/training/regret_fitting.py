"""Fitting the scorer to regret labels, by cost-sensitive classification.

The input is a set of turns in which each candidate is labelled with its regret: how many days more
it costs than the turn's best candidate. A softmax turns the scorer's scores into probabilities, and
gradient descent minimises the expected regret under those. Unlike the cross-entropy with the best
candidate, this loss hardly minds a choice that is nearly as good. The output is the scorer's new
weights.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from agents.playing.weights import Arrays
from agents.training.network import Scorer
from agents.training.recipe import Recipe

_WORST_DAYS = 1.0  # regrets are clipped to this, so that a few huge ones do not dominate
SCALE_ROWS = 50_000  # the most rows of each table on which the features are standardised
_WARM_UP_UPDATES = 100  # the learning rate rises over this many updates


class Labelled:
    """The labelled turns of several results of `label_share`, joined into one data set.

    Turns have different numbers of candidates, and are stored without padding. So `candidates` and
    `regrets` have a row for each candidate, while `rivals`, `status` and `counts` (of candidates)
    have a row for each turn.
    """

    def __init__(self, shares: Sequence[Arrays]) -> None:
        self.candidates, self.regrets, self.rivals, self.status, self.counts = (
            torch.from_numpy(np.concatenate([share[name] for share in shares]))
            for name in ("candidates", "regrets", "rivals", "status", "counts")
        )
        self._firsts = self.counts.cumsum(0) - self.counts  # each turn's first candidate row

    def __len__(self) -> int:
        return len(self.counts)

    def standardise(self, scorer: Scorer) -> None:
        """Set the scorer's means and scales from a random sample of the data."""
        tables = {"candidates": self.candidates, "rivals": self.rivals, "status": self.status}
        sample = {
            key: table[torch.randperm(len(table))[:SCALE_ROWS]].float()
            for key, table in tables.items()
        }
        scorer.fit_scales(sample)

    def judge(self, scorer: Scorer, turns: Tensor) -> tuple[Tensor, Tensor]:
        """Return the scores and the regrets of the turns with these indices, as [turn, choice]."""
        most = scorer.shapes["candidates"][0]
        turn, choice = (torch.arange(most) < self.counts[turns, None]).nonzero(as_tuple=True)
        rows = self._firsts[turns][turn] + choice
        context = {
            "rivals": self.rivals[turns].flatten(1).float(),
            "status": self.status[turns].float(),
        }
        scores = scorer.score_rows(self.candidates[rows].float(), turn, choice, context)
        regrets = self.regrets[rows].float().clamp(0, _WORST_DAYS)
        padded = scores.new_full(scores.shape, _WORST_DAYS)
        return scores, padded.index_put((turn, choice), regrets)


def fit(scorer: Scorer, optimizer: torch.optim.Optimizer, data: Labelled, recipe: Recipe) -> float:
    """Train for the recipe's `n_epochs`, and return the last epoch's mean expected regret in days.

    An entropy bonus keeps the scorer from settling on its first favourites. Over the updates, the
    bonus fades to a fifth and the learning rate falls to zero.
    """
    updates = recipe.n_epochs * math.ceil(len(data) / recipe.batch_size)
    done = 0
    epochs = tqdm(range(recipe.n_epochs), desc="fitting", unit=" epochs", leave=False, disable=None)
    for _ in epochs:
        total = 0.0
        for turns in torch.randperm(len(data)).split(recipe.batch_size):
            share_left = set_learning_rate(optimizer, recipe, done, updates)
            done += 1
            entropy_weight = recipe.ent_coef * (0.2 + 0.8 * share_left)

            scores, regrets = data.judge(scorer, turns)
            log_probabilities = scores.log_softmax(1)
            surprisals = -log_probabilities
            regret = _expectation(regrets, log_probabilities)
            entropy = _expectation(surprisals, log_probabilities)
            optimizer.zero_grad()
            (regret - entropy_weight * entropy).backward()
            optimizer.step()
            total += regret.item() * len(turns)
    return total / len(data)


def set_learning_rate(
    optimizer: torch.optim.Optimizer, recipe: Recipe, done: int, updates: int
) -> float:
    """Warm the learning rate up and let it fall to zero. Return the share of updates still left."""
    share_left = 1 - done / updates
    for group in optimizer.param_groups:
        group["lr"] = recipe.learning_rate * min((done + 1) / _WARM_UP_UPDATES, share_left)
    return share_left


def _expectation(values: Tensor, log_probabilities: Tensor) -> Tensor:
    """Weigh each turn's values by its candidates' probabilities, and average over the turns."""
    return (log_probabilities.exp() * values).sum(1).mean()
