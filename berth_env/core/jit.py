"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from berth_env.core.cache import KernelCache
from berth_env.core.linking import Kernel

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that allocates nothing.

    Without Numba's reference counting, passing a named tuple of arrays costs nothing.
    """
    return _compile(function, _nrt=False)


def inline_kernel(function: F) -> F:
    """Compile a small, hot function that allocates nothing into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def allocating_kernel(function: F) -> F:
    """Compile a function that creates arrays. Other kernels cannot call it."""
    return _compile(function, _nrt=True)


def without_dispatch(compiled: F) -> F:
    """Call a kernel without working out its arguments' types each time.

    For nested tuples that takes longer than a whole step. Every call must pass the same types.
    """
    entry_point = None

    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    return cast(F, call)


def _compile(function: F, **options: bool) -> F:
    common = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = Kernel(function, **common, **options)
    compiled._cache = KernelCache(compiled)
    return cast(F, compiled)
