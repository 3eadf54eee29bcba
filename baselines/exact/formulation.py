"""Berth allocation as a constraint model for CP-SAT, the solver of OR-Tools.

A caller makes a `Formulation`, and a `Visit` for each call (a vessel's visit). A visit has the
variables for the call's start, in time steps, and its position on the quay, in segments, and an
expression for its cost. `keep_apart` then forbids calls to overlap, `limit_yard` keeps the
container yard within capacity, and `solve` minimises a sum of the visits' costs. The result is a
plan, and a lower bound on the cost of any plan.

A call is a rectangle in time and space, and a no-overlap constraint on those rectangles would be
enough to describe the quay. But it gives the solver weak bounds. So each start is also
time-indexed: it is written as Boolean literals that say "has started by time step t". The cost, the
yard rule and the redundant constraint that the calls at the quay fit within its total length are
all linear in those literals, which gives far better bounds. To keep the model small, the cost and
the total length use literals only until two days after a call's ideal start.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from baselines.exact.calls import Call, Placement, Rates
from baselines.exact.yard_rule import Cargo, least_load, needs_room, turning_points
from berth_env.core.records import Ints, Records, Rules
from berth_env.core.resources.waterfront import NO_BERTHS

_INDEXED_DAYS = 2  # after a call's ideal start; any further delay is one integer variable


class Solution(NamedTuple):
    """The result of a run of the solver."""

    solver: cp_model.CpSolver  # holds the variables' values; see `Visit.place`
    value: float  # the cost of the best plan, in time steps; infinite if none was found
    bound: float  # a lower bound on the cost of any plan, in time steps

    @property
    def optimal(self) -> bool:
        """Whether the plan's cost meets the bound."""
        return self.value <= self.bound + 1e-9


