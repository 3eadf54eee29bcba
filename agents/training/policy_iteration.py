"""Approximate policy iteration: label the turns that the agent reaches, fit it to all, repeat."""

from contextlib import closing
from typing import Any

import torch
from tqdm import tqdm

from agents.playing.set_agent import SetAgent
from agents.playing.weights import Arrays, npz_bytes, read_npz
from agents.training import checkpoint
from agents.training.labelling import Round, Share, label_share
from agents.training.model import training_config
from agents.training.network import Scorer
from agents.training.progress import Progress
from agents.training.recipe import Recipe
from agents.training.regret_fitting import Labelled, fit
from berth_env.core.rng import mix
from berth_env.experiments.attachments import Attachments
from berth_env.experiments.workers import WorkerDiedError, run_all
from berth_env.tables.writing import write_files

_SHARE = 2000  # the most turns in one task, and so the most that a kill loses of a worker's time
_WEIGHT_DECAY = 0.05


class _Learner(torch.nn.Module):
    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        self.scorer = Scorer(recipe.width, recipe.features_version)
        self.optimizer = torch.optim.AdamW(self.parameters(), weight_decay=_WEIGHT_DECAY)


def iterate(progress: Progress, jobs: int, scheduler: str | None) -> None:
    """`steps` counts the turns labelled, and `validate_every` those of one round."""
    recipe = progress.recipe
    shares: list[Arrays] = []
    torch.manual_seed(recipe.seed)
    learner, record = _Learner(recipe), {"observation_version": recipe.features_version}
    scorer, layout = learner.scorer, next(iter(progress.validation.values())).layout

    def validate(stage: str, steps: int) -> None:
        agent = SetAgent(layout, checkpoint.arrays_of(scorer), record)
        seconds = sum(float(share["seconds"][0]) for share in shares)
        if progress.validate(stage, steps, seconds, agent):
            progress.save_agent(scorer, record)
        progress.save_checkpoint(learner)

    if progress.curve:
        checkpoint.restore(progress.out, learner)
    else:
        validate("untrained", 0)
    for first in range(0, recipe.steps, recipe.validate_every):
        steps = min(first + recipe.validate_every, recipe.steps)
        weights = checkpoint.arrays_of(scorer) if first else None
        shares += _label_round(progress, range(first, steps), weights, jobs, scheduler)
        if steps > progress.last["steps"]:
            torch.manual_seed(mix(recipe.seed, first))
            data = Labelled(shares)
            if not first:
                data.standardise(scorer)
            progress.logger.record("regret/expected", fit(scorer, learner.optimizer, data, recipe))
            validate("regret", steps)


def _label_round(
    progress: Progress, turns: range, weights: Arrays | None, jobs: int, scheduler: str | None
) -> list[Any]:
    """Each share is kept as a file as soon as it is done, and is not labelled again."""
    recipe, folder = progress.recipe, progress.out / "labels"
    configs = [training_config(recipe, problem) for problem in recipe.problems]
    count = len(configs) * -(-len(turns) // (_SHARE * len(configs)))
    shares = [
        Share(
            f"{turns.start}-{number}.npz",
            configs[number % len(configs)],
            recipe.problems[number % len(configs)].period,
            mix(mix(recipe.seed, turns.start), number),
            len(turns[number::count]),
        )
        for number in range(min(count, len(turns)))
    ]
    left = [share for share in shares if not (folder / share.name).exists()]
    round_ = Round(recipe, Attachments(configs if scheduler else ()), weights)
    results = run_all(label_share, left, round_, jobs, scheduler)
    done = turns.stop - sum(share.turns for share in left)
    bar = tqdm(total=recipe.steps, initial=done, unit=" turns", leave=False, disable=None)
    with bar, closing(results):
        for share, arrays in results:
            if isinstance(arrays, WorkerDiedError):
                raise RuntimeError(f"labelling {share.name} failed: {arrays}")
            write_files(folder, {share.name: npz_bytes(arrays)})
            bar.update(share.turns)
    return [read_npz(folder / share.name) for share in shares]
