"""SplitMix64: a generator whose stream no library upgrade can change."""

import numpy as np

from berth_env.core.jit import inline_kernel
from berth_env.core.records import Ints

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@inline_kernel
def mix(key: int, value: int) -> int:
    """Hash two integers to one below 2**63."""
    bits = np.uint64(key) + (np.uint64(value) + np.uint64(1)) * _GAMMA
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@inline_kernel
def next_seed(seed: int) -> int:
    """The seed of the episode after this one. The first hash would keep 0 at 0 for ever."""
    return mix(seed, -1) if seed else mix(seed, -2)


@inline_kernel
def seed_stream(stream: Ints, seed: int) -> None:
    """Start a stream, which is an array of two integers: a key and a count of draws."""
    stream[0] = mix(seed, 0)
    stream[1] = 0


@inline_kernel
def uniform(stream: Ints) -> float:
    stream[1] += 1
    return (mix(stream[0], stream[1]) >> 10) * 2.0**-53


@inline_kernel
def integer(stream: Ints, low: int, high: int) -> int:
    """Draw from low to high, both included."""
    return low + int(uniform(stream) * (high - low + 1))
