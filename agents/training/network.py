"""A policy for `BerthPlacement` that treats candidates and rivals as sets."""

from collections.abc import Mapping
from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from torch import Tensor, nn

from berth_env.envs.placement import VERSIONS, Shapes, version_of


class Context(nn.Module):
    """The rivals, pooled so that their order and number do not matter, with the status."""

    def __init__(self, width: int, shapes: Shapes = VERSIONS[1]) -> None:
        super().__init__()
        self.rival = nn.Linear(shapes["rivals"][1], width // 2)
        self.merge = nn.Linear(2 * (width // 2) + shapes["status"][0], width)

    def forward(self, rivals: Tensor, present: Tensor, status: Tensor) -> Tensor:
        rivals = self.rival(rivals).relu() * present
        return self.merge(torch.cat([rivals.sum(1) / 4, rivals.amax(1), status], 1)).relu()


class Scorer(nn.Module):
    """Scores each candidate with the same weights. `agents.playing.set_agent` is its twin."""

    shapes = VERSIONS[1]

    def __init__(self, width: int, version: int = 1) -> None:
        super().__init__()
        self.shapes = VERSIONS[version]
        for key, shape in self.shapes.items():
            self.register_buffer(f"{key}_mean", torch.zeros(shape[-1]))
            self.register_buffer(f"{key}_scale", torch.ones(shape[-1]))
        features = self.shapes["candidates"][1]
        self.context = Context(width // 2, self.shapes)
        self.bias = nn.Linear(width // 2, width)
        self.first = nn.Linear(features, width)
        self.second = nn.Linear(width, width // 2)
        self.score = nn.Linear(width // 2, 1)
        self.direct = nn.Linear(features, 1)

    def standardise(self, key: str, values: Tensor) -> Tensor:
        return (values - self.get_buffer(f"{key}_mean")) * self.get_buffer(f"{key}_scale")

    def fit_scales(self, observations: Mapping[str, Tensor]) -> None:
        """Standardise on a sample. A feature that never varies in it is ignored from then on."""
        for key, shape in self.shapes.items():
            rows = observations[key].reshape(-1, shape[-1])
            rows = rows[rows[:, 0] > 0]
            spread = rows.std(0)
            self.get_buffer(f"{key}_mean").copy_(rows.mean(0))
            self.get_buffer(f"{key}_scale").copy_((spread > 1e-4) / spread.clamp(0.02))

    def context_inputs(self, observations: Mapping[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        rivals = observations["rivals"].unflatten(1, self.shapes["rivals"])
        status = self.standardise("status", observations["status"])
        return self.standardise("rivals", rivals), rivals[..., :1], status

    def forward(self, observations: Mapping[str, Tensor]) -> Tensor:
        table = observations["candidates"].unflatten(1, self.shapes["candidates"])
        turn, choice = table[..., 0].nonzero(as_tuple=True)  # half the rows are padding
        return self.score_rows(table[turn, choice], turn, choice, observations)

    def score_rows(
        self, rows: Tensor, turn: Tensor, choice: Tensor, observations: Mapping[str, Tensor]
    ) -> Tensor:
        """[turn, choice], from the rows in use. Of the observations it reads all but those."""
        candidates = self.standardise("candidates", rows)
        bias = self.bias(self.context(*self.context_inputs(observations)))
        hidden = self.second((self.first(candidates) + bias.index_select(0, turn)).relu()).relu()
        scores = (self.score(hidden) + self.direct(candidates))[:, 0]
        table = scores.new_full((len(bias), self.shapes["candidates"][0]), -1e8)
        return table.index_put((turn, choice), scores)


class ActorCritic(nn.Module):
    """Stands where stable-baselines3 expects its `MlpExtractor`; the actor gives the logits."""

    def __init__(self, width: int, version: int = 1) -> None:
        super().__init__()
        self.latent_dim_pi, features = VERSIONS[version]["candidates"]
        self.latent_dim_vf = width
        self.scorer = Scorer(width, version)
        self.context = Context(width, VERSIONS[version])
        self.value = nn.Sequential(nn.Linear(width + features, width), nn.ReLU())

    def forward(self, observations: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Mapping[str, Tensor]) -> Tensor:
        return self.scorer(observations)

    def forward_critic(self, observations: Mapping[str, Tensor]) -> Tensor:
        cheapest = observations["candidates"].unflatten(1, self.scorer.shapes["candidates"])[:, 1]
        context = self.context(*self.scorer.context_inputs(observations))
        return self.value(torch.cat([context, self.scorer.standardise("candidates", cheapest)], 1))


class _Unchanged(nn.Identity):
    features_dim = 1


class SetPolicy(MaskableMultiInputActorCriticPolicy):
    """Use it as `MaskablePPO(SetPolicy, env, policy_kwargs={"width": 128})`."""

    def __init__(self, *arguments: Any, width: int = 128, **keys: Any) -> None:
        self.width = width
        keys |= {"ortho_init": False, "features_extractor_class": _Unchanged}
        super().__init__(*arguments, **keys)

    @property
    def scorer(self) -> Scorer:
        return self.mlp_extractor.get_submodule("scorer")  # type: ignore[return-value]

    def _build_mlp_extractor(self) -> None:
        version = version_of(self.observation_space["candidates"]) or 1  # type: ignore[index]
        self.mlp_extractor = ActorCritic(self.width, version)  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # a linear layer here would tie scores to row numbers
        keys = {**self.optimizer_kwargs, "lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **keys)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width}
