"""How kernels are compiled and cached."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_CORE = Path(__file__).parent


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
    decorate = dict(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_folder(Path(function.__code__.co_filename).parent))
    try:
        return cast(F, numba.njit(cache=True, **decorate)(function))
    except RuntimeError:  # nowhere to write: compile in each process instead
        return cast(F, numba.njit(**decorate)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _cache_folder(source_folder: Path) -> Path:
    """Name the cache after every source that a kernel in this folder can call.

    Numba checks only a kernel's own file, and would run stale code after a callee changed.
    """
    digest = hashlib.sha256()
    for path in sorted({*_CORE.rglob("*.py"), *source_folder.glob("*.py")}):
        source = path.read_bytes()
        if _CORE in path.parents or b"kernel\ndef " in source.replace(b"\r", b""):
            digest.update(source)
    root = (
        os.environ.get("NUMBA_CACHE_DIR")
        or os.environ.get("XDG_CACHE_HOME")
        or Path("~/.cache").expanduser()
    )
    return Path(root) / "berth-env" / digest.hexdigest()[:16]
