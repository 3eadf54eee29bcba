"""The keys of one entry of a config's `vessel_types`."""

import math
from typing import Annotated, Any, Self

from pydantic import ConfigDict, model_serializer, model_validator

from berth_env.config.ranges import MOST_CRANES, CranesRange, Draught, Ordered, Positive
from berth_env.config.validation import Settings, Unit


class VesselType(Settings):
    """A kind of vessel in a generated fleet: one entry of the config's `vessel_types`.

    Each service of this type draws its length, work and draught once, uniformly from the ranges
    given. A range is a pair, with the lower bound first. Give the keys below as keywords. An
    unknown key or a bad value raises an `InputError`.
    """

    model_config = ConfigDict(use_attribute_docstrings=True)

    name: str
    """The type's name. Its vessels are named after it, as in `feeder-3`."""

    length_m: Annotated[tuple[Positive, Positive], Ordered, Unit("m")]
    """The range of the vessels' lengths, in metres."""

    work_crane_h: Annotated[tuple[Positive, Positive], Ordered, Unit("crane-hours")]
    """The range of the work in one call, which is the hours that a single crane would need to
    unload and load the vessel."""

    cranes: Annotated[Positive, Unit("cranes")]
    """The mean number of cranes that work on one vessel. A call's handling time in the template is
    its work divided by this number. With a `crane_pool`, the template gives each service one of
    the two nearest whole numbers, drawn so that this is their mean."""

    draught_m: Annotated[tuple[Draught, Draught], Ordered] | None = None
    """The range of the vessels' draughts, which is how many metres they reach below the water. It
    matters only if the config has `berths`. If unset, every berth is deep enough."""

    crane_range: CranesRange | None = None
    """The least and the greatest number of cranes that can work on one vessel. It matters only if
    the config has a `crane_pool`. If unset, it reaches a third below and above `cranes`, rounded
    outwards. That gives 1 to 3 for a feeder, 2 to 4 for a medium vessel and 3 to 6 for a jumbo."""

    @model_validator(mode="after")
    def _with_crane_range(self) -> Self:
        vars(self)["crane_range"] = self.crane_range or self._usual_range
        return self

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        vars(self)["crane_range"] = self.crane_range or self._usual_range

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some keys changed. An unset `crane_range` follows a new `cranes`.

        Args:
            **changes: The new value of each key to change.

        Returns:
            A new type, which is checked as this one was.

        Raises:
            InputError: A key is unknown, or a value is not allowed.
        """
        return type(self)(**self.model_dump() | changes)

    @model_serializer(mode="wrap")
    def _without_unset_keys(self, dump: Any) -> Any:
        """Leave out the optional keys at their defaults, as release 0.1.0 stored a type."""
        values = {key: value for key, value in dump(self).items() if value is not None}
        if self.crane_range == self._usual_range:
            values.pop("crane_range", None)
        return values

    @property
    def _usual_range(self) -> tuple[int, int]:
        least, most = math.floor(self.cranes * 2 / 3), math.ceil(self.cranes * 4 / 3)
        return min(max(least, 1), MOST_CRANES), min(most, MOST_CRANES)

    def cranes_within(self, pool: int) -> range:
        """List the numbers of cranes that a vessel of this type can get.

        Args:
            pool: The number of cranes that the terminal has.

        Returns:
            Those numbers in `crane_range` that are at most `pool`. There may be none.
        """
        least, most = self.crane_range or self._usual_range
        return range(least, min(most, pool) + 1)

    def template_cranes(self, pool: int, draw: float) -> int:
        """Round `cranes` at random to the number that a template gives one vessel.

        Args:
            pool: The number of cranes that the terminal has.
            draw: A uniform draw from 0 up to 1. A higher draw never gives fewer cranes.

        Returns:
            A whole number within `crane_range` that is at most `pool`.
        """
        allowed = self.cranes_within(pool)
        return min(max(int(self.cranes + draw), allowed[0]), allowed[-1])

    @property
    def longest_handling_h(self) -> float:
        """The longest handling time that a template can give this type, in hours."""
        return self.work_crane_h[1] / self.cranes
