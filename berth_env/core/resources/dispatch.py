"""Carrying out a plan on the quay: which of its calls starts next.

A plan gives each call (a visit of a vessel) a stretch of quay and an earliest start. Vessels do not
come as planned, so a rule of ours decides what happens. A call starts once it has arrived, its
planned start has come and its stretch is free. No quay is reserved for a vessel that has not come.
If two calls could start at once, the earlier planned start goes first, and then the higher
priority. The simulator plays this rule against the truth, and planners play it against sampled
futures, in the same way:

- Call `add_entry` for each call of the plan, highest priority first, and then `begin_execution`.
- `hold` each entry until its vessel arrives, and `block` the stretches that are already taken.
- Ask `next_ready` for an entry, and either `start_call` it or `hold` it longer, for example because
  the yard is full or cranes are short. Repeat that until it returns NONE.

The entries are sorted by planned start, and an entry's rank is its index in that order. Those that
have not started form a singly linked list, so that one can be removed without moving the others.
The array's last row is no call, but the head of that list. Times are time steps from the decision
point.

Indices are cast to `np.uint32` in the loops. Numba then leaves out the test for a negative index,
with which it supports Python's counting from the end.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.jit import inline_kernel
from berth_env.core.records import Record, Records, int_record
from berth_env.core.sorting import make_room

ENTRY = int_record(
    "slot",  # the call's slot on the board
    "start",  # its planned start
    "low",  # the first segment of its stretch
    "high",  # the segment after its last
    "ready",  # the earliest that it can start, by all that has held it back so far
    "after",  # the rank of the next entry in the linked list, or NONE
)
NONE = -1  # in place of a rank, where there is no entry


class Dispatch(NamedTuple):
    """A plan's `ENTRY` records, by planned start and then priority, and the list's head row."""

    entries: Records


def new_dispatch(slots: int) -> Dispatch:
    """Allocate room for a plan of up to `slots` calls."""
    return Dispatch(np.zeros(slots + 1, ENTRY))


@inline_kernel
def add_entry(dispatch: Dispatch, count: int, slot: int, start: int, low: int, high: int) -> None:
    """Insert a call among the `count` entries added so far, with a lower priority than theirs.

    It is planned to start at `start` on the segments [low, high).
    """
    entries = dispatch.entries
    entry = entries[make_room(entries, entries.start, count, start)]
    entry.slot, entry.start, entry.low, entry.high = slot, start, low, high


@inline_kernel
def begin_execution(dispatch: Dispatch, count: int) -> None:
    """Link the first `count` entries into the list, each ready at its planned start.

    Calling this again restarts the same plan, for example for another future.
    """
    entries = dispatch.entries
    entries[len(entries) - 1].after = 0 if count else NONE
    for rank in range(count):
        entries[rank].ready = entries[rank].start
        entries[rank].after = rank + 1 if rank + 1 < count else NONE


@inline_kernel
def hold(entry: Record, until: int) -> None:
    """Keep an entry from starting before the time `until`."""
    entry.ready = max(entry.ready, until)


@inline_kernel
def block(dispatch: Dispatch, low: int, high: int, until: int) -> None:
    """Hold every entry in the list that needs any of the segments [low, high) until `until`."""
    entries = dispatch.entries
    rank = entries[len(entries) - 1].after
    # The list is sorted, so from the first entry planned for `until` or later none needs holding.
    while rank != NONE and entries[np.uint32(rank)].start < until:
        entry = entries[np.uint32(rank)]
        # Holding until 0 changes nothing. Without a branch, this loop measures faster.
        hold(entry, until if (entry.low < high) & (low < entry.high) else 0)
        rank = entry.after


@inline_kernel
def next_ready(dispatch: Dispatch, deadline: int) -> tuple[int, int]:
    """Find the entry that is ready first. Of several, the first in the list is taken.

    Returns its rank and the row before it in the list, which `start_call` needs to unlink it. Both
    are NONE if no entry is ready before the time `deadline`.
    """
    entries = dispatch.entries
    before = len(entries) - 1
    rank, first, first_before, soonest = entries[before].after, NONE, NONE, deadline
    # No entry is ready before its planned start, so the rest of the sorted list can be skipped.
    while rank != NONE and entries[np.uint32(rank)].start < soonest:
        entry = entries[np.uint32(rank)]
        if entry.ready < soonest:
            first, first_before, soonest = rank, before, entry.ready
        before, rank = rank, entry.after
    return first, first_before


@inline_kernel
def start_call(dispatch: Dispatch, rank: int, before: int, end: int) -> None:
    """Unlink the entry that `next_ready` found, and block its stretch until the time `end`."""
    entry = dispatch.entries[np.uint32(rank)]
    dispatch.entries[np.uint32(before)].after = entry.after
    block(dispatch, entry.low, entry.high, end)
