"""Opening environments that an earlier release pickled.

A pickle holds the kernels' arrays of records as they were then. In format 1, from release 0.1.0,
those records had other fields. The environment is then built afresh, and the running episode is
copied into it field by field. The later formats only lack some arrays, which have defaults, and
some fields of records, which `core/arrays.py` adds as zeros.
"""

from typing import Any

import numpy as np

from berth_env.core.decisions.assessment import new_assessment
from berth_env.core.decisions.turn import new_turn
from berth_env.core.episode.draw import add_next_week
from berth_env.core.episode.knowledge import fill_board
from berth_env.core.records import NEVER, SERVICE, UNSCHEDULED
from berth_env.core.resources.cost import unavoidable_cost
from berth_env.core.resources.placement import place
from berth_env.core.resources.quay import Quay
from berth_env.errors import InputError
from berth_env.terminals.terminal import Terminal

PICKLE_FORMAT = 6  # raise it when the kernels' records change, or they would be misread
SAME_SHAPES_SINCE = 2  # later formats differ from this one only in names and in additions


def check_format(state: dict[str, Any]) -> int:
    """Return the format of a pickled environment or batch. A later one raises `InputError`."""
    version = state.get("_format", 1)
    if version not in range(1, PICKLE_FORMAT + 1):
        raise InputError(
            f"this environment was pickled in format version {version!r}, but this berth-env "
            f"reads up to {PICKLE_FORMAT}; open it with the release that stored it, or a later one"
        )
    return int(version)


def with_scratch(state: Any) -> Any:
    """Give a state the working arrays that an earlier pickle lacked, or had in another shape."""
    if not hasattr(state, "turn"):
        return state
    board = state.state.board
    state = state._replace(turn=_renewed(state.turn, new_turn(board)))
    if assessment := getattr(state, "assessment", None):
        fresh = new_assessment(board, assessment.risk.prior, len(assessment.risk.revisions))
        state = state._replace(assessment=_renewed(assessment, fresh))
    return state


def with_batch_axis(states: Any, single: Any, count: int) -> Any:
    """Do for the `count` states of a batch what `with_scratch` has done for the `single` one."""
    return _renewed(states, single, (count,))


def _renewed(kept: Any, fresh: Any, batch: tuple[int, ...] = ()) -> Any:
    """Replace each array of a state that cannot stand in for its counterpart in `fresh`."""
    if isinstance(kept, Quay) and not kept.segments:  # a default, whose length is wrong too
        kept = fresh
    if isinstance(kept, tuple):
        return type(kept)(*(_renewed(*pair, batch) for pair in zip(kept, fresh, strict=True)))
    if not isinstance(kept, np.ndarray):
        return kept
    if fresh is None:
        return None
    shape = batch + np.shape(fresh)
    if kept.shape == shape and kept.dtype.kind == fresh.dtype.kind:
        return kept
    return np.broadcast_to(fresh, shape).copy()


def carry_over(old: Any, new: Any, terminal: Terminal) -> None:
    """Copy a running episode from a kernel state of format 1 into a fresh one.

    The episode's truth is copied. The board is then worked out from the truth again.

    Args:
        old: The kernel state from the pickle.
        new: A kernel state of the same kind of environment, which is filled in place.
        terminal: The terminal on which the episode is played.
    """
    if hasattr(new, "turn"):  # a placement environment, which may be in the middle of a period
        for name in ("cursor", "decisions", "candidates", "rivals", "rival_costs"):
            _copy(getattr(old.turn, name), getattr(new.turn, name))
        old, new = old.state, new.state
    episode, progress, count = new.episode, new.episode.progress, old.episode.progress["count"]
    _copy(old.episode.progress, progress)
    _copy(old.episode.calls[:count], episode.calls[:count])
    _copy(old.episode.forecasts[:count], episode.forecasts[:count])
    add_next_week(episode, terminal.next_week)
    calls = episode.calls[:count]
    rules = new.board.rules
    # "heard" is the former name of `forecasts_given`. In a pickle without it, the calls up to
    # class C have had a forecast, and their ranges of arrival are narrowed already.
    if "heard" not in old.episode.calls.dtype.names:
        calls["forecasts_given"] = (
            calls["arrival"] < progress["now"] + rules.period + rules.lookahead
        )
        calls["arrival_min"] = np.where(calls["forecasts_given"], calls["arrival_min"], -NEVER)
    is_served = np.isin(calls["kind"], (SERVICE, UNSCHEDULED)) & (calls["start"] != NEVER)
    charged = calls[is_served & (calls["carried_over"] == 0)]
    progress["unavoidable_cost"] = sum(unavoidable_cost(rules, call) for call in charged)

    # The calls placed since the decision point must keep their slots. So fill the board as it was
    # before they were placed, and then place them again.
    starts = calls["start"].copy()
    calls["start"][is_served & (starts >= progress["now"])] = NEVER
    fill_board(episode, new.class_lists, new.board)
    calls["start"] = starts
    quay = old.board.quay
    for placed in range(new.board.quay.size[0], quay.size[0]):
        place(new.board, quay.owner[placed], quay.start[placed], quay.low[placed])


def _copy(source: Any, target: Any) -> None:
    """Copy an array. Records go by field name, since the target may have more fields."""
    if source.dtype.names:
        for field in source.dtype.names:
            target[field] = source[field]
    else:
        target[...] = source
