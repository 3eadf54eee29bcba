"""The hidden truth of an episode, for reference policies that are marked as seeing it."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from berth_env.core.arrays import after_unpickling
from berth_env.core.decisions.action import apply_action
from berth_env.core.episode.announcements import first_decision, update_announcement
from berth_env.core.episode.knowledge import exports_until, is_awaited, is_settled
from berth_env.core.episode.truth import Episode, is_open
from berth_env.core.jit import kernel
from berth_env.core.records import (
    CANCELLED,
    CLOSURE,
    KNOWN_CALL,
    NEVER,
    SERVICE,
    UNSCHEDULED,
    Ints,
    Records,
    Rules,
)
from berth_env.core.resources.board import Board, new_board
from berth_env.core.resources.cost import call_cost, unavoidable_cost
from berth_env.core.resources.placement import place_class_a
from berth_env.core.resources.yard import accumulate, mark_containers, mark_exports
from berth_env.core.stepping import by_period
from berth_env.core.stepping.by_period import State
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError

_TIMES = ("eta", "template_start", "template_end", "arrival", "start")


class Future:
    """A private copy of a running episode. Playing it leaves the environment alone."""

    def __init__(self, state: State, layout: Layout, seed: int, terminal: int = 0) -> None:
        self._state, self.layout = copy.deepcopy(state), layout
        self.seed, self.terminal = seed, terminal

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _state=after_unpickling(state["_state"]))

    def copy(self) -> "Future":
        return Future(self._state, self.layout, self.seed, self.terminal)

    @property
    def now(self) -> int:
        return int(self._state.episode.progress["now"])

    @property
    def cost(self) -> float:
        """Of the calls that have started, paid or not."""
        progress, calls, rules = self._state.episode.progress, self.calls, self.layout.rules
        cost = float(progress["time_deviation"] + progress["position_deviation"])
        if self.layout.executes:
            unpaid = _is_own(calls) & (calls["start"] < self.now)
            unpaid &= calls["start"] + calls["handling"] > self.now
            cost += sum(call_cost(rules, c, c["start"], c["position"]) for c in calls[unpaid])
        return cost

    @property
    def unavoidable_cost(self) -> float:
        """Of the whole episode, whatever the policy."""
        own = self.calls[_is_own(self.calls)]
        return float(sum(unavoidable_cost(self.layout.rules, call) for call in own))

    @property
    def is_open(self) -> bool:
        return is_open(self._state.episode)

    @property
    def calls(self) -> Records:
        """Every call as it really is, with times from the episode's start."""
        return self._state.episode.calls[: self._state.episode.progress["count"]]

    @property
    def next_week(self) -> Records:
        """The calls of the week after the last, of which only the exports count."""
        episode = self._state.episode
        return episode.calls[episode.progress["count"] : episode.progress["listed"]]

    @property
    def seen(self) -> Board:
        """What a planner knows now."""
        return self._state.board

    @property
    def forecasts(self) -> Ints:
        return self._state.episode.forecasts[: len(self.calls)]

    @property
    def revisions(self) -> Records:
        return self._state.episode.revisions[: len(self.calls)]

    @property
    def releases(self) -> Ints:
        """Each open call's earliest start: once it has come, in a period with a plan for it."""
        releases = np.maximum(self.calls["arrival"], self.now).astype(np.int64)
        if self.layout.executes:
            _await_plans(copy.deepcopy(self._state.episode), self.layout.rules, releases)
        return releases

    @property
    def class_b(self) -> Ints:
        """The index in `calls` of each class B slot."""
        return self._state.class_lists.class_b[: self._state.board.status["b_end"]]

    @property
    def class_c(self) -> Ints:
        status = self._state.board.status
        return self._state.class_lists.class_c[: status["c_end"] - status["a_end"]]

    @property
    def held_until(self) -> Ints:
        """The step from which the yard can no longer hold each call back."""
        calls = self.calls
        return np.maximum(calls["arrival"], calls["template_start"]) + self.layout.rules.yard_wait

    def shows(self, board: Board) -> bool:
        seen, fields = self._state.board, ["length", "template_position", "eta"]
        ends = ["b_end", "a_end", "c_end", "later_end", "time_of_week"]
        listed = slice(board.status["later_end"])
        return all(seen.status[end] == board.status[end] for end in ends) and np.array_equal(
            seen.calls[listed][fields], board.calls[listed][fields]
        )

    def play(self, plan: ArrayLike) -> None:
        """Carry out one period's plan as the environment would."""
        state = self._state
        size = state.board.quay.size[0]
        apply_action(state.board, self.layout.write_action(state.board, plan), state.scratch)
        by_period.commit(state, size)
        by_period.close_period(state)

    def projections(self, decisions: int) -> Ints:
        """[decision, call]: until when the yard's projection counts the exports of an open call."""
        episode, rules = copy.deepcopy(self._state.episode), self.layout.rules
        ends = np.zeros((decisions, len(self.calls)), np.int64)
        for row in ends:
            _project(episode, rules, row)
            episode.progress["now"] += rules.period
        return ends

    def board(self, steps: int) -> tuple[Board, Ints]:
        """The board with every call that arrives within `steps` known, and each slot's index."""
        if not isinstance(steps, int | np.integer) or steps < 0:
            raise InputError(f"steps = {steps!r}: should be a whole number from 0 up")
        rules, calls, now, seen = self.layout.rules, self.calls, self.now, self._state.board
        ends = self.projections(1)[0]
        is_pending = calls["start"] == NEVER
        holds_quay = ~is_pending & ((calls["start"] < now) | (calls["kind"] == CLOSURE))
        holds_quay &= (calls["start"] + calls["handling"] > now) & (calls["kind"] != CANCELLED)
        releases = self.releases
        coming = is_pending & (releases >= now + rules.period)
        coming[self.class_b] = False
        groups = (
            self.class_b,
            np.flatnonzero(holds_quay),
            np.flatnonzero(coming & (releases < now + steps)),
        )
        indices = np.concatenate(groups)

        board = new_board(rules, len(indices), len(seen.yard) + steps, self.layout.berths)
        for field in set(KNOWN_CALL.names or ()) & set(calls.dtype.names):
            board.calls[field] = calls[field][indices] - (now if field in _TIMES else 0)
        # The yard rule goes by what a planner would know, so this keeps the projected end.
        board.calls["exports_until"] = ends[indices] - now
        board.calls["held_until"] = self.held_until[indices] - now
        if self.layout.executes:
            board.calls["arrival"] = releases[indices] - now
        board.calls["arrival_min"] = board.calls["arrival_max"] = board.calls["arrival"]
        status = board.status
        status["b_end"], status["a_end"], status["c_end"] = np.cumsum([len(g) for g in groups])
        status["later_end"] = status["c_end"]
        place_class_a(board)
        _project_yard(np.concatenate([calls, self.next_week]), rules, now, ends, board.yard)
        return board, indices


