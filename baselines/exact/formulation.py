"""The quay, the yard rule and the cost as constraints.

Each start is also written as literals "has started by step t". In them the yard rule and the
quay's total length are linear, which gives the solver a far better bound than rectangles alone.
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

_INDEXED_DAYS = 2  # past a call's ideal start; later starts are a plain integer


class Solution(NamedTuple):
    solver: cp_model.CpSolver
    value: float  # infinite if none was found
    bound: float

    @property
    def optimal(self) -> bool:
        return self.value <= self.bound + 1e-9


class Formulation:
    def __init__(
        self, rules: Rules, berths: Records = NO_BERTHS, calls: Iterable[Call] = ()
    ) -> None:
        self.model = cp_model.CpModel()
        self.rules, self.berths = rules, berths
        rates = Rates.of(rules, calls)
        self.per_step, self.per_segment, self.per_early_step, self.weight_unit, self.scale = rates

    def keep_apart(self, visits: Sequence["Visit"], placements: Iterable[Placement]) -> None:
        """No two visits, nor a visit and a berth already taken, share quay at the same time."""
        model, placements = self.model, list(placements)
        fixed = model.new_fixed_size_interval_var
        stays = [fixed(v.start, v.call.handling, "") for v in visits]
        spans = [fixed(v.position, v.call.length, "") for v in visits]
        stays += [fixed(placement.start, placement.handling, "") for placement in placements]
        spans += [fixed(placement.position, placement.length, "") for placement in placements]
        model.add_no_overlap_2d(stays, spans)

        self._limit_load(
            {visit: visit.call.length for visit in visits}, self.rules.segments, placements
        )
        for group in sorted({visit.berths for visit in visits}) if len(self.berths) else ():
            self._limit_group(group, [v for v in visits if set(v.berths) <= set(group)])

    def _limit_group(self, group: tuple[int, ...], visits: list["Visit"]) -> None:
        """The calls that can lie only in a group of parts share its room."""
        sizes, is_whole = self.berths["high"] - self.berths["low"], self.berths["one_vessel"] > 0
        if is_whole[list(group)].all():
            self._limit_load(dict.fromkeys(visits, 1), len(group), [])
        else:
            needs = {
                v: int(np.where(is_whole, sizes, v.call.length)[list(v.berths)].min())
                for v in visits
            }
            self._limit_load(needs, int(sizes[list(group)].sum()), [])

    def _limit_load(
        self, needs: dict["Visit", int], room: int, placements: list[Placement]
    ) -> None:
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
        """The yard rule for the starts of one period.

        `cargo` has the visits' figures, and `load` the other calls' containers from the period's
        first step on.
        """
        rules, steps = self.rules, np.arange(period.start, period.start + len(load))
        cargoes = [Cargo(*row) for row in np.stack(cargo, axis=1).tolist()]
        most = load.copy()
        for visit, one in zip(visits, cargoes, strict=True):
            last = max(min(visit.latest, period.start + len(load)), visit.earliest)
            starts = np.arange(visit.earliest, last + 1)[:, None]
            most += least_load(rules, one, starts, period, steps).max(axis=0)
        for step in steps[most > rules.capacity].tolist():
            terms, holders = [int(load[step - period.start])], []
            for visit, one in zip(visits, cargoes, strict=True):
                points = turning_points(rules, one, period, step)
                firsts = [visit.earliest, *sorted(filter(visit.can_follow, points))]
                teu = least_load(rules, one, np.array(firsts), period, step).tolist()
                needs = needs_room(rules, one, np.array(firsts), period, step).tolist()
                terms.append(visit.by_start(firsts, teu))
                holders += [visit.by_start(firsts, needs)] if any(needs) else []
            if holders:
                applies = self.model.new_bool_var("")
                for holder in holders:
                    self.model.add(holder <= applies)
                self.model.add(sum(terms) <= rules.capacity).only_enforce_if(applies)

    def solve(self, cost: Any, work: float, seed: int) -> Solution:
        """Minimise within a limit of CP-SAT's deterministic time, so that results repeat.

        Core-guided search closes most cases. Where it does not, the linear relaxation, which is
        the stronger on congested quays, gets the last third of the work.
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
            # Starts are limited by an annealed plan, whose second stage can be too hopeful of
            # the yard. That plan then stands, with no bound.
            return Solution(solver, math.inf, 0.0)
        value = math.inf if status == cp_model.UNKNOWN else solver.objective_value
        return Solution(solver, value / self.scale, solver.best_objective_bound / self.scale)


class Visit:
    """One call's start, from `earliest` to `latest`, and its position."""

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

        due = earliest if rules.counts_waiting else max(call.on_time, earliest)
        stop = min(due + _INDEXED_DAYS * rules.day, latest)
        self.indexed_until = stop + (stop == latest)
        waits = {step: 1 - self.started_by(step) for step in range(earliest, stop)}
        beyond = self._hinted(0, latest - stop, max(start - stop, 0))
        model.add(self.start == earliest + sum(waits.values()) + beyond)

        late, early = formulation.per_step, formulation.per_early_step
        offset = abs(position - call.template_position)
        shift = self._hinted(0, rules.segments, offset)
        model.add(shift >= self.position - call.template_position)
        model.add(shift >= call.template_position - self.position)
        self.cost = (call.weight // formulation.weight_unit) * (
            max((earliest - call.on_time) * late, (call.on_time - earliest) * early)
            + sum(wait * (late if step >= due else -early) for step, wait in waits.items())
            + beyond * late
            + shift * formulation.per_segment
        )

    def started_by(self, step: int) -> Any:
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
        """1 if it starts from `first` to `last`, both included, and else 0."""
        return self.started_by(last) - self.started_by(first - 1) if first <= last else 0

    def can_follow(self, start: int) -> bool:
        """Are both this start and the one before it possible?"""
        return self.earliest < start <= self.latest

    def by_start(self, firsts: Sequence[int], values: Sequence[int]) -> Any:
        """A step function of the start, which has each value from the start given on."""
        rises = zip(firsts[1:], values, values[1:], strict=False)
        return int(values[0]) + sum(
            (after - before) * (1 - self.started_by(first - 1))
            for first, before, after in rises
            if after != before
        )

    def place(self, solution: Solution) -> tuple[int, int]:
        return solution.solver.value(self.start), solution.solver.value(self.position)

    def _hinted(self, low: int, high: int, hint: int) -> Any:
        variable = self.model.new_int_var(low, high, "")
        self.model.add_hint(variable, int(hint))
        return variable
