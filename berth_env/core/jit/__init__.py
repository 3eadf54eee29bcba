"""How kernels are compiled. Nothing in this folder knows about ports.

A kernel is a Python function that Numba compiles to machine code. There are two compilers, which
give the same results. `numba_internals` is the faster one, but it rests on Numba's private names.
`plain` uses only Numba's public interface, and takes over wherever the faster one is in doubt.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from berth_env.core.jit.selection import select_compiler

F = TypeVar("F", bound=Callable[..., Any])

_make_kernel = select_compiler()


def kernel(function: F) -> F:
    """Compile a function that creates no arrays.

    It can then do without reference counting, so passing a named tuple of arrays costs nothing.
    """
    return cast(F, _make_kernel(function, allocates=False, inline=False))


def inline_kernel(function: F) -> F:
    """Compile a small, hot function that creates no arrays into each of its callers."""
    return cast(F, _make_kernel(function, allocates=False, inline=True))


def allocating_kernel(function: F) -> F:
    """Compile a function that creates arrays. Other kernels cannot call it."""
    return cast(F, _make_kernel(function, allocates=True, inline=False))


def without_dispatch(compiled: F) -> F:
    """Call a kernel without working out its arguments' types each time.

    For nested tuples that takes longer than a whole step. Every call must pass the same types as
    the first, or memory is misread. `NUMBA_BOUNDSCHECK=1` checks that too.
    """
    entry_point, first_types = None, ()

    def call(*arguments: Any) -> Any:
        nonlocal entry_point, first_types
        if entry_point is None:
            first_types = _types_of(arguments)
            entry_point = cast(Any, compiled).compile(first_types)
        return entry_point(*arguments)

    def checked_call(*arguments: Any) -> Any:
        if entry_point is not None and _types_of(arguments) != first_types:
            raise TypeError(f"{compiled.__name__} was compiled for other types of arguments")
        return call(*arguments)

    return cast(F, checked_call if numba.config.BOUNDSCHECK else call)


def _types_of(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, arguments))
