"""Rounding hours and metres to steps and segments."""

import math
from typing import NamedTuple

DAY_H = 24
WEEK_H = 168

_SLACK = 1e-6  # so that 0.3 h is three steps of 0.1 h, not four


class Grid(NamedTuple):
    step_h: float
    segment_m: float

    def steps_up(self, hours: float) -> int:
        return math.ceil(hours / self.step_h - _SLACK)

    def steps_down(self, hours: float) -> int:
        return math.floor(hours / self.step_h + _SLACK)

    def whole_steps(self, hours: tuple[float, float]) -> tuple[int, int]:
        """The first and last whole step inside a range."""
        return self.steps_up(hours[0]), self.steps_down(hours[1])

    def segments_up(self, metres: float) -> int:
        return math.ceil(metres / self.segment_m - _SLACK)

    def segments_down(self, metres: float) -> int:
        return math.floor(metres / self.segment_m + _SLACK)

    def handling(self, hours: float) -> int:
        return max(self.steps_up(hours), 1)

    def length(self, metres: float) -> int:
        return max(self.segments_up(metres), 1)

    def hours(self, steps: int) -> float:
        return round(steps * self.step_h, 9)

    def metres(self, segments: int) -> float:
        return round(segments * self.segment_m, 9)
