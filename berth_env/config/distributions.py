"""Users' own distributions, as tables of pairs of a value and a frequency."""

from collections import defaultdict
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field

from berth_env.config.grid import WEEK_H
from berth_env.config.validation import Unit

Table: TypeAlias = tuple[tuple[float, float], ...]

# For each table, the keys that it takes the place of.
REPLACED_KEYS = {
    "delay_table": (
        *("late_share", "delay_h", "early_share", "early_h"),
        *("tail_share", "tail_mean_h", "tail_max_h"),
    ),
    "handling_table": ("handling_change_h", "handling_spread"),
    "slip_table": ("slip_mean_h",),
}


def _as_pairs(table: Any) -> Any:
    """Also take a dict or a pandas Series from values to frequencies, and a NumPy array."""
    if table is None:
        return ()
    if hasattr(table, "columns"):  # a DataFrame, whose `items` are its columns
        table = table.to_numpy()
    elif hasattr(table, "items"):
        table = list(table.items())
    if hasattr(table, "tolist"):
        table = table.tolist()
    if isinstance(table, str) or not hasattr(table, "__iter__"):
        raise ValueError("should be pairs of a value and its frequency, as in [[1, 80], [2, 20]]")
    pairs = list(table)
    for pair in pairs:
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise ValueError(f"{pair!r} should be a pair of a value and its frequency")
    return [tuple(pair) for pair in pairs]


def _has_an_outcome(table: Table) -> Table:
    if table and not any(frequency for _, frequency in table):
        raise ValueError("at least one frequency should be above 0")
    return table


_Frequency = Annotated[float, Field(ge=0, le=1e15)]
_Checks = BeforeValidator(_as_pairs), AfterValidator(_has_an_outcome)

HoursTable = Annotated[
    tuple[tuple[Annotated[float, Field(ge=-2 * WEEK_H, le=2 * WEEK_H)], _Frequency], ...],
    *_Checks,
    Unit("h"),
]
FactorTable = Annotated[
    tuple[tuple[Annotated[float, Field(gt=0, le=10)], _Frequency], ...], *_Checks, Unit("factor")
]


def probabilities(table: Table, convert: Callable[[float], float] = float) -> dict[float, float]:
    """The probability of each value that can be drawn, in rising order of the values.

    `convert` is applied to each value first, such as to round it. Equal results are merged.
    """
    total = sum(frequency for _, frequency in table)
    merged: dict[float, float] = defaultdict(float)
    for value, frequency in sorted(table):
        if frequency:
            merged[convert(value)] += frequency / total
    return dict(merged)
