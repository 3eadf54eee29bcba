"""The neural network that chooses among candidates in the placement environments.

A turn's observation has three parts: a row of features for each candidate place of one call, a row
for each rival (a call that competes with it), and a status vector. The number and the order of the
rows mean nothing, so the network treats them as sets, as in Deep Sets (Zaheer et al., 2017). The
rivals are encoded one by one and pooled into a context. Each candidate is then scored by the same
small network, given that context. The output is one score for each candidate, used as its logit.

Tables are padded to a fixed size. A row's first feature is 1 if the row is in use, and 0 if not.
"""

from collections.abc import Mapping
from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from torch import Tensor, nn

from agents.playing.set_agent import RIVAL_SUM_DIVISOR
from berth_env.core.decisions.turn import CHEAPEST
from berth_env.envs.placement import VERSIONS, Shapes, feature_shapes, features_of

_CONSTANT_SPREAD = 1e-4  # a feature whose standard deviation is no larger counts as constant
_LEAST_SPREAD = 0.02  # no feature is divided by less, so that a rare value does not become huge
_PADDING_SCORE = -1e8  # gives a padding row a probability of 0


def scales_of(rows: Tensor) -> Tensor:
    """Find the factor that standardises each column of a sample.

    A feature that never varies in the sample gets a scale of 0. The network then ignores it, and is
    not misled if it does vary in a problem that was not trained on.
    """
    spread = rows.std(0)
    return torch.where(spread > _CONSTANT_SPREAD, 1 / spread.clamp(min=_LEAST_SPREAD), 0)


