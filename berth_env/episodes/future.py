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

# The fields that count from the episode's start in the truth, but from now on a board.
_TIMES = ("eta", "template_start", "template_end", "arrival", "start")


class Future:
    """A private copy of a running episode, with everything that is hidden from planners.

    Get one from `env.unwrapped.reveal_future()`. Playing it does not change the environment. Times
    are in time steps from the episode's start, except on a board, and positions are in segments.

    Args:
        state: The environment's internal state, which is copied.
        layout: The environment's layout.
        seed: The episode's seed.
        terminal: The number of the episode's terminal in the pool.
    """

    def __init__(self, state: State, layout: Layout, seed: int, terminal: int = 0) -> None:
        self._state, self.layout = copy.deepcopy(state), layout
        self.seed, self.terminal = seed, terminal

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _state=after_unpickling(state["_state"]))

    def copy(self) -> "Future":
        """Copy the episode as it stands, so that several plans can be tried from here.

        Returns:
            A future that can be played without changing this one.
        """
        return Future(self._state, self.layout, self.seed, self.terminal)

    @property
    def now(self) -> int:
        """The time step of the present decision point."""
        return int(self._state.episode.progress["now"])

    @property
    def cost(self) -> float:
        """The cost of all the calls that have started, in time steps.

        Where plans are executed, this includes calls that have not ended, and so are in no reward.
        """
        progress, calls, rules = self._state.episode.progress, self.calls, self.layout.rules
        cost = float(progress["time_deviation"] + progress["position_deviation"])
        if self.layout.executes:
            unpaid = _has_cost(calls) & (calls["start"] < self.now)
            unpaid &= calls["start"] + calls["handling"] > self.now
            cost += sum(call_cost(rules, c, c["start"], c["position"]) for c in calls[unpaid])
        return cost

    @property
    def unavoidable_cost(self) -> float:
        """The whole episode's cost if each call had the terminal to itself, in time steps."""
        charged = self.calls[_has_cost(self.calls)]
        return float(sum(unavoidable_cost(self.layout.rules, call) for call in charged))

    @property
    def is_open(self) -> bool:
        """Whether the episode goes on, so that `play` can be called again."""
        return is_open(self._state.episode)

    @property
    def calls(self) -> Records:
        """A NumPy record for every call and closure of the episode, in order of template start.

        The fields `arrival` and `handling` are the true values. The template's fields are named as
        on a `Board`. A call's `start` and `position` are set when it is committed, and until then
        its `start` is later than any time. With a pool of cranes, `work` is the true work, and
        `handling` belongs to `cranes`, which is the template's number until the call is committed.
        """
        return self._state.episode.calls[: self._state.episode.progress["count"]]

    @property
    def next_week(self) -> Records:
        """The calls of the week after the last. Only their exports, which fill the yard, count."""
        episode = self._state.episode
        return episode.calls[episode.progress["count"] : episode.progress["listed"]]

    @property
    def seen(self) -> Board:
        """The board that an ordinary planner has at the present decision point."""
        return self._state.board

    @property
    def forecasts(self) -> Ints:
        """The forecast of each call's arrival (rows) on each day that it gets one (columns)."""
        return self._state.episode.forecasts[: len(self.calls)]

    @property
    def revisions(self) -> Records:
        """Each call's slips, with a row for each call.

        From time step `at` on, the announced arrival is `shift` time steps later than at first.
        """
        return self._state.episode.revisions[: len(self.calls)]

    @property
    def releases(self) -> Ints:
        """For each call that has not started, the earliest time step at which it could.

        That is its true arrival, or now if it has arrived. Where plans are executed, a call that
        comes unannounced must also wait for the first decision point at which it can be planned.
        """
        releases = np.maximum(self.calls["arrival"], self.now).astype(np.int64)
        if self.layout.executes:
            _wait_for_plans(copy.deepcopy(self._state.episode), self.layout.rules, releases)
        return releases

    @property
    def class_b(self) -> Ints:
        """The index in `calls` of the call in each class B slot."""
        return self._state.class_lists.class_b[: self._state.board.status["b_end"]]

    @property
    def class_c(self) -> Ints:
        """The index in `calls` of the call in each class C slot."""
        status = self._state.board.status
        return self._state.class_lists.class_c[: status["c_end"] - status["a_end"]]

    @property
    def held_until(self) -> Ints:
        """For each call, the time step from which the yard can no longer hold it back."""
        calls = self.calls
        return np.maximum(calls["arrival"], calls["template_start"]) + self.layout.rules.yard_wait

    def shows(self, board: Board) -> bool:
        """Tell whether a board lists the same calls as this episode's present decision point."""
        seen, fields = self._state.board, ["length", "template_position", "eta"]
        ends = ["b_end", "a_end", "c_end", "later_end", "time_of_week"]
        listed = slice(board.status["later_end"])
        return all(seen.status[end] == board.status[end] for end in ends) and np.array_equal(
            seen.calls[listed][fields], board.calls[listed][fields]
        )

    def play(self, plan: ArrayLike) -> None:
        """Carry out one period's plan as the environment would, and go to the next decision point.

        Args:
            plan: Rows of (slot, start, position) for the board `seen`, as `Layout.write_action`
                takes them. Starts are in time steps from now.

        Raises:
            InputError: If the plan is not such rows, or names a slot twice or outside class B.
        """
        state = self._state
        first_placed = state.board.quay.size[0]
        apply_action(state.board, self.layout.write_action(state.board, plan), state.scratch)
        by_period.commit(state, first_placed)
        by_period.close_period(state)

    def projections(self, decisions: int) -> Ints:
        """Work out until when the yard's projection will count the exports of each call.

        Args:
            decisions: The number of decision points to cover, beginning with the present one.

        Returns:
            Time steps, with a row for each decision point and a column for each call. A call that
            has no start yet is taken to be still waiting at each of those decision points.
        """
        episode, rules = copy.deepcopy(self._state.episode), self.layout.rules
        ends = np.zeros((decisions, len(self.calls)), np.int64)
        for row in ends:
            _project_ends(episode, rules, row)
            episode.progress["now"] += rules.period
        return ends

    def board(self, steps: int) -> tuple[Board, Ints]:
        """Make a board on which the true arrivals and handling times are known.

        Args:
            steps: How far ahead to look, in time steps. The calls that can start within that time,
                but after this period, make up the board's class C.

        Returns:
            The board, and the index in `calls` of the call in each of its slots.

        Raises:
            InputError: If `steps` is not a whole number from 0 up.
        """
        if not isinstance(steps, int | np.integer) or steps < 0:
            raise InputError(f"steps = {steps!r}: should be a whole number from 0 up")
        rules, calls, now = self.layout.rules, self.calls, self.now
        ends, releases = self.projections(1)[0], self.releases
        classes = self._true_classes(releases, steps)
        indices = np.concatenate(classes)

        board = new_board(rules, len(indices), len(self.seen.yard) + steps, self.layout.berths)
        for field in set(KNOWN_CALL.names or ()) & set(calls.dtype.names):
            board.calls[field] = calls[field][indices] - (now if field in _TIMES else 0)
        # The yard rule goes by what a planner would know, so this keeps the projected end.
        board.calls["exports_until"] = ends[indices] - now
        board.calls["held_until"] = self.held_until[indices] - now
        if self.layout.executes:
            board.calls["arrival"] = releases[indices] - now
        board.calls["arrival_min"] = board.calls["arrival_max"] = board.calls["arrival"]
        status = board.status
        status["b_end"], status["a_end"], status["c_end"] = np.cumsum([*map(len, classes)])
        status["later_end"] = status["c_end"]
        place_class_a(board)
        _project_yard(np.concatenate([calls, self.next_week]), rules, now, ends, board.yard)
        return board, indices

    def _true_classes(self, releases: Ints, steps: int) -> tuple[Ints, Ints, Ints]:
        """The indices of the calls of classes B, A and C, which is the order of a board's slots."""
        calls, now = self.calls, self.now
        is_pending = calls["start"] == NEVER
        holds_quay = ~is_pending & ((calls["start"] < now) | (calls["kind"] == CLOSURE))
        holds_quay &= (calls["start"] + calls["handling"] > now) & (calls["kind"] != CANCELLED)
        is_coming = is_pending & (releases >= now + self.layout.rules.period)
        is_coming &= releases < now + steps
        is_coming[self.class_b] = False
        return self.class_b, np.flatnonzero(holds_quay), np.flatnonzero(is_coming)


