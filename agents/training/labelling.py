"""Collecting labelled turns: play episodes, and label the candidates at each turn on the way.

This is the part of a round of `policy_iteration` that runs on a worker, so it imports no torch.
The search in `labels` is slow, so only a turn's most promising candidates are given to it. The
others get an estimate from their greedy completions. A label is a *regret*: how much more a
candidate costs than the turn's best, in days.
"""

import time
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agents.playing.cranes import describe_pools
from agents.playing.set_agent import SetAgent
from agents.playing.weights import Arrays
from agents.training.labels import label, new_labeller
from agents.training.recipe import Recipe
from baselines.rollout import Rollout
from berth_env.config import Config
from berth_env.core.decisions.completion_features import CANDIDATE_FEATURES
from berth_env.core.jit import without_dispatch
from berth_env.core.records import Floats, Floats32, Ints
from berth_env.core.rng import mix
from berth_env.envs.placement import BerthPlacementEnv, BerthPlacementV1Env
from berth_env.experiments.attachments import Attachments
from berth_env.policies.candidate_scoring import Chooser, as_tables

_label = without_dispatch(label)
# Two features, in days above the turn's lowest: a candidate's best completion, and its total if
# every rival could take its own cheapest place.
_COMPLETED = CANDIDATE_FEATURES.index("best_hedged_total")
_BOUND = CANDIDATE_FEATURES.index("least_total")
# A candidate is not searched if its bound is this far above that of the best one by completion.
_HOPELESS_DAYS = 0.75


class Share(NamedTuple):
    """One worker's task: label `turns` turns of one problem, for the file called `name`."""

    name: str
    config: Config
    period: str
    seed: int
    turns: int


class Round(NamedTuple):
    """What all the tasks of one round have in common.

    Attributes:
        recipe: The run's settings.
        attachments: The files that the configs name, for workers that cannot read ours.
        weights: The agent that plays. With None, as in the first round, `rollout` plays.
        cranes: Whether the agent reads the features of a pool of cranes. They are zeros in a
            problem without a pool.
    """

    recipe: Recipe
    attachments: Attachments
    weights: Arrays | None
    cranes: bool = False


def label_share(share: Share, round_: Round) -> dict[str, np.ndarray]:
    """Play episodes until enough turns are labelled. The episodes follow the player's choices.

    Returns:
        Arrays by name. `rivals` and `status` hold each turn's features, and `counts` its number of
        candidates. `candidates` (features) and `regrets` (days) have a row for each candidate, one
        turn after another. `seconds` holds the time taken.
    """
    recipe, began = round_.recipe, time.perf_counter()
    config = round_.attachments.unpack_config(share.config)
    env = cached_env(BerthPlacementV1Env, config, share.period)
    state, turn = env.kernel_state.state, env.kernel_state.turn
    assessment = env.kernel_state.assessment
    version = recipe.features_version  # of the agent in training, which may read fewer features
    rollout = Rollout(env, improves=False)
    player: Chooser = rollout
    if round_.weights:
        record = {"observation_version": version, **describe_pools([round_.cranes])}
        player = SetAgent(env, round_.weights, record)

    tables: dict[str, list[np.ndarray]] = {
        name: [] for name in ("candidates", "regrets", "rivals", "status")
    }
    finished, seed, decision_point = True, share.seed, None
    for _ in range(share.turns):
        if finished:
            seed, decision_point = mix(seed, 1), None
            observation, _ = env.reset(seed=seed)
        board, now = state.board, int(state.episode.progress["now"])
        if now != decision_point:
            decision_point = now
            labeller = new_labeller(board, env.layout, recipe.label_futures, mix(seed, now))

        count = max(int(turn.cursor["candidates"]), 1)
        all_features = as_tables(observation, env.features_version)[0][0, :count]
        [candidates], [rivals], [status] = as_tables(observation, version, round_.cranes)
        candidates = candidates[:count]
        shown = all_features if player is rollout else candidates
        scores = player.scores(shown, rivals[: turn.cursor["rivals"]], status)

        choices = _most_promising(all_features, scores, recipe.label_candidates)
        totals = np.zeros(len(choices))
        if len(choices) > 1:
            _label(board, turn, assessment, labeller, choices, recipe.label_moves, totals)
        tables["candidates"].append(candidates)
        tables["regrets"].append(_regrets(all_features, choices, totals / board.rules.day))
        tables["rivals"].append(rivals[None])
        tables["status"].append(status[None])
        observation, _, finished, _, _ = env.step(choices[0])

    # Half precision, since a run keeps every labelled turn in memory.
    arrays = {name: np.concatenate(parts, dtype=np.float16) for name, parts in tables.items()}
    counts = np.array([len(rows) for rows in tables["candidates"]])
    return arrays | {"counts": counts, "seconds": np.array([time.perf_counter() - began])}


@lru_cache(maxsize=64)
def cached_env(kind: type[BerthPlacementEnv], config: Config, period: str) -> BerthPlacementEnv:
    """Make an environment once on each worker, since its terminals take time to generate."""
    return kind(config, period=period, prebuild=False)


def _most_promising(features: Floats32, scores: np.ndarray, most: int) -> Ints:
    """Pick the candidates to search, beginning with the player's own choice.

    They are taken alternately from the player's ranking and from the ranking by completion.
    """
    best_completed = features[:, _COMPLETED].argmin()
    is_hopeful = features[:, _BOUND] <= features[best_completed, _BOUND] + _HOPELESS_DAYS
    is_hopeful[scores.argmax()] = True
    by_score = np.argsort(-scores, kind="stable")
    by_completion = np.argsort(features[:, _COMPLETED])
    alternating = np.stack([by_score, by_completion], axis=1).ravel()
    without_repeats = dict.fromkeys(alternating[is_hopeful[alternating]].tolist())
    return np.array(list(without_repeats)[:most], np.int64)


def _regrets(features: Floats32, choices: Ints, totals: Floats) -> Floats:
    """Give every candidate a regret in days, from the totals of those that were searched.

    A candidate that was not searched gets the regret of its best completion, but no less than the
    median regret of the searched ones, so that an estimate does not pass for the best choice.
    """
    median_regret = np.median(totals) - totals.min()
    regrets = np.maximum(features[:, _COMPLETED], median_regret).astype(np.float64)
    regrets[choices] = totals - totals.min()
    return regrets
