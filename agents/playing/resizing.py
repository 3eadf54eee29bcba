"""Letting an agent of `BerthWeekly-v0` or `BerthDaily-v0` play episodes of another length.

Those environments have a slot for each call in their observations and actions, and short episodes
have fewer slots. A network has a fixed size. So each observation is cut or padded to the size that
the agent was trained on, and each action is converted back.
"""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from berth_env.core.decisions.action import PRIORITY
from berth_env.core.records import Floats32
from berth_env.episodes.simulation import Simulation
from berth_env.episodes.spaces import Layout, Observation
from berth_env.errors import InputError, InputWarning
from berth_env.policies.planner import Policy, is_batch, unbatch

_QUEUED = 2  # the entry of `status` that counts the class B calls without a slot
_WEEKS = (1, 2, 3, 52)  # the episode lengths to try; longer episodes add no slots


def layouts_like(layout: Layout) -> Iterator[Layout]:
    """Yield this layout, and then those that its config has at other `weeks`."""
    yield layout
    if layout.config.has_dated_calls:  # other lengths are tried only for weekly templates
        return
    for weeks in _WEEKS:
        # Any warning about this config was given when its environment was made.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            other = Simulation(layout.config.replace(weeks=weeks), layout.period, False).layout
        yield other


def resized(policy: Policy, trained: Layout, played: Layout) -> Policy:
    """Make a policy of the `trained` layout play the `played` one, wrapping it only if needed."""
    same = (trained.slots, trained.b_slots) == (played.slots, played.b_slots)
    return policy if same else Resized(policy, trained, played)


class Resized:
    """A policy that is shown observations of the size that it was trained on.

    Class B calls (those to be decided now) that find no slot are hidden from the policy. They get
    the action of zeros, which follows the template.
    """

    def __init__(self, policy: Policy, trained: Layout, played: Layout) -> None:
        self.policy, self._trained, self._played = policy, trained, played

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, Any]:
        """Return the action for an observation or a batch of them, and the policy's state."""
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
        # Class B comes first in the slots. Keep those that are shown, and then the other classes.
        kept = np.r_[:shown, count : played.slots][: trained.slots]
        fitted = {key: np.array(values, np.float32) for key, values in observation.items()}
        for key in played.call_keys:
            fitted[key] = np.pad(fitted[key][kept], (0, trained.slots - len(kept)))
        # The hidden calls count as queued, which the observation gives as a share of the slots.
        queued = round(fitted["status"][_QUEUED] * played.slots) + count - shown
        fitted["status"][_QUEUED] = queued / trained.slots
        return fitted

    def _act(self, action: Floats32) -> Floats32:
        trained, played = self._trained.b_slots, self._played.b_slots
        meant = action.reshape(trained, -1)  # a row for each slot, which a pool of cranes widens
        entries, slots = np.zeros((played, meant.shape[1])), np.arange(played)
        entries[:trained] = meant[:played].clip(-1, 1)
        # A priority moves a call forward by a share of the slots. So work out the order that the
        # policy meant, and write the priorities that give this order with the played slots.
        order = np.argsort(slots - entries[:, PRIORITY] * trained, kind="stable")
        entries[:, PRIORITY] = (slots - np.argsort(order)) / played
        return entries.ravel().astype(np.float32)