class FutureAccess:
    """How a policy with `sees_future` gets the future of the environment that it was made for.

    `predict` is given only an observation, so such a policy keeps this link to the environment,
    which may be single or any kind of batch.
    """

    def __init__(self, env: Any) -> None:
        self._env = getattr(env, "unwrapped", env)
        if not any(hasattr(self._env, name) for name in ("env_method", "call", "reveal_future")):
            raise InputError("a policy that sees the future needs a berth environment")

    def _reveal(self, row: int) -> Future:
        env = self._env
        if hasattr(env, "env_method"):  # stable-baselines3's batches
            return env.env_method("reveal_future", indices=[row])[0]
        if hasattr(env, "call"):  # Gymnasium's batches
            return env.call("reveal_future")[row]
        if hasattr(env, "num_envs"):  # the native batch
            return env.reveal_future(row)
        return env.reveal_future()

    def open(self, board: Board, row: int = 0) -> Future:
        """Return the future of a row. Raise `InputError` unless `board` is what that row shows."""
        future = self._reveal(row)
        if not future.shows(board):
            raise InputError(
                "the observation is not the latest one of the environment that this policy was "
                "made for; the policy can see the future of that environment only"
            )
        return future


def _has_cost(calls: Records) -> Any:
    """Mark the calls that count in the cost: no closures, cancelled calls or warm start."""
    return np.isin(calls["kind"], (SERVICE, UNSCHEDULED)) & (calls["carried_over"] == 0)


@kernel
def _wait_for_plans(episode: Episode, rules: Rules, releases: Ints) -> None:
    """Delay each release to the first decision point at which the call can be in a plan."""
    for index in range(len(releases)):
        call = episode.calls[index]
        now = max(first_decision(episode, rules, index), episode.progress.now)
        while call.start == NEVER:
            if is_awaited(rules, call, now):
                update_announcement(episode, rules, index, now)
                if max(call.expected, call.arrival) < now + rules.period:
                    releases[index] = max(releases[index], now)
                    break
            now += rules.period


@kernel
def _project_ends(episode: Episode, rules: Rules, ends: Ints) -> None:
    """Write the time step at which the projection takes each call's exports to leave the yard."""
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
    """Write the yard's projected load from `now` on, given the `ends` of `_project_ends`."""
    for index in range(len(calls)):
        if is_settled(rules, calls[index], now):
            mark_containers(yard, rules, calls[index], calls[index].start, now)
        else:
            mark_exports(yard, rules, calls[index], ends[index], now)
    accumulate(yard)
