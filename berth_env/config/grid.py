"""The grid: kernels count time in whole time steps, and positions in whole segments."""

import math
from typing import NamedTuple

DAY_H = 24
WEEK_H = 168

_SLACK = 1e-6  # absorbs floating-point error, so that 0.3 h is three time steps of 0.1 h


class Grid(NamedTuple):
    """The hours in a time step and the metres in a segment, with conversions both ways."""

    step_h: float
    segment_m: float

    def steps_up(self, hours: float) -> int:
        """Convert hours to time steps, rounding up."""
        return math.ceil(hours / self.step_h - _SLACK)

    def steps_down(self, hours: float) -> int:
        """Convert hours to time steps, rounding down."""
        return math.floor(hours / self.step_h + _SLACK)

    def steps_nearest(self, hours: float) -> int:
        """Convert hours to the nearest number of time steps. A half rounds away from 0."""
        return int(math.copysign(self.steps_down(abs(hours) + self.step_h / 2), hours))

    def whole_steps(self, hours: tuple[float, float]) -> tuple[int, int]:
        """The least and the greatest whole number of time steps within a range of hours."""
        return self.steps_up(hours[0]), self.steps_down(hours[1])

    def segments_up(self, metres: float) -> int:
        """Convert metres to segments, rounding up."""
        return math.ceil(metres / self.segment_m - _SLACK)

    def segments_down(self, metres: float) -> int:
        """Convert metres to segments, rounding down."""
        return math.floor(metres / self.segment_m + _SLACK)

    def handling(self, hours: float) -> int:
        """The time steps that a handling time takes: rounded up, and at least one."""
        return max(self.steps_up(hours), 1)

    def length(self, metres: float) -> int:
        """The segments that a vessel takes: rounded up, and at least one."""
        return max(self.segments_up(metres), 1)

    def hours(self, steps: int) -> float:
        """Convert time steps to hours, without floating-point noise in the last digits."""
        return round(steps * self.step_h, 9)

    def metres(self, segments: int) -> float:
        """Convert segments to metres, without floating-point noise in the last digits."""
        return round(segments * self.segment_m, 9)