class Context(nn.Module):
    """Summarises a turn's rivals and status in a vector of `width` numbers."""

    def __init__(self, width: int, shapes: Shapes = VERSIONS[1]) -> None:
        super().__init__()
        self.rival = nn.Linear(shapes["rivals"][1], width // 2)
        self.merge = nn.Linear(2 * (width // 2) + shapes["status"][0], width)

    def forward(self, rivals: Tensor, present: Tensor, status: Tensor) -> Tensor:
        """Pool the rivals by sum and by maximum. `present` is 1 for a rival and 0 for padding."""
        encoded = self.rival(rivals).relu() * present
        pooled = [encoded.sum(1) / RIVAL_SUM_DIVISOR, encoded.amax(1)]
        return self.merge(torch.cat([*pooled, status], 1)).relu()


class Scorer(nn.Module):
    """Scores each candidate of a turn with the same weights. The highest score is the best.

    `agents.playing.set_agent` computes the same scores without torch, so change the two together.

    Args:
        width: The number of units in the first hidden layer. The other layers have half as many.
        version: The features to read: 1 for those of `BerthPlacement-v0`, 2 for `v1` or 3 for `v2`.
        cranes: Whether to read the features that a pool of cranes adds, too.
    """

    shapes = VERSIONS[1]  # for a scorer that was pickled by release 0.1.0

    def __init__(self, width: int, version: int = 1, cranes: bool = False) -> None:
        super().__init__()
        self.shapes = feature_shapes(version, cranes)
        for key, shape in self.shapes.items():
            self.register_buffer(f"{key}_mean", torch.zeros(shape[-1]))
            self.register_buffer(f"{key}_scale", torch.ones(shape[-1]))
        features = self.shapes["candidates"][1]
        self.context = Context(width // 2, self.shapes)
        self.bias = nn.Linear(width // 2, width)  # adds the context to the first hidden layer
        self.first = nn.Linear(features, width)
        self.second = nn.Linear(width, width // 2)
        self.score = nn.Linear(width // 2, 1)
        self.direct = nn.Linear(features, 1)  # a skip connection from the features to the score

    def standardise(self, key: str, values: Tensor) -> Tensor:
        """Centre and scale the features of "candidates", "rivals" or "status"."""
        return (values - self.get_buffer(f"{key}_mean")) * self.get_buffer(f"{key}_scale")

    def fit_scales(self, observations: Mapping[str, Tensor]) -> None:
        """Set each feature's mean and scale from a sample of observations."""
        for key, shape in self.shapes.items():
            rows = observations[key].reshape(-1, shape[-1])
            rows = rows[rows[:, 0] > 0]  # without the padding
            self.get_buffer(f"{key}_mean").copy_(rows.mean(0))
            self.get_buffer(f"{key}_scale").copy_(scales_of(rows))

    def context_inputs(self, observations: Mapping[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        """Return the standardised rivals, which rivals are present, and the standardised status."""
        rivals = observations["rivals"].unflatten(1, self.shapes["rivals"])
        status = self.standardise("status", observations["status"])
        return self.standardise("rivals", rivals), rivals[..., :1], status

    def forward(self, observations: Mapping[str, Tensor]) -> Tensor:
        """Score a batch of observations, and return the scores as [turn, candidate]."""
        table = observations["candidates"].unflatten(1, self.shapes["candidates"])
        turn, choice = table[..., 0].nonzero(as_tuple=True)  # padding is not worth scoring
        return self.score_rows(table[turn, choice], turn, choice, observations)

    def score_rows(
        self, rows: Tensor, turn: Tensor, choice: Tensor, observations: Mapping[str, Tensor]
    ) -> Tensor:
        """Score candidates that are given without padding.

        Args:
            rows: The features, with a row for each candidate of any turn in the batch.
            turn: For each row, the index of its turn.
            choice: For each row, its index among that turn's candidates.
            observations: The batch. Only its "rivals" and "status" are read.

        Returns:
            The scores as [turn, candidate], with a very low score where there is no candidate.
        """
        candidates = self.standardise("candidates", rows)
        bias = self.bias(self.context(*self.context_inputs(observations)))
        hidden = (self.first(candidates) + bias.index_select(0, turn)).relu()
        hidden = self.second(hidden).relu()
        scores = (self.score(hidden) + self.direct(candidates))[:, 0]
        table = scores.new_full((len(bias), self.shapes["candidates"][0]), _PADDING_SCORE)
        return table.index_put((turn, choice), scores)


class ActorCritic(nn.Module):
    """The scorer as the actor, beside a critic. It replaces stable-baselines3's `MlpExtractor`."""

    def __init__(self, width: int, version: int = 1, cranes: bool = False) -> None:
        super().__init__()
        shapes = feature_shapes(version, cranes)
        self.latent_dim_pi, features = shapes["candidates"]
        self.latent_dim_vf = width
        self.scorer = Scorer(width, version, cranes)
        self.context = Context(width, shapes)
        self.value = nn.Sequential(nn.Linear(width + features, width), nn.ReLU())

    def forward(self, observations: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Return the actor's and the critic's outputs for a batch of observations."""
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Mapping[str, Tensor]) -> Tensor:
        """Return the logits of the candidates."""
        return self.scorer(observations)

    def forward_critic(self, observations: Mapping[str, Tensor]) -> Tensor:
        """Return the value head's input, made from a context and the call's cheapest candidate."""
        candidates = observations["candidates"].unflatten(1, self.scorer.shapes["candidates"])
        cheapest = self.scorer.standardise("candidates", candidates[:, CHEAPEST])
        context = self.context(*self.scorer.context_inputs(observations))
        return self.value(torch.cat([context, cheapest], 1))


class _Unchanged(nn.Identity):
    """A features extractor that passes the observation's dict on as it is."""

    features_dim = 1


class SetPolicy(MaskableMultiInputActorCriticPolicy):
    """A policy for sb3-contrib's `MaskablePPO` on any version of `BerthPlacement`.

    It scores every candidate with the same small network, given a summary of the rivals, so the
    order of the candidates and of the rivals does not matter. Pass the class to the algorithm, as
    in `MaskablePPO(SetPolicy, envs, policy_kwargs={"width": 128})`.

    Args:
        *arguments: The spaces and the learning rate's schedule, which `MaskablePPO` supplies.
        width: The number of units in the widest hidden layer.
        **keys: Other keywords of sb3-contrib's policies, such as `optimizer_class`. Those that
            shape the network, such as `net_arch`, have no effect.
    """

    def __init__(self, *arguments: Any, width: int = 128, **keys: Any) -> None:
        self.width = width
        keys |= {"ortho_init": False, "features_extractor_class": _Unchanged}
        super().__init__(*arguments, **keys)

    @property
    def scorer(self) -> Scorer:
        """The part of the network that scores candidates, which is all that playing needs."""
        return self.mlp_extractor.get_submodule("scorer")  # type: ignore[return-value]

    def _build_mlp_extractor(self) -> None:
        kind = features_of(self.observation_space["candidates"]) or (1, False)  # type: ignore[index]
        self.mlp_extractor = ActorCritic(self.width, *kind)  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # a linear layer here would tie scores to row numbers
        keys = {**self.optimizer_kwargs, "lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **keys)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width}
