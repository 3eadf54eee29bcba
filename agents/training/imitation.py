"""Behaviour cloning: a warm start for PPO, in which the scorer learns to choose as a planner does.

A planner (the teacher) plans a whole period at once, but the scorer chooses one candidate place in
each call's turn. `demonstrate` therefore replays each of the teacher's plans as turns, and records
the candidate nearest the teacher's place. `imitate` fits the scorer to those choices by minimising
the cross-entropy.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from agents.training.network import Scorer
from berth_env.core.decisions import move_features
from berth_env.core.decisions.moves import KEEP
from berth_env.core.decisions.turn import CHEAPEST, DEFER, Turn
from berth_env.core.records import Floats32
from berth_env.core.resources.board import Board
from berth_env.envs.base import BerthEnv
from berth_env.envs.placement import SHAPES
from berth_env.episodes.plans import as_rows
from berth_env.errors import InputError
from berth_env.policies.candidate_scoring import take_turns
from berth_env.policies.planner import Planner
from berth_env.policies.registry import make_policy

_BATCH = 512
_LEARNING_RATE = 3e-3
_SPARE_UPDATES = 4  # a one-cycle schedule needs a few updates, however few the examples are

Example = tuple[list[Floats32], int]  # a turn's features, and the teacher's choice


def demonstrate(
    env: BerthEnv, teacher: str, settings: Mapping[str, Any], seeds: Sequence[int], version: int = 1
) -> list[Example]:
    """Play episodes with a teacher, and return an example for each turn of its plans.

    Args:
        env: A weekly or daily environment.
        teacher: The name of a planner.
        settings: The planner's settings.
        seeds: The episodes to play.
        version: Which features to record, as in `take_turns`.
    """
    planner = make_policy(teacher, env, **settings)
    if not isinstance(planner, Planner):
        raise InputError(f"teacher = {teacher!r} makes no plans to imitate")
    layout = env.layout
    examples: list[Example] = []
    places: dict[int, list[int]] = {}  # the teacher's start, position and any cranes, by slot

    def follow_teacher(turn: Turn, features: list[Floats32]) -> int:
        if version == move_features.FEATURES_VERSION and features[-1][move_features.SWEEP]:
            return KEEP  # the teacher's plan says nothing of moves
        place = places.get(int(turn.cursor["slot"]))
        choice = DEFER if place is None else _nearest_candidate(board, turn, *place)
        examples.append((features, choice))
        return choice

    for seed in tqdm(seeds, desc=teacher, unit=" episodes", leave=False, disable=None):
        observation, _ = env.reset(seed=seed)
        finished = False
        while not finished:
            board = layout.read(observation)
            plan = as_rows(board, planner.adjusted_plan(layout.read(observation)))
            places = {slot: place for slot, *place in plan.tolist() if place[0] < board.period}
            action = layout.write_action(board, plan)
            take_turns(board, layout, follow_teacher, version)
            observation, _, finished, _, _ = env.step(action)
    return examples


def _nearest_candidate(board: Board, turn: Turn, start: int, position: int, cranes: int = 0) -> int:
    """Find the candidate with the nearest start and stay. The nearest position breaks a tie."""
    offered = turn.candidates[CHEAPEST : turn.cursor["candidates"]]  # all but deferring
    time_steps = abs(offered["start"] - start)
    if cranes:  # compared by the stay, since a number that only adds idle cranes is not offered
        slot = int(turn.cursor["slot"])
        stays = np.array([board.handling(slot, number) for number in offered["cranes"].tolist()])
        time_steps += abs(stays - board.handling(slot, cranes))
    share_of_quay = abs(offered["position"] - position) / board.rules.segments
    return CHEAPEST + int((time_steps + share_of_quay).argmin())


def imitate(scorer: Scorer, examples: Sequence[Example], epochs: int) -> float:
    """Fit the scorer, and return how often it agreed with the teacher in the last epoch."""
    observations = {
        key: torch.from_numpy(np.stack([features[part] for features, _ in examples])).flatten(1)
        for part, key in enumerate(SHAPES)
    }
    choices = torch.tensor([choice for _, choice in examples])
    optimizer = torch.optim.Adam(scorer.parameters())
    updates = epochs * math.ceil(len(choices) / _BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, _LEARNING_RATE, updates + _SPARE_UPDATES
    )
    for _ in tqdm(range(epochs), desc="imitation", unit=" epochs", leave=False, disable=None):
        agreements = 0
        for batch in torch.randperm(len(choices)).split(_BATCH):
            scores = scorer({key: values[batch] for key, values in observations.items()})
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(scores, choices[batch]).backward()
            optimizer.step()
            schedule.step()
            agreements += int((scores.argmax(1) == choices[batch]).sum())
    return agreements / len(choices)
