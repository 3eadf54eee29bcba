"""What `reset` takes: seeds and options."""

import hashlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from berth_env.errors import InputError, unknown

SEEDS = 2**63  # an episode's own seed is below this

_WRAPPERS_OPTIONS = ("minari_autoseed",)  # which they pass on to the environment


def check_seed(seed: object) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed = {seed!r}: should be a whole number from 0 up")
    return int(seed)


def episode_seed(seed: object) -> int:
    """A seed too large for the kernels is hashed; the result names the same episode."""
    number = check_seed(seed)
    if number < SEEDS:
        return number
    return int.from_bytes(hashlib.sha256(hex(number).encode()).digest()[:8]) % SEEDS


def check_options(options: Mapping[str, Any] | None, known: Collection[str]) -> Mapping[str, Any]:
    for option in options or ():
        if option not in (*known, *_WRAPPERS_OPTIONS):
            raise InputError(unknown("reset option", str(option), known))
    return options or {}


def pick_terminal(terminal: object, seed: int, terminals: int) -> int:
    """The terminal asked for. Otherwise consecutive seeds visit the terminals in turn."""
    if terminal is None:
        return seed % terminals
    is_whole = isinstance(terminal, int | np.integer) and not isinstance(terminal, bool)
    if not is_whole or terminal not in range(terminals):
        raise InputError(f"terminal = {terminal!r}: should be from 0 to {terminals - 1}")
    return int(terminal)  # type: ignore[call-overload]
