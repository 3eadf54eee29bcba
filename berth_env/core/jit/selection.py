"""Which of the two compilers to use."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from berth_env.core.jit import plain

# Add a version only once the tests pass on it with the faster compiler.
TESTED_NUMBA_VERSIONS = ("0.61.0", "0.68.1")


def select_compiler() -> Callable[..., Any]:
    """Return the function that turns a Python function into a kernel."""
    reason = _reason_for_plain_numba()
    if reason is None:
        try:
            from berth_env.core.jit import numba_internals

            return numba_internals.make_kernel
        except (ImportError, AttributeError) as error:
            reason = f"a private name of Numba is missing: {error}"
    return partial(plain.make_kernel, reason=reason)


def _reason_for_plain_numba() -> str | None:
    if numba.config.DISABLE_JIT:
        return "NUMBA_DISABLE_JIT is set"
    if os.environ.get("BERTH_PLAIN_NUMBA", "0") not in ("", "0"):
        return "BERTH_PLAIN_NUMBA is set"
    if numba.__version__ not in TESTED_NUMBA_VERSIONS:
        return (
            f"the faster compiler was not tested on Numba {numba.__version__}; "
            f"it works with numba=={TESTED_NUMBA_VERSIONS[-1]}"
        )
    return None
