"""The yard rule for all the starts of one period, in a form that does not depend on their order.

The yard stores containers, counted in TEU. A call's exports lie there from `dwell` time steps
before its expected arrival until it ends, and its imports from its start until `dwell` after its
end. The environment commits calls one at a time, and allows a start only if the yard's projected
load stays within capacity while the call's imports are there. That projection counts the calls
committed earlier exactly, and only the expected exports of the others. So the rule depends on the
order of committing, which a constraint model does not have.

This module gives a condition, of our own, that every order must meet. Take one time step, and the
period's calls that need room in the yard then. The one that was committed last saw all of those
calls exactly. It saw each other call of the period either exactly or as projected, and so at least
as the smaller of the two. Hence, wherever `needs_room` is true of some call, the sum of
`least_load` over all the calls must be within capacity. Every schedule that the environment accepts
meets this condition, so lower bounds that rest on it are valid.

In each function, `period` is the range of the period's time steps, `start` is a call's start, and
`step` is the time step at which the yard is looked at. Numbers and arrays broadcast together.
"""

from typing import Any, NamedTuple

import numpy as np

from berth_env.core.records import Ints, Rules


class Cargo(NamedTuple):
    """What the yard rule needs to know of one call, or arrays of that for several calls.

    Attributes:
        eta: The expected arrival in the template.
        handling: The number of time steps at the quay.
        imports: The TEU that the vessel brings.
        exports: The TEU that it takes away.
        exports_until: The time step until which the period's projection counts its exports, as long
            as the call has no start.
        held_until: The time step from which the call is exempt: it has waited so long that the yard
            can no longer hold it back.
    """

    eta: Any
    handling: Any
    imports: Any
    exports: Any
    exports_until: Any
    held_until: Any


def projected(rules: Rules, cargo: Cargo, step: Any) -> Ints:
    """Return the TEU that the projection counts at a time step for a call with no start yet."""
    has_exports = (cargo.eta - rules.dwell <= step) & (step < cargo.exports_until)
    return np.where(has_exports, cargo.exports, 0)


def needs_room(rules: Rules, cargo: Cargo, start: Any, period: range, step: Any) -> Any:
    """Say whether the yard is checked at this time step when the call is committed.

    It is if the call starts within the period, is not exempt, and has imports in the yard then.
    """
    is_checked = (period.start <= start) & (start < period.stop) & (start < cargo.held_until)
    stays = (start <= step) & (step < start + cargo.handling + rules.dwell)
    return is_checked & stays & (cargo.imports > 0)


def least_load(rules: Rules, cargo: Cargo, start: Any, period: range, step: Any) -> Ints:
    """Return the fewest TEU that the period's last check of this time step can count for a call.

    That is the exact load if the call started in an earlier period or needs room itself, and the
    projected load if it starts in a later period. Otherwise it is the smaller of the two.
    """
    end = start + cargo.handling
    has_exports = (cargo.eta - rules.dwell <= step) & (step < end)
    has_imports = (start <= step) & (step < end + rules.dwell)
    exact = np.where(has_exports, cargo.exports, 0) + np.where(has_imports, cargo.imports, 0)
    foreseen = projected(rules, cargo, step)
    either = np.where(start < period.stop, np.minimum(exact, foreseen), foreseen)
    is_exact = (start < period.start) | needs_room(rules, cargo, start, period, step)
    return np.where(is_exact, exact, either)


def turning_points(rules: Rules, cargo: Cargo, period: range, step: int) -> set[int]:
    """Return the starts at which `least_load` or `needs_room` can differ from the start before.

    Both are constant between these starts, so a model needs to evaluate them only there.
    """
    exports_remain = step + 1 - cargo.handling  # the first start that has not ended by `step`
    imports_remain = exports_remain - rules.dwell
    return {period.start, period.stop, cargo.held_until, step + 1, exports_remain, imports_remain}
