"""Random numbers for kernels, from the SplitMix64 generator (Steele, Lea and Flood, 2014).

A seed must give the same episode for ever, so we do not use a library's generator, whose numbers an
upgrade could change. SplitMix64 is a hash function applied to a counter. A stream of random numbers
is therefore just an array of two integers: a key, and the count of draws so far. The same hash
derives independent seeds from one seed, as in `mix(seed, week)`.
"""

import numpy as np

from berth_env.core.jit import inline_kernel
from berth_env.core.records import Ints

# SplitMix64's constants: the counter's increment, and the two multipliers of its hash.
_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


@inline_kernel
def mix(key: int, value: int) -> int:
    """Hash two integers to one from 0 to 2**63 - 1, which fits a signed 64-bit integer."""
    bits = np.uint64(key) + (np.uint64(value) + np.uint64(1)) * _GAMMA
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@inline_kernel
def next_seed(seed: int) -> int:
    """The seed of the next episode, for a `reset` that is given none."""
    # mix(0, -1) is 0, so with that alone the episode of seed 0 would repeat for ever.
    return mix(seed, -1) if seed else mix(seed, -2)


@inline_kernel
def seed_stream(stream: Ints, seed: int) -> None:
    """Restart a stream, so that its draws from now on depend on the seed alone."""
    stream[0] = mix(seed, 0)
    stream[1] = 0


@inline_kernel
def uniform(stream: Ints) -> float:
    """Draw a number from [0, 1), and advance the stream."""
    stream[1] += 1
    # A float holds 53 bits exactly, so the lowest 10 of the hash's 63 are dropped.
    return (mix(stream[0], stream[1]) >> 10) * 2.0**-53


@inline_kernel
def integer(stream: Ints, low: int, high: int) -> int:
    """Draw a whole number uniformly from `low` to `high`, both included."""
    return low + int(uniform(stream) * (high - low + 1))


@inline_kernel
def round_at_random(count: float, stream: Ints) -> int:
    """Round up or down so that the mean is `count`: 2.3 becomes 3 with probability 0.3."""
    return int(count + uniform(stream))
