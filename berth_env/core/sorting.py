"""Insertion into a sorted list, which is how kernels sort, since they cannot allocate.

A list is the first `count` entries of an array. A new entry goes after those with an equal key,
and a list that already fills its array loses its last entry.
"""

from typing import Any

from berth_env.core.jit import inline_kernel
from berth_env.core.records import Ints


@inline_kernel
def make_room(entries: Any, keys: Any, count: int, key: float) -> int:
    """Move the entries with a larger key back by one, and return the rank that is then free.

    `keys` has the key at each rank: it is an array of its own, or a field of the entries. The
    caller writes the new entry, unless the rank is past the end of a full array.
    """
    rank = count
    while rank > 0 and keys[rank - 1] > key:
        if rank < len(entries):
            entries[rank], keys[rank] = entries[rank - 1], keys[rank - 1]
        rank -= 1
    return rank


@inline_kernel
def insert_index(order: Ints, keys: Any, count: int, index: int) -> None:
    """Insert an index into a list of indices that is sorted by `keys[index]`."""
    rank = count
    while rank > 0 and keys[order[rank - 1]] > keys[index]:
        if rank < len(order):
            order[rank] = order[rank - 1]
        rank -= 1
    if rank < len(order):
        order[rank] = index
