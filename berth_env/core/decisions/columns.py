"""How the entries of observations and actions are defined, each in one place.

A feature is one small function. Its name is the function's, its meaning is the docstring, and a
decorator gives its unit and its range::

    @_OWN.feature("km", 0, LIMIT)
    def _shift(own: _Own) -> float:
        '''The distance between the candidate's position and the call's template position.'''
        return abs(own.position - own.call.template_position) * own.km

The features of one `Columns` take the same argument, which is usually a named tuple of the values
that they share. Their order in the source is their order in the observation. The lists of names,
the sizes of the spaces and the tables of the manual all follow from these definitions, so adding
such a function is all that it takes to add a feature. Trained agents rely on the present columns,
however, so a released environment needs a new version for that.

After the last definition, `tuple_kernel` makes one kernel that evaluates all the formulas. A caller
builds the shared values, passes them to that kernel, and writes the result with `write_row`. The
caller must do all three itself, because Numba cannot return a tuple that holds a NumPy record.

Where one kernel writes several columns at once, `Columns.declare` describes them just above that
kernel, and returns the index to write to.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from berth_env.core.jit import inline_kernel
from berth_env.core.jit.intrinsics import put_all
from berth_env.core.records import Floats32

# Observed values are clipped to the range from -LIMIT to LIMIT, so that a rare, extreme value does
# not swamp a network's other inputs. Units are chosen so that ordinary values lie well within it.
LIMIT = 4

# Units that several modules use.
FLAG = "1 for yes"
CALLS_BY_4 = "calls ÷ 4"
KM_DAYS = "km × days"
POOL_SHARE = "share of the pool of cranes"
QUAY_SHARE = "share of the quay's length"
YARD_SHARE = "share of the yard's capacity"

Formula = Callable[[Any], Any]
Values = tuple[float, ...]  # of some columns, in order


class Feature(NamedTuple):
    """One entry of an observation or an action, as the manual describes it.

    Attributes:
        name: The name by which programs look the entry up.
        meaning: What the entry says, in complete sentences.
        unit: What a value of 1 stands for.
        low: The least value that the entry can take.
        high: The greatest value. These two are for the manual and its tests. Only LIMIT clips.
    """

    name: str
    meaning: str
    unit: str
    low: float
    high: float

    @property
    def as_clause(self) -> str:
        """The meaning with a small first letter, so that it can end another sentence."""
        return self.meaning[0].lower() + self.meaning[1:]


class Columns:
    """Features in the order in which they were defined, beginning with any that are given."""

    def __init__(self, *features: Feature) -> None:
        self._features = list(features)
        self._formulas: dict[int, Formula] = {}
        self._has_kernel = False

    def __iter__(self) -> Iterator[Feature]:
        return iter(self._features)

    def __len__(self) -> int:
        return len(self._features)

    def __getitem__(self, name: str) -> Feature:
        return self._features[self.names.index(name)]

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each column, in order."""
        return tuple(feature.name for feature in self._features)

    def feature(self, unit: str, low: float, high: float) -> Callable[[Formula], Formula]:
        """Return a decorator that compiles a function and makes it the next column's formula.

        The column has the function's name, without the leading underscore.
        """

        def add(formula: Formula) -> Formula:
            meaning = " ".join((inspect.getdoc(formula) or "").split())
            column = self.declare(formula.__name__.lstrip("_"), meaning, unit, low, high)
            self._formulas[column] = inline_kernel(formula)
            return self._formulas[column]

        return add

    def declare(self, name: str, meaning: str, unit: str, low: float, high: float) -> int:
        """Add a column that a kernel of the caller's writes, and return its index."""
        if name in self.names:
            raise ValueError(f"there is already a feature named {name!r}")
        if self._has_kernel:
            raise ValueError(f"define {name!r} above the line that makes its group's kernel")
        self._features.append(Feature(name, meaning, unit, low, high))
        return len(self) - 1

    def declare_all(self, features: Iterable[Feature]) -> int:
        """Declare a family of columns, and return the index of the first."""
        first = len(self)
        for feature in features:
            self.declare(*feature)
        return first

    def tuple_kernel(self) -> Callable[[Any], Values]:
        """Make the kernel that takes the formulas' argument and returns every column's value."""
        if len(self._formulas) < len(self):
            raise ValueError("every column of this group needs a formula, made with `feature`")
        calls = [f"formula_{column}(shared)," for column in range(len(self))]
        return self._make_kernel("shared", [f"return ({' '.join(calls)})"])

    def sum_kernel(self) -> Callable[[Any, Any], None]:
        """Make a kernel `(shared, sums)` that adds each formula's value to its entry in `sums`."""
        lines = [f"sums[{column}] += formula_{column}(shared)" for column in self._formulas]
        return self._make_kernel("shared, sums", lines)

    def picking_kernel(self, names: Iterable[str]) -> Callable[[Values], Values]:
        """Make a kernel that takes every column's value, and returns those of some columns."""
        picked = [f"values[{self.names.index(name)}]," for name in names]
        return self._make_kernel("values", [f"return ({' '.join(picked)})"])

    def _make_kernel(self, arguments: str, lines: list[str]) -> Any:
        # A kernel cannot loop over a list of functions at full speed, so the calls are written out
        # as source code, in the way that `dataclasses` writes an `__init__`.
        self._has_kernel = True
        scope: dict[str, Any] = {"__name__": __name__}
        scope |= {f"formula_{column}": formula for column, formula in self._formulas.items()}
        exec("\n    ".join([f"def all_formulas({arguments}):", *lines]), scope)
        return inline_kernel(scope["all_formulas"])


@inline_kernel
def write_row(row: Floats32, first: int, values: Values) -> int:
    """Write values, clipped, into a row from the column `first` on. Return the next column."""
    put_all(row, first, values)
    for index in range(first, first + len(values)):
        # An unsigned index spares the check for a negative one.
        row[np.uint64(index)] = clip(row[np.uint64(index)])
    return first + len(values)


@inline_kernel
def clip(value: float) -> np.float32:
    """Limit a value to the range of an observation, and round it to 32 bits."""
    return np.float32(min(max(value, -LIMIT), LIMIT))
