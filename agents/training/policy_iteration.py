"""Approximate policy iteration with regret labels, which is how `ranker` is trained.

Training goes in rounds, and each round has three steps:

1. The present agent plays episodes, and a search labels the candidates of each turn with their
   regrets (see `labelling`). In the first round, the hand-set rule `rollout` plays instead.
2. The network is fitted to the turns of all rounds so far (see `regret_fitting`). Collecting the
   learner's own states in one growing data set is the idea of DAgger (Ross et al., 2011).
3. The agent is validated, and saved if it is the best so far.

If the recipe has an `improvement_share`, three more rounds train a second network in the same way,
on the improvement turns of `BerthPlacement-v2` (see `move_labels` and `move_fitting`).

The input is a run's `Progress`, which holds its recipe and its folder, and the outputs are the
files in that folder. Every seed comes from the recipe, so the agent is the same however the work
was shared among workers, stopped or resumed.
"""

import copy
import math
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

import torch
from tqdm import tqdm

from agents.playing.cranes import describe_pools
from agents.playing.improving_agent import regret_agent
from agents.playing.weights import Arrays, npz_bytes, read_npz
from agents.training import checkpoint
from agents.training.labelling import Round, Share, label_share
from agents.training.model import training_config
from agents.training.move_fitting import MoveScorer, fit_moves
from agents.training.move_labels import label_moves
from agents.training.network import Scorer
from agents.training.progress import Progress
from agents.training.recipe import Recipe
from agents.training.regret_fitting import Labelled, fit
from berth_env.config import Config
from berth_env.core.rng import mix
from berth_env.experiments.attachments import Attachments
from berth_env.experiments.problem import Problem
from berth_env.experiments.workers import WorkerDiedError, run_all
from berth_env.tables.writing import write_files

_MOST_TURNS = 2000  # in one worker's task, which limits how much work a killed run loses
_WEIGHT_DECAY = 0.05
_MOVE_ROUNDS = 3

_Labelling = Callable[[Share, Round], Arrays]


class _Learner(torch.nn.Module):
    """The networks with their optimiser, which is the form that `checkpoint` stores."""

    def __init__(self, recipe: Recipe, cranes: bool, improves: bool) -> None:
        super().__init__()
        self.scorer = Scorer(recipe.width, recipe.features_version, cranes)
        if improves:
            self.moves = MoveScorer(recipe.width)
        self.optimizer = torch.optim.AdamW(self.parameters(), weight_decay=_WEIGHT_DECAY)


