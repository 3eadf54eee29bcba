"""A worker's share of a round: play episodes, and label the turns that they reach. No torch."""

import time
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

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
from berth_env.envs.placement import BerthPlacementV1Env
from berth_env.experiments.attachments import Attachments
from berth_env.policies.candidate_scoring import Chooser, as_tables

_label = without_dispatch(label)
_BEST, _LEAST = map(CANDIDATE_FEATURES.index, ("best_hedged_total", "least_total"))
_HOPELESS = 0.75  # days by which a candidate's least total passes the best completion's


class Share(NamedTuple):
    name: str
    config: Config
    period: str
    seed: int
    turns: int


class Round(NamedTuple):
    recipe: Recipe
    attachments: Attachments
    weights: Arrays | None  # of the agent that plays; `rollout` plays the first round


def label_share(share: Share, round_: Round) -> dict[str, np.ndarray]:
    """Returns a row for each turn of `rivals`, `status` and `counts`, and one for each of those
    counts of `candidates` and `regrets`, in days."""
    recipe, began = round_.recipe, time.perf_counter()
    env = _env(round_.attachments.unpack_config(share.config), share.period)
    version, game, rule = recipe.features_version, env.kernel_state, Rollout(env)
    player: Chooser = rule
    if round_.weights:
        player = SetAgent(env, round_.weights, {"observation_version": version})
    turns: list[tuple[Any, ...]] = []
    finished, seed, decided = True, share.seed, None
    while len(turns) < share.turns:
        if finished:
            seed, decided = mix(seed, 1), None
            observation, _ = env.reset(seed=seed)
        if decided != game.state.episode.progress["now"]:
            decided = int(game.state.episode.progress["now"])
            board, futures = game.state.board, recipe.label_futures
            labeller = new_labeller(board, env.layout, futures, mix(seed, decided))
        count = max(int(game.turn.cursor["candidates"]), 1)
        [full], _, _ = as_tables(observation, rule.features_version)
        [rows], [rivals], [status] = as_tables(observation, version)
        present = rivals[: game.turn.cursor["rivals"]]
        scores = player.scores((full if player is rule else rows)[:count], present, status)
        choices = _likeliest(full[:count], scores, recipe.label_candidates)
        totals = np.zeros(len(choices))
        if len(choices) > 1:
            _label(board, game.turn, game.assessment, labeller, choices, recipe.label_moves, totals)
        regrets = _regrets(full[:count], choices, totals / board.rules.day)
        turns.append((rows[:count], regrets, rivals[None], status[None]))
        observation, _, finished, _, _ = env.step(choices[0])
    names = "candidates", "regrets", "rivals", "status"
    arrays = {
        n: np.concatenate([t[i] for t in turns], dtype=np.float16) for i, n in enumerate(names)
    }
    counts, seconds = [len(turn[0]) for turn in turns], time.perf_counter() - began
    return arrays | {"counts": np.array(counts), "seconds": np.array([seconds])}


@lru_cache(maxsize=64)
def _env(config: Config, period: str) -> BerthPlacementV1Env:
    return BerthPlacementV1Env(config, period=period, prebuild=False)


def _likeliest(rows: Floats32, scores: np.ndarray, most: int) -> Ints:
    """The player's choice, then by turns its next favourites and the best by completion."""
    hopeful = rows[:, _LEAST] <= rows[rows[:, _BEST].argmin(), _LEAST] + _HOPELESS
    hopeful[scores.argmax()] = True
    ranked = np.stack([np.argsort(-scores, kind="stable"), np.argsort(rows[:, _BEST])], 1).ravel()
    return np.array([*dict.fromkeys(ranked[hopeful[ranked]].tolist())][:most], np.int64)


def _regrets(rows: Floats32, choices: Ints, totals: Floats) -> Floats:
    """A candidate left unlabelled is taken to be as much worse as its best completion is."""
    regrets = np.maximum(rows[:, _BEST], np.median(totals) - totals.min()).astype(np.float64)
    regrets[choices] = totals - totals.min()
    return regrets
