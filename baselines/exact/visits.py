"""The variables of one call in a CP-SAT model, which `formulation` adds the constraints to.

With a pool of cranes, a call has a *mode* for each useful number of them, with its own handling
time. A `Visit` is one mode. It is optional, and all its expressions are 0 unless it is the one
chosen. So a constraint that is linear in the calls' stays can simply sum over all the visits.
`Modes` holds the visits of one call. Without a pool, there is one, which is always present.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ortools.sat.python import cp_model

from baselines.exact.calls import Call

if TYPE_CHECKING:
    from baselines.exact.formulation import Formulation, Solution

_INDEXED_DAYS = 2  # after a call's ideal start; any further delay is one integer variable


class Visit:
    """The variables of one mode of a call, which are added to a formulation's model.

    Args:
        formulation: The model.
        call: The call.
        earliest: Its earliest possible start.
        latest: Its latest possible start, which is included.
        hint: A start and a position for the solver to begin from. The start is None if the solver
            should begin with another mode.
        present: A literal that says whether the call has this mode, or 1 if it has no other.
        first: The visit of the call's first mode, unless this is that visit.

    Attributes:
        start: The variable for its start, which is `earliest` if the visit is absent.
        position: The variable for its position.
        cost: A linear expression for its cost, in the formulation's whole-number units. The first
            mode's also has the cost of the position.
        berths: The indices of the berths in which it may lie.
        indexed_until: The starts before this time step are told apart by literals.
    """

    def __init__(
        self,
        formulation: Formulation,
        call: Call,
        earliest: int,
        latest: int,
        hint: tuple[int | None, int],
        present: Any = 1,
        first: Visit | None = None,
    ) -> None:
        self.model = model = formulation.model
        self.call, self.earliest, self.latest, self.hint = call, earliest, latest, hint
        self.present, self.is_optional = present, not isinstance(present, int)
        rules, position = formulation.rules, hint[1]
        start = earliest if hint[0] is None else hint[0]
        self.start = _hinted(model, earliest, latest, start)
        self.position: Any = first.position if first else self._new_position(position)
        self.berths = tuple(berth for *_, berth in call.stretches)
        self._literals: dict[int, Any] = {}

        ideal = earliest if rules.counts_waiting else max(call.on_time, earliest)
        stop = min(ideal + _INDEXED_DAYS * rules.day, latest)
        self.indexed_until = stop + 1 if stop == latest else stop
        # The start is `earliest`, plus 1 for each time step before `stop` in which the call still
        # waits, plus any delay beyond `stop`.
        waits = {step: present - self.started_by(step) for step in range(earliest, stop)}
        beyond = _hinted(model, 0, latest - stop, max(start - stop, 0))
        model.add(self.start == earliest + sum(waits.values()) + beyond)
        if self.is_optional:
            model.add(self.start == earliest).only_enforce_if(~present)

        waiting = formulation.per_waiting_step
        late, early = formulation.per_step + waiting, formulation.per_early_step - waiting
        at_earliest = max((earliest - call.on_time) * late, (call.on_time - earliest) * early)
        # The cost at the earliest start, the change with each time step of waiting (which can
        # be a saving until the call is on time), and the distance from the template position.
        self.cost = (call.weight // formulation.weight_unit) * (
            (at_earliest + (call.on_time - call.arrival) * waiting) * present
            + sum(wait * (late if step >= ideal else -early) for step, wait in waits.items())
            + beyond * late
            + (0 if first else self._new_shift(rules.segments) * formulation.per_segment)
        )

    def _new_position(self, hint: int) -> Any:
        stretches = [[low, top] for low, top, _ in self.call.stretches]
        position = self.model.new_int_var_from_domain(cp_model.Domain.from_intervals(stretches), "")
        self.model.add_hint(position, int(hint))
        return position

    def _new_shift(self, segments: int) -> Any:
        """Make a variable that is at least the distance from the template position."""
        home = self.call.template_position
        shift = _hinted(self.model, 0, segments, abs(self.hint[1] - home))
        self.model.add(shift >= self.position - home)
        self.model.add(shift >= home - self.position)
        return shift

    def started_by(self, step: int) -> Any:
        """Return a literal for "is present and starts by this time step", or 0 or 1 if known."""
        if step < self.earliest:
            return 0
        if step >= self.latest:
            return self.present
        if step not in self._literals:
            model, start = self.model, self.hint[0]
            self._literals[step] = literal = _hinted(
                model, 0, 1, start is not None and start <= step
            )
            waits = [~literal, self.present] if self.is_optional else [~literal]
            model.add(self.start <= step).only_enforce_if(literal)
            model.add(self.start > step).only_enforce_if(waits)
            if self.is_optional:
                model.add_implication(literal, self.present)
            if step - 1 in self._literals:
                model.add_implication(self._literals[step - 1], literal)
        return self._literals[step]

    def starts_in(self, first: int, last: int) -> Any:
        """Return an expression that is 1 if the start is from `first` to `last`, and else 0."""
        return self.started_by(last) - self.started_by(first - 1) if first <= last else 0

    def can_follow(self, start: int) -> bool:
        """Say whether both this start and the one before it are possible."""
        return self.earliest < start <= self.latest

    def by_start(self, firsts: Sequence[int], values: Sequence[int]) -> Any:
        """Return a linear expression for a piecewise constant function of the start.

        The function is `values[i]` from the start `firsts[i]` on. `firsts` ascends from `earliest`.
        """
        rises = zip(firsts[1:], values, values[1:], strict=False)
        return int(values[0]) * self.present + sum(
            (after - before) * (self.present - self.started_by(first - 1))
            for first, before, after in rises
            if after != before
        )


class Modes:
    """The visits of one call, of which exactly one is present. They share the call's position.

    Args:
        formulation: The model.
        modes: The call with each number of cranes, from the smallest up.
        earliest: Its earliest possible start.
        latest: Its latest possible start, which is included.
        hint: A start, a position and a number of cranes for the solver to begin from.

    Attributes:
        visits: A `Visit` for each mode.
        cost: A linear expression for the call's cost, in the formulation's whole-number units.
    """

    def __init__(
        self,
        formulation: Formulation,
        modes: Sequence[Call],
        earliest: int,
        latest: int,
        hint: tuple[int, int, int],
    ) -> None:
        self.model = model = formulation.model
        self.visits: list[Visit] = []
        start, position, cranes = hint
        hinted = max(mode.cranes for mode in modes if mode.cranes <= cranes)
        for mode in modes:
            present: Any = 1
            if len(modes) > 1:
                present = model.new_bool_var("")
                model.add_hint(present, mode.cranes == hinted)
            own_hint = (start if mode.cranes == hinted else None), position
            first = self.visits[0] if self.visits else None
            self.visits.append(Visit(formulation, mode, earliest, latest, own_hint, present, first))
        self.cost: Any = sum(visit.cost for visit in self.visits)
        if len(modes) > 1:
            model.add_exactly_one(visit.present for visit in self.visits)
            self.cost = self._with_range(formulation, modes, self.cost)

    def _with_range(self, formulation: Formulation, modes: Sequence[Call], cost: Any) -> Any:
        """Make the cost a variable, since the solver cannot see its least value from the terms."""
        rates, first = formulation.rates, self.visits[0]
        costs = [
            rates.time_cost(mode, start)
            for mode in modes
            for start in (first.earliest, max(mode.on_time, first.earliest), first.latest)
        ]
        weight = first.call.weight // rates.weight_unit
        farthest = formulation.rules.segments * rates.per_segment * weight
        variable = self.model.new_int_var(min(costs), max(costs) + farthest, "")
        self.model.add(variable == cost)
        return variable

    def stay(self) -> Any:
        """Make the interval variable for the call's time at the quay."""
        first, *others = self.visits
        if not others:
            return self.model.new_fixed_size_interval_var(first.start, first.call.handling, "")
        chosen = next(visit for visit in self.visits if visit.hint[0] is not None)
        start, handling = chosen.hint[0] or 0, chosen.call.handling
        shortest, longest = others[-1].call.handling, first.call.handling
        begin = _hinted(self.model, first.earliest, first.latest, start)
        size = _hinted(self.model, shortest, longest, handling)
        end = _hinted(
            self.model, first.earliest + shortest, first.latest + longest, start + handling
        )
        # An absent visit has its earliest start.
        self.model.add(begin - first.earliest == sum(v.start - v.earliest for v in self.visits))
        self.model.add(size == sum(v.call.handling * v.present for v in self.visits))
        for visit in self.visits:
            self.model.add(begin == visit.start).only_enforce_if(visit.present)
        return self.model.new_interval_var(begin, size, end, "")

    def place(self, solution: Solution) -> tuple[int, int, int]:
        """Return the call's start, position and cranes in a solution."""
        value = solution.solver.value
        visit = next(visit for visit in self.visits if value(visit.present))
        return value(visit.start), value(visit.position), visit.call.cranes


def _hinted(model: cp_model.CpModel, low: int, high: int, hint: int) -> Any:
    variable = model.new_int_var(low, high, "")
    model.add_hint(variable, int(hint))
    return variable