class _Run:
    """One run of the rounds, or of those that an earlier run has left."""

    def __init__(self, progress: Progress, jobs: int, scheduler: str | None) -> None:
        self.progress, self.recipe, self.workers = progress, progress.recipe, (jobs, scheduler)
        recipe, self.cranes = progress.recipe, any(progress.have_pools)
        layouts = [progress.validation[problem.label].layout for problem in recipe.problems]
        self.layout = layouts[0]
        self.executed = [p for p, one in zip(recipe.problems, layouts, strict=True) if one.executes]
        # An agent that makes moves could not play `BerthPlacement-v0`.
        can_improve = self.executed and recipe.features_version > 1
        self.move_turns = round(recipe.steps * recipe.improvement_share) if can_improve else 0
        pools = describe_pools(progress.have_pools)
        self.record = {"observation_version": recipe.features_version, **pools}
        self.seconds = 0.0  # spent on labels
        torch.manual_seed(recipe.seed)
        self.learner = _Learner(recipe, self.cranes, self.move_turns > 0)
        if progress.curve:
            checkpoint.restore(progress.out, self.learner)
        else:
            self._validate("untrained", 0, self.learner.scorer)

    def learn_to_place(self) -> None:
        recipe, scorer, shares = self.recipe, self.learner.scorer, []
        for first in range(0, recipe.steps, recipe.validate_every):
            turns = range(first, min(first + recipe.validate_every, recipe.steps))
            weights = checkpoint.arrays_of(scorer) if first else None
            shares += self._label(label_share, recipe.problems, turns, weights)
            if turns.stop <= self.progress.last["steps"]:
                continue  # a resumed run has fitted this round already, and only needed its labels
            torch.manual_seed(mix(recipe.seed, first))
            data = Labelled(shares)
            if not first:
                data.standardise(scorer)
            regret = fit(scorer, self.learner.optimizer, data, recipe)
            self.progress.logger.record("regret/expected", regret)
            self._validate("regret", turns.stop, scorer)

    def learn_to_improve(self) -> None:
        """Train the network for moves, beside the last network for placing.

        The last one has seen the most labels. A validation has too few episodes to tell it from the
        one before, so picking the best of them would pick by luck.
        """
        if not self.move_turns:
            return
        recipe, moves, shares = self.recipe, self.learner.moves, []
        self.progress.validate_in(recipe.model_copy(update={"env": "BerthPlacement-v2"}))
        placing = self.learner.scorer
        both, size = copy.deepcopy(placing), math.ceil(self.move_turns / _MOVE_ROUNDS)
        both.moves = moves  # so that its weights are stored under that name
        for first in range(recipe.steps, recipe.steps + self.move_turns, size):
            turns = range(first, min(first + size, recipe.steps + self.move_turns))
            is_first = first == recipe.steps
            weights = checkpoint.arrays_of(placing if is_first else both)
            shares += self._label(label_moves, self.executed, turns, weights)
            if turns.stop <= self.progress.last["steps"]:
                continue
            torch.manual_seed(mix(recipe.seed, first))
            error = fit_moves(moves, self.learner.optimizer, shares, recipe, standardise=is_first)
            self.progress.logger.record("moves/squared_error", error)
            self._validate("moves", turns.stop, both)

    def _validate(self, stage: str, steps: int, network: torch.nn.Module) -> None:
        agent = regret_agent(self.layout, checkpoint.arrays_of(network), self.record)
        if self.progress.validate(stage, steps, self.seconds, agent):
            self.progress.save_agent(network, self.record)
        self.progress.save_checkpoint(self.learner)

    def _label(
        self, label: _Labelling, problems: Sequence[Problem], turns: range, weights: Arrays | None
    ) -> list[Any]:
        """Return the labelled turns of one round, as the arrays of each worker's share.

        A share is saved in the folder `labels` as soon as it is done, and is never labelled again.
        """
        recipe, folder, (jobs, scheduler) = self.recipe, self.progress.out / "labels", self.workers
        configs = [training_config(recipe, problem) for problem in problems]
        shares = _split_round(recipe.seed, problems, configs, turns)
        left = [share for share in shares if not (folder / share.name).exists()]
        round_ = Round(recipe, Attachments(configs if scheduler else ()), weights, self.cranes)
        results = run_all(label, left, round_, jobs, scheduler)
        done, total = turns.stop - sum(one.turns for one in left), recipe.steps + self.move_turns
        bar = tqdm(total=total, initial=done, unit=" turns", leave=False, disable=None)
        with bar, closing(results):
            for share, arrays in results:
                if isinstance(arrays, WorkerDiedError):
                    raise RuntimeError(f"labelling {share.name} failed: {arrays}")
                write_files(folder, {share.name: npz_bytes(arrays)})
                bar.update(share.turns)
        labelled = [read_npz(folder / share.name) for share in shares]
        self.seconds += sum(float(arrays["seconds"][0]) for arrays in labelled)
        return labelled


def iterate(progress: Progress, jobs: int, scheduler: str | None) -> None:
    """Run the rounds that are still to do, with the labelling on `jobs` processes or a cluster.

    The recipe's `steps` is the number of turns to label, and `validate_every` is that of one round.
    """
    run = _Run(progress, jobs, scheduler)
    run.learn_to_place()
    run.learn_to_improve()


def _split_round(
    seed: int, problems: Sequence[Problem], configs: list[Config], turns: range
) -> list[Share]:
    """Divide a round's turns evenly into shares, with the same number for every problem."""
    shares_a_problem = math.ceil(len(turns) / (_MOST_TURNS * len(configs)))
    count, shares = shares_a_problem * len(configs), []
    for number in range(min(count, len(turns))):
        problem = number % len(configs)
        share = Share(
            name=f"{turns.start}-{number}.npz",
            config=configs[problem],
            period=problems[problem].period,
            seed=mix(mix(seed, turns.start), number),
            turns=len(turns[number::count]),
        )
        shares.append(share)
    return shares
