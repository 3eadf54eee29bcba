"""Kernels that are compiled through Numba's public interface alone.

A kernel is an ordinary function here. Another kernel reaches its code through `overload`, and a
call from Python goes to `njit`.
"""

import logging
import pickle
import threading
from collections.abc import Callable
from functools import cache, wraps
from types import FunctionType
from typing import Any

import numba
from numba.extending import overload

from berth_env.core.jit.cache import cache_folder, cache_key
from berth_env.errors import InputError

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_compiling = threading.Lock()


def make_kernel(function: Any, allocates: bool, inline: bool, reason: str) -> Callable[..., Any]:
    """Every kernel may allocate here. `reason` says why the faster compiler is not used."""
    by_types: dict[tuple[Any, ...], Any] = {}

    def compile_for(types: tuple[Any, ...]) -> Any:
        if types not in by_types:
            _announce(reason)
            with _compiling:
                by_types[types] = by_types.get(types) or _compile(function, types)
        return by_types[types]

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return compile_for(tuple(map(numba.typeof, arguments)))(*arguments)

    options = _OPTIONS | {"forceinline": inline, "no_cpython_wrapper": True}
    overload(call, jit_options=options, strict=False)(lambda *_: function)
    vars(call).update(py_func=function, compile=compile_for)  # as Numba's own functions have
    return call


@cache
def _announce(reason: str) -> None:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but berth-env's kernels run only when compiled. "
            "Unset it, and use NUMBA_BOUNDSCHECK=1 to look for a bad index."
        )
    logging.getLogger("berth_env").warning(
        "berth-env: using only Numba's public interface, which is slower (%s)", reason
    )


def _compile(function: Any, types: tuple[Any, ...]) -> Any:
    """Numba names a cached file after its function, so a copy is named after the cache key."""
    named = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    named.__qualname__ = f"{function.__name__}_{cache_key(function, types)}"
    usual_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        return numba.njit(types, cache=True, **_OPTIONS)(named)
    except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):
        # There is nowhere to write, or the cached file is damaged.
        return numba.njit(types, **_OPTIONS)(named)
    finally:
        numba.config.CACHE_DIR = usual_folder
