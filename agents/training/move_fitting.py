"""The network that scores moves, and fitting it to the labels of `move_labels` by regression.

The input is a set of moves, each with its features and what it added to a plan's cost. The output
is a network that predicts that cost. Only moves that might pay need a good prediction, so the
squared error of a move counts for less the worse the move is predicted to be. The weight depends on
the prediction and not on the noisy label, so it adds no bias.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from tqdm import tqdm

from agents.playing.improving_agent import MAGNIFICATION
from agents.playing.weights import Arrays
from agents.training.network import scales_of
from agents.training.recipe import Recipe
from agents.training.regret_fitting import SCALE_ROWS, set_learning_rate
from berth_env.core.decisions.move_features import MOVE_COLUMNS

_UNIT_DAYS = 1 / 6  # the network predicts in this unit, so that its outputs are of the order of 1
_WORST = 3.0  # labels are clipped to this many units in either direction
_HALF_WEIGHT, _LEAST_WEIGHT = 0.25, 0.03  # a prediction of the first halves the weight of its error
_MOVES_A_TURN = 4  # an update takes this many moves for each turn of the recipe's `batch_size`


class MoveScorer(nn.Module):
    """Predicts what each move adds to a plan's expected cost, from its row of features.

    `agents.playing.improving_agent` does the same without torch, so change the two together.

    Args:
        width: The number of units in the first hidden layer. The second has half as many.
    """

    mean: Tensor
    scale: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        inputs = 2 * len(MOVE_COLUMNS)
        self.register_buffer("mean", torch.zeros(inputs))
        self.register_buffer("scale", torch.ones(inputs))
        self.first = nn.Linear(inputs, width)
        self.second = nn.Linear(width, width // 2)
        self.cost = nn.Linear(width // 2, 1)

    def fit_scales(self, features: Tensor) -> None:
        """Set each input's mean and scale from a sample of moves."""
        inputs = _inputs(features)
        self.mean.copy_(inputs.mean(0))
        self.scale.copy_(scales_of(inputs))

    def forward(self, features: Tensor) -> Tensor:
        """Return a prediction for each row."""
        hidden = self.first((_inputs(features) - self.mean) * self.scale).relu()
        return self.cost(self.second(hidden).relu())[:, 0]


def _inputs(features: Tensor) -> Tensor:
    return torch.cat([features, (MAGNIFICATION * features).tanh()], 1)


def fit_moves(
    scorer: MoveScorer,
    optimizer: torch.optim.Optimizer,
    shares: Sequence[Arrays],
    recipe: Recipe,
    standardise: bool,
) -> float:
    """Train on the results of `label_moves`, and return the last epoch's weighted squared error."""
    features, costs = (
        torch.from_numpy(np.concatenate([share[name] for share in shares]))
        for name in ("features", "costs")
    )
    labels = (costs / _UNIT_DAYS).clamp(-_WORST, _WORST)
    if standardise:
        scorer.fit_scales(features[torch.randperm(len(features))[:SCALE_ROWS]].float())
    batch_size = recipe.batch_size * _MOVES_A_TURN
    updates, done = recipe.n_epochs * math.ceil(len(labels) / batch_size), 0
    epochs = tqdm(range(recipe.n_epochs), desc="fitting", unit=" epochs", leave=False, disable=None)
    for _ in epochs:
        total = 0.0
        for rows in torch.randperm(len(labels)).split(batch_size):
            set_learning_rate(optimizer, recipe, done, updates)
            done += 1
            predicted = scorer(features[rows].float())
            weights = 1 / (1 + (predicted.detach().relu() / _HALF_WEIGHT) ** 2) + _LEAST_WEIGHT
            loss = (weights * (predicted - labels[rows]) ** 2).mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            total += loss.item() * len(rows)
    return total / len(labels)
