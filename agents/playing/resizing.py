"""An agent of the `Box` action, played on episodes of other lengths than it was trained on.

Short episodes have fewer slots, so observations and actions are moved between the two sizes.
"""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from berth_env.core.decisions.action import ENTRIES, PRIORITY
from berth_env.core.records import Floats32
from berth_env.episodes.simulation import Simulation
from berth_env.episodes.spaces import Layout, Observation
from berth_env.errors import InputError, InputWarning
from berth_env.policies.planner import Policy, is_batch, unbatch

_QUEUED = 2  # in an observation's status


def layouts_like(layout: Layout) -> Iterator[Layout]:
    """This layout, and then those of its config at other `weeks`. Longer ones add no slots."""
    yield layout
    for weeks in (1, 2, 3, 52) if not layout.config.calls else ():
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # given before
            other = Simulation(layout.config.replace(weeks=weeks), layout.period, False).layout
        yield other


def resized(policy: Policy, trained: Layout, played: Layout) -> Policy:
    same = (trained.slots, trained.b_slots) == (played.slots, played.b_slots)
    return policy if same else Resized(policy, trained, played)


class Resized:
    """Class B calls beyond the agent's slots are hidden from it, and get the action of zeros."""

    def __init__(self, policy: Policy, trained: Layout, played: Layout) -> None:
        self.policy, self._trained, self._played = policy, trained, played

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, Any]:
        batched = is_batch(observation)
        rows = [self._observe(one) for one in (unbatch(observation) if batched else [observation])]
        seen = {key: np.stack([row[key] for row in rows]) for key in rows[0]}
        actions, state = self.policy.predict(seen, state, episode_start, deterministic)
        fitted = np.stack([self._act(action) for action in actions])
        return fitted if batched else fitted[0], state

    def _observe(self, observation: Mapping[str, Any]) -> Observation:
        trained, played = self._trained, self._played
        if np.shape(observation.get("class_b", ())) != (played.slots,):
            raise InputError("the observation is of another environment than the policy's")
        count = np.count_nonzero(observation["class_b"])
        shown = min(count, trained.b_slots)
        kept = np.r_[:shown, count : played.slots][: trained.slots]
        fitted = {key: np.array(values, np.float32) for key, values in observation.items()}
        for key in played.call_keys:
            fitted[key] = np.pad(fitted[key][kept], (0, trained.slots - len(kept)))
        queued = round(fitted["status"][_QUEUED] * played.slots) + count - shown
        fitted["status"][_QUEUED] = queued / trained.slots
        return fitted

    def _act(self, action: Floats32) -> Floats32:
        trained, played = self._trained.b_slots, self._played.b_slots
        entries, slots = np.zeros((played, ENTRIES)), np.arange(played)
        entries[:trained] = action.reshape(-1, ENTRIES)[:played].clip(-1, 1)
        # A priority is a share of the slots, so it is written again for the same order.
        order = np.argsort(slots - entries[:, PRIORITY] * trained, kind="stable")
        entries[:, PRIORITY] = (slots - np.argsort(order)) / played
        return entries.ravel().astype(np.float32)
