"""A base class for policies that choose among candidates, one call at a time.

The placement environments offer those turns as their steps. For the weekly and daily environments,
`take_turns` runs the same kernels on a board, so one policy makes the same choices in all of them.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from berth_env.core.decisions import move_features
from berth_env.core.decisions.improvement import begin_turns, make_choice
from berth_env.core.decisions.move_features import describe_any_turn
from berth_env.core.decisions.moves import KEEP
from berth_env.core.decisions.turn import Turn, new_turn
from berth_env.core.decisions.yard_exemption import commit_exempt
from berth_env.core.jit import without_dispatch
from berth_env.core.records import Floats32, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.quay import NOWHERE
from berth_env.envs.placement import (
    CRANE_FEATURES,
    VERSIONS,
    as_choice,
    assessment_for,
    feature_shapes,
    features_of,
    improvement_for,
    version_of,
)
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError
from berth_env.policies.planner import Planner, is_batch

# `without_dispatch` serves one set of argument types, and the versions' states differ in type.
_TURN_KERNELS = {
    version: (
        without_dispatch(begin_turns),
        without_dispatch(describe_any_turn),
        without_dispatch(make_choice),
    )
    for version in VERSIONS
}
_commit_exempt = without_dispatch(commit_exempt)


def take_turns(
    board: Board, layout: Layout, choose: Callable[[Turn, list[Floats32]], int], version: int = 1
) -> None:
    """Give each class B call its turn, and leave the chosen placements on the board.

    Args:
        board: The board to plan on. Any earlier placements are taken off it first.
        layout: The environment's layout.
        choose: Returns the number of a candidate, given the turn and a list of the features of its
            candidates, its rivals and its status. With a pool of cranes, their rows are longer.
        version: The version of the features: 1 for `BerthPlacement-v0`, 2 for `v1` or 3 for `v2`.
    """
    layout.check(board)
    board.clear()
    turn = new_turn(board, exempt_last=version > 1)
    assessment, improvement = (
        assessment_for(board, layout, version),
        improvement_for(board, version),
    )
    shapes = feature_shapes(version, layout.has_cranes)
    begin, describe, take = _TURN_KERNELS[version]
    begin(board, turn, improvement)
    while turn.cursor["slot"] != NOWHERE:  # until every call has had its turn
        features = [np.empty(shape, np.float32) for shape in shapes.values()]
        describe(board, turn, layout.segment_km, assessment, improvement, *features)
        take(board, turn, improvement, as_choice(choose(turn, features)))
    if turn.cursor["exempt_last"]:
        _commit_exempt(board)


def as_tables(observation: Mapping[str, Any], version: int, cranes: bool = False) -> list[Floats32]:
    """Reshape a placement observation, or a batch of them, into tables of features.

    Returns:
        The candidates and the rivals, each with the shape (episodes, rows, features), and the
        status, with the shape (episodes, features). They have the features of `version`, and those
        for a pool of cranes if `cranes` is true.
    """
    _given_version(observation["candidates"], version)
    given = features_of(observation["candidates"]) or (version, False)
    try:
        shapes = feature_shapes(*given).items()
        tables = [np.reshape(observation[key], (-1, *shape)) for key, shape in shapes]
    except (KeyError, ValueError):
        raise InputError("the observation is not one of a placement environment") from None
    return converted(tables, given, (version, cranes))


def converted(
    tables: list[Floats32], given: tuple[int, bool], wanted: tuple[int, bool]
) -> list[Floats32]:
    """Cut or pad a turn's tables. The two pairs are arguments of `feature_shapes`."""
    if given == wanted:
        return tables
    (given_version, has_cranes), (version, wants_cranes), results = given, wanted, []
    for table, (key, shape) in zip(tables, feature_shapes(*wanted).items(), strict=True):
        result = np.zeros((*table.shape[:-1], shape[-1]), table.dtype)
        shared, count = VERSIONS[min(given_version, version)][key][-1], len(CRANE_FEATURES[key])
        result[..., :shared] = table[..., :shared]
        if has_cranes and wants_cranes:
            result[..., -count:] = table[..., -count:]
        results.append(result)
    return results


def is_improving(observation: Mapping[str, Any]) -> Any:
    """Tell whether a placement observation, or each of a batch, is of an improvement turn."""
    status = np.asarray(observation["status"])
    if version_of(observation["candidates"]) != move_features.FEATURES_VERSION:
        return np.zeros(status.shape[:-1], bool)
    return status[..., move_features.SWEEP] > 0


