"""The execution rule on the quay: which call of a plan berths next.

A call berths once it is ready and its stretch is free. Nothing is kept for one yet to come.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.jit import inline_kernel
from berth_env.core.records import Record, Records, int_record
from berth_env.core.sorting import make_room

# The entries that have not berthed form a list from the last row on, by `after`.
ENTRY = int_record("slot", "start", "low", "high", "ready", "after")
NONE = -1


class Dispatch(NamedTuple):
    """A plan's entries by planned start and then priority, which is the order that settles ties."""

    entries: Records


def new_dispatch(slots: int) -> Dispatch:
    return Dispatch(np.zeros(slots + 1, ENTRY))


@inline_kernel
def add_entry(dispatch: Dispatch, count: int, slot: int, start: int, low: int, high: int) -> None:
    """Add an entry to the first `count`, with a lower priority than theirs."""
    entries = dispatch.entries
    entry = entries[make_room(entries, entries.start, count, start)]
    entry.slot, entry.start, entry.low, entry.high = slot, start, low, high


@inline_kernel
def begin_execution(dispatch: Dispatch, count: int) -> None:
    """Begin to execute the first `count` entries. Then tell each its arrival by `hold`."""
    entries = dispatch.entries
    entries[len(entries) - 1].after = 0 if count else NONE
    for rank in range(count):
        entries[rank].ready = entries[rank].start
        entries[rank].after = rank + 1 if rank + 1 < count else NONE


@inline_kernel
def hold(entry: Record, until: int) -> None:
    entry.ready = max(entry.ready, until)


@inline_kernel
def block(dispatch: Dispatch, low: int, high: int, until: int) -> None:
    """Hold every entry that needs some of a stretch."""
    entries = dispatch.entries
    rank = entries[len(entries) - 1].after
    while rank != NONE and entries[np.uint32(rank)].start < until:
        entry = entries[np.uint32(rank)]
        hold(entry, until if (entry.low < high) & (low < entry.high) else 0)
        rank = entry.after


@inline_kernel
def next_ready(dispatch: Dispatch, deadline: int) -> tuple[int, int]:
    """The rank of the entry that is ready first, or NONE if none is before the deadline.

    Also returns the row before it in the list, which `start_call` needs.
    """
    entries = dispatch.entries
    before = len(entries) - 1
    rank, first, first_before, soonest = entries[before].after, NONE, NONE, deadline
    while rank != NONE and entries[np.uint32(rank)].start < soonest:
        entry = entries[np.uint32(rank)]
        if entry.ready < soonest:
            first, first_before, soonest = rank, before, entry.ready
        before, rank = rank, entry.after
    return first, first_before


@inline_kernel
def start_call(dispatch: Dispatch, rank: int, before: int, end: int) -> None:
    entry = dispatch.entries[np.uint32(rank)]
    dispatch.entries[np.uint32(before)].after = entry.after
    block(dispatch, entry.low, entry.high, end)
