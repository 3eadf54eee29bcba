"""Checks on what `reset` takes, which are a seed and options."""

import hashlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from berth_env.errors import InputError, unknown

SEEDS = 2**63  # the number of distinct episode seeds, since kernels keep a seed in an int64

# Options that other libraries' wrappers pass on to the environment. They are ignored here.
_WRAPPERS_OPTIONS = ("minari_autoseed",)


def check_seed(seed: object) -> int:
    """Return a seed as a Python int, or raise `InputError` if it is not a whole number from 0."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed = {seed!r}: should be a whole number from 0 up")
    return int(seed)


def episode_seed(seed: object) -> int:
    """Return the seed that the kernels get for a user's seed.

    A seed too large for them is hashed to a smaller one, which gives the same episode if reused.
    """
    number = check_seed(seed)
    if number < SEEDS:
        return number
    return int.from_bytes(hashlib.sha256(hex(number).encode()).digest()[:8]) % SEEDS


def check_options(options: Mapping[str, Any] | None, known: Collection[str]) -> Mapping[str, Any]:
    """Return the options, or an empty dict for None. An unknown option raises `InputError`."""
    for option in options or ():
        if option not in (*known, *_WRAPPERS_OPTIONS):
            raise InputError(unknown("reset option", str(option), known))
    return options or {}


def pick_terminal(terminal: object, seed: int, terminals: int) -> int:
    """Return the number of an episode's terminal, in a pool of `terminals`.

    That is `terminal` if one is asked for. Otherwise consecutive seeds visit the terminals in turn.
    """
    if terminal is None:
        return seed % terminals
    is_whole = isinstance(terminal, int | np.integer) and not isinstance(terminal, bool)
    if not is_whole or terminal not in range(terminals):
        raise InputError(f"terminal = {terminal!r}: should be from 0 to {terminals - 1}")
    return int(terminal)  # type: ignore[call-overload]
