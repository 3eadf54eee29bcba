"""The yard rule for a whole period's starts, whatever the order in which they are committed.

Take a step of the yard. Of the calls that needed room then, the one committed last saw all of them
exactly. It saw each other call of the period either exactly or as projected, so at least the less.
"""

from typing import Any, NamedTuple

import numpy as np

from berth_env.core.records import Ints, Rules


class Cargo(NamedTuple):
    """One call's figures, or arrays of several calls'."""

    eta: Any
    handling: Any
    imports: Any
    exports: Any
    exports_until: Any  # in the projection at the period's decision point
    held_until: Any


def projected(rules: Rules, cargo: Cargo, step: Any) -> Ints:
    return cargo.exports * ((cargo.eta - rules.dwell <= step) & (step < cargo.exports_until))


def needs_room(rules: Rules, cargo: Cargo, start: Any, period: range, step: Any) -> Any:
    is_checked = (period.start <= start) & (start < period.stop) & (start < cargo.held_until)
    stays = (start <= step) & (step < start + cargo.handling + rules.dwell)
    return is_checked & stays & (cargo.imports > 0)


def least_load(rules: Rules, cargo: Cargo, start: Any, period: range, step: Any) -> Ints:
    end = start + cargo.handling
    exact = cargo.exports * ((cargo.eta - rules.dwell <= step) & (step < end))
    exact = exact + cargo.imports * ((start <= step) & (step < end + rules.dwell))
    foreseen = projected(rules, cargo, step)
    either = np.where(start < period.stop, np.minimum(exact, foreseen), foreseen)
    is_exact = (start < period.start) | needs_room(rules, cargo, start, period, step)
    return np.where(is_exact, exact, either)


def turning_points(rules: Rules, cargo: Cargo, period: range, step: int) -> set[int]:
    """The starts at which `least_load` or `needs_room` can differ from the start before."""
    gone = step + 1 - cargo.handling
    return {period.start, period.stop, cargo.held_until, step + 1, gone, gone - rules.dwell}
