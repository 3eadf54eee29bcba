"""The config's `generator`: a user's function that returns the rows of one terminal."""

import copy
import pickle
import uuid
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Annotated, Any, Self

import cloudpickle
import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from berth_env.config.rows import Rows, digest_of
from berth_env.errors import InputError

_IS_PICKLING = ContextVar("is_pickling", default=False)


class RowGenerator:
    """A generator, and once it is `drawn`, the rows that it gave for a pool of terminals.

    It can always be pickled, even if the function is a lambda. The function is unpickled only when
    it is called, so a worker plays the drawn rows without the user's code.

    Attributes:
        name: The function's name.
        rows: The rows of each terminal, or none if it has not been drawn.
        digest: A hash of all those rows, or None.
    """

    def __init__(self, function: Callable[[np.random.Generator], Any]) -> None:
        self.name: str = getattr(function, "__name__", type(function).__name__)
        self.rows: tuple[Rows, ...] = ()
        self.digest: str | None = None
        self._seed: int | None = None
        self._function: Callable[[np.random.Generator], Any] | None = function
        self._pickled: bytes | None = None
        self._identity = uuid.uuid4().hex  # by which an unpickled copy equals its original

    def __call__(self, rng: np.random.Generator) -> Any:
        if self._function is None:
            if self._pickled is None:
                raise InputError("its code could not be pickled; give `generator` again")
            self._function = pickle.loads(self._pickled)
        return self._function(rng)

    def drawn(self, terminal_seed: int, terminals: int) -> Self:
        """Return a copy with the rows of this pool. If it has them already, nothing is called."""
        if (self._seed, len(self.rows)) == (terminal_seed, terminals):
            return self
        twin = copy.copy(self)
        twin.rows = tuple(self._rows_of(terminal_seed, index) for index in range(terminals))
        twin.digest, twin._seed = digest_of("".join(r.digest for r in twin.rows)), terminal_seed
        return twin

    def _rows_of(self, terminal_seed: int, index: int) -> Rows:
        name = f"generator, terminal {index}"
        rng = np.random.default_rng(np.random.SeedSequence(terminal_seed, spawn_key=(index,)))
        yielded: list[Any] | None = None
        try:
            table = self(rng)
            if isinstance(table, Iterator):  # the user's code runs on while its rows are taken
                yielded = []
                yielded.extend(copy.copy(row) for row in table)
        except Exception as error:
            row = "" if yielded is None else f", row {len(yielded) + 1} (index {len(yielded)})"
            raise InputError(f"{name}{row}: {self.name} raised {error!r}") from error
        try:
            return Rows(table if yielded is None else yielded, name)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        pickled = self._pickled if self._function is None else _pickled(self._function)
        return vars(self) | {"_function": None, "_pickled": pickled}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RowGenerator) or self.digest != other.digest:
            return False
        has_same_function = self._function is not None and self._function is other._function
        return has_same_function or self._identity == other._identity

    def __hash__(self) -> int:
        return hash((self.name, self.digest))

    def __repr__(self) -> str:
        if self.digest is None:
            return f"<the function {self.name}>"
        return f"<rows of {len(self.rows)} terminals with digest {self.digest}>"


def _pickled(function: object) -> bytes | None:
    """Pickle a function with its code, or return None, since rows that are drawn do without it."""
    if _IS_PICKLING.get():  # the function refers to its own environment
        return None
    token = _IS_PICKLING.set(True)
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception:  # pickling raises whatever an object's own hooks do
        return None
    finally:
        _IS_PICKLING.reset(token)


def as_generator(value: Any) -> RowGenerator | None:
    """Convert the value of the config key `generator`."""
    if value is None or isinstance(value, RowGenerator):
        return value
    if isinstance(value, str):
        raise InputError(
            f"it is code, so a TOML file or --set cannot name it ({value!r}). In Python, give the "
            "function itself, as in generator=my_function"
        )
    if not callable(value):
        raise InputError(
            "should be a function that takes a numpy.random.Generator and returns rows, not a "
            f"value of type {type(value).__name__}. Give rows that are ready as `calls`"
        )
    return RowGenerator(value)


GeneratorKey = Annotated[
    RowGenerator | None,
    PlainValidator(as_generator),
    PlainSerializer(lambda generator: generator and repr(generator), when_used="json"),
    WithJsonSchema({"format": "function"}),
]
