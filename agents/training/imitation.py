"""A start for the scorer: learning to choose as a planner or a hindsight plan does."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from agents.training.network import Scorer
from berth_env.core.decisions.turn import DEFER, Turn
from berth_env.core.records import Floats32
from berth_env.envs.base import BerthEnv
from berth_env.envs.placement import SHAPES
from berth_env.errors import InputError
from berth_env.policies.candidate_scoring import take_turns
from berth_env.policies.planner import Planner
from berth_env.policies.registry import make_policy

_BATCH = 512
_LEARNING_RATE = 3e-3

Example = tuple[list[Floats32], int]  # a turn's features, and the teacher's choice


def demonstrate(
    env: BerthEnv, teacher: str, settings: Mapping[str, Any], seeds: Sequence[int], version: int = 1
) -> list[Example]:
    """Play the teacher, and note for each of its placements the candidate nearest to it."""
    planner = make_policy(teacher, env, **settings)
    if not isinstance(planner, Planner):
        raise InputError(f"teacher = {teacher!r} makes no plans to imitate")
    layout, examples = env.layout, []
    places: dict[int, tuple[int, int]] = {}

    def follow(turn: Turn, features: list[Floats32]) -> int:
        choice = DEFER
        if place := places.get(int(turn.cursor["slot"])):
            offered = turn.candidates[1 : turn.cursor["candidates"]]
            segments = abs(offered["position"] - place[1]) / layout.rules.segments
            choice = 1 + int((abs(offered["start"] - place[0]) + segments).argmin())
        examples.append((features, choice))
        return choice

    for seed in tqdm(seeds, desc=teacher, unit=" episodes", leave=False, disable=None):
        observation, _ = env.reset(seed=seed)
        finished = False
        while not finished:
            plan = np.reshape(planner.adjusted_plan(layout.read(observation)), (-1, 3)).tolist()
            places = {
                slot: (start, low) for slot, start, low in plan if start < layout.rules.period
            }
            action = layout.write_action(layout.read(observation), plan)
            take_turns(layout.read(observation), layout, follow, version)
            observation, _, finished, _, _ = env.step(action)
    return examples


def imitate(scorer: Scorer, examples: Sequence[Example], epochs: int) -> float:
    """Fit the scorer to the examples, and return the share that it then chooses alike."""
    observations = {
        key: torch.from_numpy(np.stack([features[part] for features, _ in examples])).flatten(1)
        for part, key in enumerate(SHAPES)
    }
    choices = torch.tensor([choice for _, choice in examples])
    optimizer = torch.optim.Adam(scorer.parameters())
    updates = epochs * -(-len(choices) // _BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, _LEARNING_RATE, updates + 4)
    for _ in tqdm(range(epochs), desc="imitation", unit=" epochs", leave=False, disable=None):
        alike = 0
        for batch in torch.randperm(len(choices)).split(_BATCH):
            scores = scorer({key: values[batch] for key, values in observations.items()})
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(scores, choices[batch]).backward()
            optimizer.step()
            schedule.step()
            alike += int((scores.argmax(1) == choices[batch]).sum())
    return alike / len(choices)
