"""Where compiled kernels are cached, and under which key.

Numba's own cache checks only a kernel's own file, so it runs stale code after a callee has changed.
Its index is not locked either, so processes that compile at once can pair a signature with
another's code. Both of our compilers therefore name each file after all that went into it.
"""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding as llvm

_TOOLS = sys.version, numba.__version__, llvmlite.__version__, np.__version__
_LIBRARIES = ("builtins", "llvmlite", "math", "numba", "numpy")  # covered by those versions


def cache_folder() -> Path:
    """The folder of the compiled kernels, which need not exist yet."""
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(root)) / "berth-env"  # noqa: PTH111 (never raises)


def cache_key(kernel: Any, types: Iterable[Any], compiler: str = "") -> str:
    """A hash of a kernel's code, its arguments' Numba types, the compiler and the processor."""
    switches = numba.config.BOUNDSCHECK, int(numba.config.OPT), numba.config.DEBUGINFO_DEFAULT
    described = [_describe_type(kind) for kind in types]
    return _digest((_fingerprint(kernel), described, switches, _processor(), _TOOLS, compiler))


@cache
def _processor() -> tuple[Any, ...]:
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    if features is None:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list them on every platform
            features = ""
    name = name or llvm.get_host_cpu_name()
    return llvm.get_process_triple(), name, features, numba.config.ENABLE_AVX


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def _describe_type(kind: Any) -> Any:
    """A named tuple's own name leaves out its fields."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return _describe(kind.instance_class, ()), [_describe_type(part) for part in kind]
    return str(kind)


@cache
def _fingerprint(kernel: Any) -> str:
    """A hash of a function's code, and of every constant and callee that it names."""
    function = _unwrapped(kernel)
    codes = list(_nested(function.__code__))
    names = tuple(name for code in codes for name in code.co_names)
    # An attribute may have the function's own name, as `builder.load` has in `simd.load`.
    scope = {name: value for name, value in function.__globals__.items() if value is not kernel}
    return _digest(
        (
            function.__module__,
            sorted(getattr(kernel, "targetoptions", {}).items()),
            function.__defaults__,
            [(code.co_code, code.co_names, _constants(code, function.__doc__)) for code in codes],
            [_describe(scope[name], names) for name in names if name in scope],
            [_describe(cell.cell_contents, names) for cell in function.__closure__ or ()],
        )
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _constants(code: CodeType, docstring: str | None) -> list[Any]:
    """Without the docstring, so that editing one compiles nothing again."""
    values = (constant for constant in code.co_consts if not isinstance(constant, CodeType))
    return [None if value is docstring else value for value in values]


def _unwrapped(value: Any) -> Any:
    """The Python function of a kernel or an intrinsic."""
    return getattr(value, "__wrapped__", value)


def _describe(value: Any, names: tuple[str, ...]) -> Any:
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if callable(value) or isinstance(value, ModuleType):
        if str(home).partition(".")[0] in _LIBRARIES:
            return home, getattr(value, "__name__", None)
        if isinstance(value, ModuleType):
            return [_describe(vars(value)[name], ()) for name in names if name in vars(value)]
        if isinstance(_unwrapped(value), FunctionType):
            return _fingerprint(value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return repr(value), getattr(value, "_fields", None)