def _given_version(candidates: Any, needed: int) -> int:
    given = version_of(candidates) or needed
    if given == 1 < needed:  # `v1` does for a policy of `v2`, which then makes no moves
        raise InputError(
            "the policy reads the features of BerthPlacement-v1, which v0 does not have"
        )
    return given


class Chooser(Planner):
    """A policy that scores one call's candidates at a time. Subclass it, and write `scores`.

    The calls of a period take turns, and each takes the candidate with the highest score. In the
    placement environments, one `predict` makes one choice. In the weekly and daily environments, it
    makes all the choices of a period and returns them as a plan.

    Args:
        env: A placement, weekly or daily environment, wrapped or not, single or batched.
        **settings: A subclass's own keywords. This class takes none.

    Attributes:
        features_version: Which features `scores` gets. With 1, the default, they are those of
            `BerthPlacement-v0`. With 2 they are those of `BerthPlacement-v1`, and the policy
            cannot play `v0`. With 3 they are those of `BerthPlacement-v2`, and `scores` also rates
            the moves of the improvement turns. Such a policy plays `v1` too, without those turns.
        reads_cranes: Whether each row that `scores` gets ends in the features for a pool of cranes,
            which are zeros if there is no pool. It is False by default. Either way, the candidates
            differ in their cranes if there is a pool.

    Raises:
        InputError: If a setting is unknown, or the environment is one that the policy cannot play.
    """

    plans_whole_periods = False
    brings_starts_forward = False  # the last turn does so, as in the placement environments
    features_version = 1
    reads_cranes = False

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env, **settings)
        space = getattr(env, "single_observation_space", getattr(env, "observation_space", None))
        if isinstance(space, spaces.Dict) and "candidates" in space.spaces:
            _given_version(space["candidates"], self.features_version)

    @abstractmethod
    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        """Score the candidates of one turn. Every subclass writes this method.

        The columns are the features of the placement environment's observation, in which times and
        costs are in days and lengths are in kilometres.

        Args:
            candidates: A row of features for each candidate on offer. Row 0 defers the call, and
                row 1 is its cheapest place.
            rivals: A row of features for each other call that competes with this one. There may be
                no rows.
            status: The features of the call whose turn it is, and of the load ahead.

        Returns:
            A number for each row of `candidates`. The highest wins, and the first among equals.
        """

    def choose(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> int:
        """Return the best candidate's number, given tables that still have their unused rows."""
        # The rows in use come first, and have a 1 in the first column.
        candidates, rivals = (rows[: np.count_nonzero(rows[:, 0])] for rows in (candidates, rivals))
        return int(self.scores(candidates, rivals, status).argmax())

    def plan(self, board: Board) -> Ints:
        """Plan a whole period, by letting each class B call take its best candidate in turn.

        Args:
            board: The board of the present decision point. The calls are placed on it.

        Returns:
            Rows of (slot, start, position), in time steps from now and in segments. With a pool,
            each row ends in the call's cranes.
        """
        version = self.features_version
        given, wanted = (version, self.layout.has_cranes), (version, self.reads_cranes)

        def choose(_: Turn, features: list[Floats32]) -> int:
            return self.choose(*converted(features, given, wanted))

        take_turns(board, self.layout, choose, version)
        return board.placements()

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        """Choose a candidate in a placement environment, or plan a period in any other.

        Args:
            observation: An observation of a placement, weekly or daily environment, or a batch.
            state: Not used. It is accepted because stable-baselines3 passes it.
            episode_start: As for `Planner.predict`. It is not used in a placement environment.
            deterministic: Not used, since the highest score always wins.
            action_masks: Not used. sb3-contrib passes it, but the observation says the same.

        Returns:
            The action or batch of actions, and None for the state.

        Raises:
            InputError: If the observation is not from one of those environments.
        """
        batched = is_batch(observation)
        if "candidates" not in observation:
            return super().predict(observation, state, episode_start)
        turns = zip(*as_tables(observation, self.features_version, self.reads_cranes), strict=True)
        choices = np.array([self.choose(*turn) for turn in turns])
        return self._without_unread_moves(observation, choices if batched else choices[0]), None

    def _without_unread_moves(self, observation: Mapping[str, Any], choices: Any) -> Any:
        """Keep the plan as it is in improvement turns, unless the policy reads their features."""
        if self.features_version == move_features.FEATURES_VERSION:
            return choices
        return np.where(is_improving(observation), KEEP, choices)[()]
