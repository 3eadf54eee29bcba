"""The faster compiler. This package holds every use of a private name of Numba.

Importing it raises an `ImportError` or an `AttributeError` if one of those names is missing.
"""

from typing import Any

from berth_env.core.jit.numba_internals.caching import KernelCache
from berth_env.core.jit.numba_internals.linking import Kernel
from berth_env.core.jit.numba_internals.required import check_required_names

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def make_kernel(function: Any, allocates: bool, inline: bool) -> Kernel:
    compiled = Kernel(function, **_OPTIONS, _nrt=allocates, forceinline=inline)
    compiled._cache = KernelCache(compiled)
    return compiled


check_required_names()