class Formulation:
    """A CP-SAT model, with the methods that add the terminal's constraints to it.

    Args:
        rules: The config in time steps and segments.
        berths: The named parts into which the quay is divided, if there are any.
        calls: All the calls that will get a `Visit`. Their weights set the unit of cost.
    """

    def __init__(
        self, rules: Rules, berths: Records = NO_BERTHS, calls: Iterable[Call] = ()
    ) -> None:
        self.model = cp_model.CpModel()
        self.rules, self.berths = rules, berths
        rates = Rates.of(rules, calls)
        self.per_step, self.per_segment = rates.per_step, rates.per_segment
        self.per_early_step, self.per_waiting_step = rates.per_early_step, rates.per_waiting_step
        self.weight_unit, self.scale = rates.weight_unit, rates.scale

    def keep_apart(self, visits: Sequence["Visit"], placements: Iterable[Placement]) -> None:
        """Forbid any two visits, or a visit and a fixed placement, to share quay at any time."""
        model, placements = self.model, list(placements)
        fixed = model.new_fixed_size_interval_var
        stays = [fixed(v.start, v.call.handling, "") for v in visits]
        spans = [fixed(v.position, v.call.length, "") for v in visits]
        stays += [fixed(placement.start, placement.handling, "") for placement in placements]
        spans += [fixed(placement.position, placement.length, "") for placement in placements]
        model.add_no_overlap_2d(stays, spans)

        # The remaining constraints are redundant, and are there to strengthen the bound.
        lengths = {visit: visit.call.length for visit in visits}
        self._limit_load(lengths, self.rules.segments, placements)
        if len(self.berths):
            for group in sorted({visit.berths for visit in visits}):
                self._limit_group(group, [v for v in visits if set(v.berths) <= set(group)])

    def _limit_group(self, group: tuple[int, ...], visits: list["Visit"]) -> None:
        """Make the visits that can lie only in a group of berths fit within that group's room.

        A call takes the whole of a one-vessel berth, however short the vessel is.
        """
        sizes = self.berths["high"] - self.berths["low"]
        is_one_vessel = self.berths["one_vessel"] > 0
        if is_one_vessel[list(group)].all():
            self._limit_load(dict.fromkeys(visits, 1), len(group), [])
        else:
            needs = {
                v: int(np.where(is_one_vessel, sizes, v.call.length)[list(v.berths)].min())
                for v in visits
            }
            self._limit_load(needs, int(sizes[list(group)].sum()), [])

    def _limit_load(
        self, needs: dict["Visit", int], room: int, placements: list[Placement]
    ) -> None:
        """Keep the needs of the visits at the quay, with the fixed placements, within `room`.

        A time step gets a constraint only if all that could be there at once would not fit.
        """
        taken: dict[int, list[Any]] = {}
        most: dict[int, int] = {}
        for visit, need in needs.items():
            call = visit.call
            for step in range(visit.earliest, visit.indexed_until + call.handling - 1):
                last = min(step, visit.indexed_until - 1)
                alongside = visit.starts_in(step - call.handling + 1, last)
                taken.setdefault(step, []).append(need * alongside)
                most[step] = most.get(step, 0) + need
        for step, terms in taken.items():
            used = sum(b.length for b in placements if b.start <= step < b.start + b.handling)
            if most[step] + used > room:
                self.model.add(sum(terms) <= room - used)

    def limit_yard(
        self, visits: Sequence["Visit"], cargo: Cargo, load: Ints, period: range
    ) -> None:
        """Apply the yard's capacity to the starts of one period, as `yard_rule` explains.

        Args:
            visits: The calls whose starts are variables.
            cargo: Their containers, as arrays in the same order.
            load: The TEU that all other calls have in the yard, from the period's start on.
            period: The period's time steps.
        """
        rules, steps = self.rules, np.arange(period.start, period.start + len(load))
        cargoes = [Cargo(*row) for row in np.stack(cargo, axis=1).tolist()]
        most = load.copy()  # the highest possible load; only where it is too high is a rule needed
        for visit, one in zip(visits, cargoes, strict=True):
            last = max(min(visit.latest, period.start + len(load)), visit.earliest)
            starts = np.arange(visit.earliest, last + 1)[:, None]
            most += least_load(rules, one, starts, period, steps).max(axis=0)
        for step in steps[most > rules.capacity].tolist():
            terms, needing_room = [int(load[step - period.start])], []
            for visit, one in zip(visits, cargoes, strict=True):
                points = turning_points(rules, one, period, step)
                firsts = [visit.earliest, *sorted(filter(visit.can_follow, points))]
                teu = least_load(rules, one, np.array(firsts), period, step).tolist()
                needs = needs_room(rules, one, np.array(firsts), period, step).tolist()
                terms.append(visit.by_start(firsts, teu))
                if any(needs):
                    needing_room.append(visit.by_start(firsts, needs))
            if needing_room:  # the capacity applies only if some call needs room at this time step
                applies = self.model.new_bool_var("")
                for needs_it in needing_room:
                    self.model.add(needs_it <= applies)
                self.model.add(sum(terms) <= rules.capacity).only_enforce_if(applies)

    def solve(self, cost: Any, work: float, seed: int) -> Solution:
        """Minimise a cost, and return the best plan and the best bound found.

        Core-guided search closes most cases. Where it does not, a search with the linear
        relaxation, which is the stronger on congested quays, gets the last third of the work.

        Args:
            cost: A sum of the visits' `cost`.
            work: A limit in CP-SAT's deterministic time, which counts the work done.
            seed: The solver's seed.

        Raises:
            RuntimeError: If CP-SAT rejects the model as invalid.
        """
        self.model.minimize(cost)
        best = self._search(2 * work / 3, seed, by_cores=True)
        if not best.optimal:
            other = self._search(work / 3, seed, by_cores=False)
            bound = max(best.bound, other.bound)
            best = min(other, best, key=lambda solution: solution.value)._replace(bound=bound)
        return best

    def _search(self, work: float, seed: int, by_cores: bool) -> Solution:
        solver = cp_model.CpSolver()
        parameters = solver.parameters
        parameters.max_deterministic_time = work
        parameters.random_seed = seed % 2**31
        parameters.num_workers = 1
        parameters.optimize_with_core = by_cores
        parameters.linearization_level = 0 if by_cores else 2
        parameters.catch_sigint_signal = False
        status = solver.solve(self.model)
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"CP-SAT finds the model invalid: {self.model.validate()}")
        if status == cp_model.INFEASIBLE:
            # The latest starts come from an annealed plan, whose later calls may break the yard
            # rule as it is stated here. The caller then keeps that plan, and has no bound.
            return Solution(solver, math.inf, 0.0)
        value = math.inf if status == cp_model.UNKNOWN else solver.objective_value
        return Solution(solver, value / self.scale, solver.best_objective_bound / self.scale)


