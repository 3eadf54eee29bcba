"""Approximate policy iteration with regret labels, which is how `ranker` is trained.

Training goes in rounds, and each round has three steps:

1. The present agent plays episodes, and a search labels the candidates of each turn with their
   regrets (see `labelling`). In the first round, the hand-set rule `rollout` plays instead.
2. The network is fitted to the turns of all rounds so far (see `regret_fitting`). Collecting the
   learner's own states in one growing data set is the idea of DAgger (Ross et al., 2011).
3. The agent is validated, and saved if it is the best so far.

The input is a run's `Progress`, which holds its recipe and its folder, and the outputs are the
files in that folder. Every seed comes from the recipe, so the agent is the same however the work
was shared among workers, stopped or resumed.
"""

import math
from contextlib import closing
from typing import Any

import torch
from tqdm import tqdm

from agents.playing.cranes import describe_pools
from agents.playing.set_agent import SetAgent
from agents.playing.weights import Arrays, npz_bytes, read_npz
from agents.training import checkpoint
from agents.training.labelling import Round, Share, label_share
from agents.training.model import training_config
from agents.training.network import Scorer
from agents.training.progress import Progress
from agents.training.recipe import Recipe
from agents.training.regret_fitting import Labelled, fit
from berth_env.config import Config
from berth_env.core.rng import mix
from berth_env.experiments.attachments import Attachments
from berth_env.experiments.workers import WorkerDiedError, run_all
from berth_env.tables.writing import write_files

_MOST_TURNS = 2000  # in one worker's task, which limits how much work a killed run loses
_WEIGHT_DECAY = 0.05


class _Learner(torch.nn.Module):
    """A scorer with its optimiser, which is the form that `checkpoint` stores."""

    def __init__(self, recipe: Recipe, cranes: bool) -> None:
        super().__init__()
        self.scorer = Scorer(recipe.width, recipe.features_version, cranes)
        self.optimizer = torch.optim.AdamW(self.parameters(), weight_decay=_WEIGHT_DECAY)


def iterate(progress: Progress, jobs: int, scheduler: str | None) -> None:
    """Run the rounds that are still to do, with the labelling on `jobs` processes or a cluster.

    The recipe's `steps` is the number of turns to label, and `validate_every` is that of one round.
    """
    recipe = progress.recipe
    shares: list[Arrays] = []
    torch.manual_seed(recipe.seed)
    learner = _Learner(recipe, any(progress.have_pools))
    record = {"observation_version": recipe.features_version, **describe_pools(progress.have_pools)}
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
        steps, is_first_round = min(first + recipe.validate_every, recipe.steps), first == 0
        weights = None if is_first_round else checkpoint.arrays_of(scorer)
        shares += _label_round(progress, range(first, steps), weights, jobs, scheduler)
        if steps <= progress.last["steps"]:
            continue  # a resumed run has fitted this round already, and only needed its labels
        torch.manual_seed(mix(recipe.seed, first))
        data = Labelled(shares)
        if is_first_round:
            data.standardise(scorer)
        progress.logger.record("regret/expected", fit(scorer, learner.optimizer, data, recipe))
        validate("regret", steps)


def _label_round(
    progress: Progress, turns: range, weights: Arrays | None, jobs: int, scheduler: str | None
) -> list[Any]:
    """Return the labelled turns of one round, as the arrays of each worker's share.

    A share is saved in the folder `labels` as soon as it is done, and is never labelled again.
    """
    recipe, folder = progress.recipe, progress.out / "labels"
    configs = [training_config(recipe, problem) for problem in recipe.problems]
    shares = _split_round(recipe, configs, turns)
    left = [share for share in shares if not (folder / share.name).exists()]
    round_ = Round(
        recipe, Attachments(configs if scheduler else ()), weights, any(progress.have_pools)
    )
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


def _split_round(recipe: Recipe, configs: list[Config], turns: range) -> list[Share]:
    """Divide a round's turns evenly into shares, with the same number for every problem."""
    shares_a_problem = math.ceil(len(turns) / (_MOST_TURNS * len(configs)))
    count, shares = shares_a_problem * len(configs), []
    for number in range(min(count, len(turns))):
        problem = number % len(configs)
        share = Share(
            name=f"{turns.start}-{number}.npz",
            config=configs[problem],
            period=recipe.problems[problem].period,
            seed=mix(mix(recipe.seed, turns.start), number),
            turns=len(turns[number::count]),
        )
        shares.append(share)
    return shares