class FutureAccess:
    """How a policy with `sees_future` reaches the environment that it was made for."""

    def __init__(self, env: Any) -> None:
        env = getattr(env, "unwrapped", env)
        if hasattr(env, "env_method"):  # stable-baselines3's batches
            self._reveal = lambda row: env.env_method("reveal_future", indices=[row])[0]
        elif hasattr(env, "call"):  # Gymnasium's
            self._reveal = lambda row: env.call("reveal_future")[row]
        elif hasattr(env, "reveal_future"):
            self._reveal = lambda row: env.reveal_future(*[row] * hasattr(env, "num_envs"))
        else:
            raise InputError("a policy that sees the future needs a berth environment")

    def open(self, board: Board, row: int = 0) -> Future:
        """Return the future, if the board is what that environment, or row of it, shows now."""
        future = self._reveal(row)
        if not future.shows(board):
            raise InputError(
                "the observation is not the latest one of the environment that this policy was "
                "made for, and it can see that one's future only"
            )
        return future


def _is_own(calls: Records) -> Any:
    return np.isin(calls["kind"], (SERVICE, UNSCHEDULED)) & (calls["carried_over"] == 0)


@kernel
def _await_plans(episode: Episode, rules: Rules, releases: Ints) -> None:
    """A call that comes without being in class B waits for the next decision point."""
    for index in range(len(releases)):
        call = episode.calls[index]
        now = max(first_decision(rules, call), episode.progress.now)
        while call.start == NEVER:
            if is_awaited(rules, call, now):
                update_announcement(episode, rules, index, now)
                if max(call.expected, call.arrival) < now + rules.period:
                    releases[index] = max(releases[index], now)
                    break
            now += rules.period


@kernel
def _project(episode: Episode, rules: Rules, ends: Ints) -> None:
    now = episode.progress.now
    for index in range(len(ends)):
        call = episode.calls[index]
        if is_settled(rules, call, now):
            ends[index] = call.start + call.handling
        else:
            update_announcement(episode, rules, index, now)
            ends[index] = exports_until(episode, rules, index, now)


@kernel
def _project_yard(calls: Records, rules: Rules, now: int, ends: Ints, yard: Ints) -> None:
    for index in range(len(calls)):
        if is_settled(rules, calls[index], now):
            mark_containers(yard, rules, calls[index], calls[index].start, now)
        else:
            mark_exports(yard, rules, calls[index], ends[index], now)
    accumulate(yard)