class Visit:
    """The variables of one call, which are added to a formulation's model.

    Args:
        formulation: The model.
        call: The call.
        earliest: Its earliest possible start.
        latest: Its latest possible start, which is included.
        hint: A start and a position for the solver to begin from.

    Attributes:
        start: The variable for its start.
        position: The variable for its position.
        cost: A linear expression for its cost, in the formulation's whole-number units.
        berths: The indices of the berths in which it may lie.
        indexed_until: The starts before this time step are told apart by literals.
    """

    def __init__(
        self,
        formulation: Formulation,
        call: Call,
        earliest: int,
        latest: int,
        hint: tuple[int, int],
    ) -> None:
        self.model = model = formulation.model
        self.call, self.earliest, self.latest, self.hint = call, earliest, latest, hint
        rules, (start, position) = formulation.rules, hint
        self.start = self._hinted(earliest, latest, start)
        allowed = cp_model.Domain.from_intervals([[low, top] for low, top, _ in call.stretches])
        self.position = model.new_int_var_from_domain(allowed, "")
        model.add_hint(self.position, int(position))
        self.berths = tuple(berth for *_, berth in call.stretches)
        self._literals: dict[int, Any] = {}

        ideal = earliest if rules.counts_waiting else max(call.on_time, earliest)
        stop = min(ideal + _INDEXED_DAYS * rules.day, latest)
        self.indexed_until = stop + 1 if stop == latest else stop
        # The start is `earliest`, plus 1 for each time step before `stop` in which the call still
        # waits, plus any delay beyond `stop`.
        waits = {step: 1 - self.started_by(step) for step in range(earliest, stop)}
        beyond = self._hinted(0, latest - stop, max(start - stop, 0))
        model.add(self.start == earliest + sum(waits.values()) + beyond)

        waiting = formulation.per_waiting_step
        late, early = formulation.per_step + waiting, formulation.per_early_step - waiting
        offset = abs(position - call.template_position)
        shift = self._hinted(0, rules.segments, offset)
        model.add(shift >= self.position - call.template_position)
        model.add(shift >= call.template_position - self.position)
        # The cost at the earliest start, the change with each time step of waiting (which can
        # be a saving until the call is on time), and the distance from the template position.
        self.cost = (call.weight // formulation.weight_unit) * (
            max((earliest - call.on_time) * late, (call.on_time - earliest) * early)
            + (call.on_time - call.arrival) * waiting
            + sum(wait * (late if step >= ideal else -early) for step, wait in waits.items())
            + beyond * late
            + shift * formulation.per_segment
        )

    def started_by(self, step: int) -> Any:
        """Return a literal for "starts at or before this time step", or 0 or 1 if that is known."""
        if step < self.earliest or step >= self.latest:
            return int(step >= self.earliest)
        if step not in self._literals:
            self._literals[step] = literal = self._hinted(0, 1, self.hint[0] <= step)
            self.model.add(self.start <= step).only_enforce_if(literal)
            self.model.add(self.start > step).only_enforce_if(~literal)
            if step - 1 in self._literals:
                self.model.add_implication(self._literals[step - 1], literal)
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
        return int(values[0]) + sum(
            (after - before) * (1 - self.started_by(first - 1))
            for first, before, after in rises
            if after != before
        )

    def place(self, solution: Solution) -> tuple[int, int]:
        """Return the call's start and position in a solution."""
        return solution.solver.value(self.start), solution.solver.value(self.position)

    def _hinted(self, low: int, high: int, hint: int) -> Any:
        variable = self.model.new_int_var(low, high, "")
        self.model.add_hint(variable, int(hint))
        return variable
