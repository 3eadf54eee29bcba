"""The kernels' cache on disk, in place of Numba's own.

Numba's checks only a kernel's own file, so it runs stale code after a callee has changed, and its
index is unlocked, so processes that compile at once can pair a signature with another's code. Here
each compiled kernel is one file, written atomically and named after all that went into it.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.extending import _Intrinsic
from numba.core.serialize import dumps

_TOOLS = sys.version, numba.__version__, llvmlite.__version__, np.__version__
_LIBRARIES = ("builtins", "llvmlite", "math", "numba", "numpy")  # covered by those versions


def cache_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(root)) / "berth-env"  # noqa: PTH111 (never raises)


class KernelCache(NullCache):
    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            content = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        if hashlib.sha256(content[32:]).digest() != content[:32]:  # cut short by a power failure
            return None
        return CompileResult._rebuild(context, *pickle.loads(content[32:]))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        path, content = self._path(signature, compiled.codegen), dumps(compiled._reduce())
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        with contextlib.suppress(OSError):  # with nowhere to write, each process compiles afresh
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        types = [_describe_type(one) for one in getattr(signature, "args", signature)]
        switches = numba.config.BOUNDSCHECK, int(numba.config.OPT), numba.config.DEBUGINFO_DEFAULT
        compiler = codegen.magic_tuple(), switches, _TOOLS, _own_compiler()
        key = _fingerprint(self._kernel), types, compiler
        return cache_folder() / f"{self._kernel.__name__}-{_digest(key)}.kernel"


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


@cache
def _own_compiler() -> str:
    """The parts of the compiler that are ours have no version, so their files stand for one."""
    files = [Path(__file__).with_name(name) for name in ("linking.py", "lowering.py")]
    return _digest([file.read_bytes() for file in files])


def _describe_type(kind: Any) -> Any:
    """A named tuple's own name leaves out its fields."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return _describe(kind.instance_class, ()), [_describe_type(part) for part in kind]
    return str(kind)


@cache
def _fingerprint(kernel: Any) -> str:
    """A hash of a function's code, and of every constant and callee that it names."""
    function = getattr(kernel, "py_func", kernel)
    codes = list(_nested(function.__code__))
    names = tuple(name for code in codes for name in code.co_names)
    scope = function.__globals__
    return _digest(
        (
            function.__module__,
            sorted(getattr(kernel, "targetoptions", {}).items()),
            function.__defaults__,
            [(code.co_code, code.co_names, _constants(code)) for code in codes],
            [_describe(scope[name], names) for name in names if name in scope],
            [_describe(cell.cell_contents, names) for cell in function.__closure__ or ()],
        )
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _constants(code: CodeType) -> list[Any]:
    return [constant for constant in code.co_consts if not isinstance(constant, CodeType)]


def _describe(value: Any, names: tuple[str, ...]) -> Any:
    value = value._defn if isinstance(value, _Intrinsic) else value
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if callable(value) or isinstance(value, ModuleType):
        if str(home).partition(".")[0] in _LIBRARIES:
            return home, getattr(value, "__name__", None)
        if isinstance(value, ModuleType):
            return [_describe(vars(value)[name], ()) for name in names if name in vars(value)]
        if isinstance(getattr(value, "py_func", value), FunctionType):
            return _fingerprint(value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return repr(value), getattr(value, "_fields", None)
