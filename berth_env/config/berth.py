"""The keys of one entry of a config's `berths`."""

from typing import Annotated

from pydantic import BeforeValidator, ConfigDict, Field

from berth_env.config.validation import Settings, Unit


def _as_name(name: object) -> object:
    return str(name).strip() if type(name) in (int, str) else name


class Berth(Settings):
    """A named part of the waterfront: one entry of the config's `berths`.

    A call lies wholly within one berth. Give the keys below as keywords. An unknown key or a bad
    value raises an `InputError`.
    """

    model_config = ConfigDict(use_attribute_docstrings=True)

    name: Annotated[str, BeforeValidator(_as_name), Field(min_length=1)]
    """The name by which files and charts refer to the berth. No two berths may have the same name,
    whatever its letter case."""

    length_m: Annotated[float, Unit("m")] = Field(gt=0, le=50_000)
    """The berth's length in metres, which is rounded down to whole segments."""

    depth_m: Annotated[float, Field(gt=0, le=1000), Unit("m")] | None = None
    """The depth of the water in metres. A vessel with a greater draught cannot use the berth. If
    unset, the berth is deep enough for every vessel."""

    one_vessel: bool = False
    """If true, the berth takes one call at a time, however short the vessel, and that call's
    position is the beginning of the berth. The literature calls this a discrete berth."""

    def is_deep_enough(self, draught_m: float | None) -> bool:
        """Say whether the water is deep enough for a vessel, to the millimetre.

        Args:
            draught_m: The vessel's draught in metres, or None if it is not known.

        Returns:
            False only if both the draught and the depth are known, and the draught is greater.
        """
        return self.depth_m is None or round(draught_m or 0, 3) <= round(self.depth_m, 3)
