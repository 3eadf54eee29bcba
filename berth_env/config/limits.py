"""The config's `limits`, by which different sets of calls get the same spaces."""

from typing import Annotated

from pydantic import ConfigDict, Field

from berth_env.config.dialect import MAX_STAY_H
from berth_env.config.validation import Settings, Unit


class Limits(Settings):
    """Bounds on the calls, for which observations and actions are sized: the config's `limits`.

    Give the keys below as keywords. An unknown key or a bad value raises an `InputError`.
    """

    model_config = ConfigDict(use_attribute_docstrings=True)

    calls_per_week: Annotated[int, Unit("calls per week")] = Field(ge=1, le=2000)
    """The most calls that are expected within any seven days."""

    shortest_m: Annotated[float, Unit("m")] = Field(gt=0, le=50_000)
    """The least length of a vessel."""

    handling_h: Annotated[float, Unit("h")] = Field(gt=0, le=MAX_STAY_H)
    """The longest handling time in the template. With a pool of cranes, it must also cover each
    call's work with its least number of cranes."""

    teu: Annotated[int, Unit("TEU")] = Field(default=0, ge=0, le=10**9)
    """The most imports, or exports, of one call. It is needed only if calls have containers."""

    weight: Annotated[float, Field(ge=1, le=1000), Unit("factor")] | None = None
    """The greatest weight of a call's cost. It is needed only if calls have weights."""
