"""Lets a named tuple of results carry metrics."""

from collections.abc import Mapping
from typing import Any, Self


class WithMetrics:
    """A mixin that gives a named tuple the attribute `metrics`.

    The metrics are not a field, so that the tuple unpacks, hashes and makes a row of a table in the
    same way whichever metrics were asked for.
    """

    @property
    def metrics(self) -> dict[str, Any]:
        """The value of each metric by its name."""
        return vars(self).get("_metrics", {})

    def with_metrics(self, metrics: Mapping[str, Any]) -> Self:
        """Return a copy that has these metrics."""
        return self._replace(metrics=metrics)

    def _replace(self, /, **changes: Any) -> Self:
        metrics = changes.pop("metrics", self.metrics)
        changed = super()._replace(**changes)  # type: ignore[misc]
        if metrics:
            vars(changed)["_metrics"] = dict(metrics)
        return changed

    def __repr__(self) -> str:
        text = super().__repr__()
        return f"{text[:-1]}, metrics={self.metrics})" if self.metrics else text
