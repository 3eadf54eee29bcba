"""Each compiled kernel as one file, which is written atomically and named after its cache key."""

import contextlib
import hashlib
import pickle
import uuid
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from berth_env.core.jit.cache import cache_folder, cache_key


class KernelCache(NullCache):
    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            content = self._path(signature).read_bytes()
        except OSError:
            return None
        if hashlib.sha256(content[32:]).digest() != content[:32]:  # cut short by a power failure
            return None
        return CompileResult._rebuild(context, *pickle.loads(content[32:]))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        path, content = self._path(signature), dumps(compiled._reduce())
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        with contextlib.suppress(OSError):  # with nowhere to write, each process compiles afresh
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any) -> Path:
        key = cache_key(self._kernel, getattr(signature, "args", signature), _own_source())
        return cache_folder() / f"{self._kernel.__name__}-{key}.kernel"


@cache
def _own_source() -> str:
    """This compiler has no version number, so a hash of its files stands for one."""
    files = [Path(__file__).with_name(name) for name in ("linking.py", "lowering.py")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
