"""The types of config keys, each of which has a unit and a range of allowed values."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from berth_env.config.grid import WEEK_H
from berth_env.config.validation import Unit

DEEPEST_M = 30  # no ship has a greater draught
MOST_CRANES = 1000


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("the lower bound should come first")
    return bounds


def _as_range(value: Any) -> Any:
    """Read one number as a range that holds only that number."""
    return value if hasattr(value, "__len__") else (value, value)


Ordered = AfterValidator(_ordered)
Positive = Annotated[float, Field(gt=0, le=1e6)]
Share = Annotated[float, Field(ge=0, le=1), Unit("share")]
ShareRange = Annotated[tuple[Share, Share], Ordered]
Hours = Annotated[float, Field(ge=0, le=2 * WEEK_H), Unit("h")]
HoursRange = Annotated[tuple[Hours, Hours], Ordered]
Weight = Annotated[float, Field(ge=0, le=1000), Unit("factor")]
Draught = Annotated[float, Field(ge=0, le=DEEPEST_M), Unit("m")]
OrOneNumber = BeforeValidator(_as_range)
Cranes = Annotated[int, Field(ge=1, le=MOST_CRANES), Unit("cranes")]
CranesRange = Annotated[tuple[Cranes, Cranes], Ordered, OrOneNumber]
