"""Makes the random numbers of a user's code depend on the episode, and not on those before it."""

import random
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from gymnasium import Space

from berth_env.policies.reachable import reachable

_SEEDS = 2**32  # the most that all these generators accept


def generators_in(code: Any) -> list[Any]:
    """Find the random number generators that functions or objects hold. Spaces count as such."""
    kinds = (np.random.Generator, np.random.RandomState, random.Random, Space)
    return [value for value in reachable(code) if isinstance(value, kinds)]


@contextmanager
def seeded(seed: int, generators: Iterable[Any]) -> Iterator[None]:
    """Seed these generators and the global ones for an episode, and restore them afterwards.

    A generator's new seed comes from the episode's seed and from its own next number, so that two
    generators that the user seeded differently still differ.
    """

    def mixed(own: float) -> int:
        return int(np.random.default_rng([seed, int(own * _SEEDS)]).integers(_SEEDS))

    generators = list(generators)
    spaces = [one for one in generators if isinstance(one, Space)]
    with ExitStack() as stack:
        for number, space in enumerate(spaces):
            bits = space.np_random.bit_generator
            stack.callback(setattr, bits, "state", bits.state)
            bits.state = type(bits)(mixed(number + 1)).state
        of_spaces = [space.np_random for space in spaces]
        for one in generators:
            if isinstance(one, np.random.Generator) and one not in of_spaces:
                bits = one.bit_generator
                stack.callback(setattr, bits, "state", bits.state)
                bits.state = type(bits)(mixed(one.random())).state
            elif isinstance(one, np.random.RandomState):
                stack.callback(one.set_state, one.get_state())
                one.seed(mixed(one.random()))
            elif isinstance(one, random.Random) and not isinstance(one, random.SystemRandom):
                stack.callback(one.setstate, one.getstate())
                one.seed(mixed(one.random()))
        # The global generators differ from one process to the next, so their state is not used.
        stack.callback(random.setstate, random.getstate())
        random.seed(mixed(0))
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        np.random.seed(mixed(0))  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(mixed(0))
        yield
