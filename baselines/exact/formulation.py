"""Berth allocation as a constraint model for CP-SAT, the solver of OR-Tools.

A caller makes a `Formulation`, and `Modes` for each call (see `visits`). These have the variables
for the call's start, in time steps, its position on the quay, in segments, and its cranes, and an
expression for its cost. `keep_apart` then forbids calls to overlap or to need more cranes than the
pool has, `limit_yard` keeps the container yard within capacity, and `solve` minimises a sum of the
calls' costs. The result is a plan, and a lower bound on the cost of any plan.

A call is a rectangle in time and space, and a no-overlap constraint on those rectangles would be
enough to describe the quay. But it gives the solver weak bounds. So each start is also
time-indexed: it is written as Boolean literals that say "has started by time step t". The cost, the
yard rule and the redundant constraint that the calls at the quay fit within its total length are
all linear in those literals, which gives far better bounds. To keep the model small, the cost and
the total length use literals only until two days after a call's ideal start.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from baselines.exact.calls import Call, Placement, Rates
from baselines.exact.visits import Modes, Visit
from baselines.exact.yard_rule import Cargo, least_load, needs_room, turning_points
from berth_env.core.records import Ints, Records, Rules
from berth_env.core.resources.waterfront import NO_BERTHS


class Solution(NamedTuple):
    """The result of a run of the solver."""

    solver: cp_model.CpSolver  # holds the variables' values; see `Modes.place`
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
        calls: All the calls that will get variables. Their weights set the unit of cost.
    """

    def __init__(
        self, rules: Rules, berths: Records = NO_BERTHS, calls: Iterable[Call] = ()
    ) -> None:
        self.model = cp_model.CpModel()
        self.rules, self.berths = rules, berths
        self.rates = rates = Rates.of(rules, calls)
        self.per_step, self.per_segment = rates.per_step, rates.per_segment
        self.per_early_step, self.per_waiting_step = rates.per_early_step, rates.per_waiting_step
        self.weight_unit, self.scale = rates.weight_unit, rates.scale

    def keep_apart(self, calls: Sequence[Modes], placements: Iterable[Placement]) -> None:
        """Forbid any two calls, or a call and a fixed placement, to share quay or cranes."""
        model, placements = self.model, list(placements)
        fixed, on_quay = model.new_fixed_size_interval_var, [p for p in placements if p.length]
        firsts = [call.visits[0] for call in calls]
        stays = [call.stay() for call in calls]
        spans = [fixed(visit.position, visit.call.length, "") for visit in firsts]
        stays += [fixed(placement.start, placement.handling, "") for placement in on_quay]
        spans += [fixed(placement.position, placement.length, "") for placement in on_quay]
        model.add_no_overlap_2d(stays, spans)
        visits = [visit for call in calls for visit in call.visits]
        if self.rules.crane_pool:
            self._limit_cranes(visits, placements)

        # The remaining constraints are redundant, and are there to strengthen the bound.
        lengths = {visit: visit.call.length for visit in visits}
        self._limit_load(lengths, self.rules.segments, [(p, p.length) for p in placements])
        if len(self.berths):
            for group in sorted({visit.berths for visit in visits}):
                self._limit_group(group, [v for v in visits if set(v.berths) <= set(group)])

    def _limit_cranes(self, visits: list[Visit], placements: list[Placement]) -> None:
        """State the pool as a cumulative constraint, and again for each time step for the bound."""
        pool, optional = self.rules.crane_pool, self.model.new_optional_fixed_size_interval_var
        stays = [optional(v.start, v.call.handling, v.present, "") for v in visits]
        needs = [visit.call.cranes for visit in visits]
        # An estimated end can make the fixed placements alone exceed the pool, and so the model
        # infeasible. They are therefore entered as one profile, which is capped at the pool.
        moments = sorted({t for p in placements for t in (p.start, p.start + p.handling)})
        profile = []
        for start, end in pairwise(moments):
            taken = sum(p.cranes for p in placements if p.start <= start < p.start + p.handling)
            profile.append((Placement(start, end - start, 0, 0), min(taken, pool)))
            stays.append(self.model.new_fixed_size_interval_var(start, end - start, ""))
            needs.append(min(taken, pool))
        self.model.add_cumulative(stays, needs, pool)
        self._limit_load({visit: visit.call.cranes for visit in visits}, pool, profile)

    def _limit_group(self, group: tuple[int, ...], visits: list[Visit]) -> None:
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
        self, needs: dict[Visit, int], room: int, fixed: list[tuple[Placement, int]]
    ) -> None:
        """Keep the needs of the visits at the quay, and of `fixed` placements, within `room`.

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
            used = sum(need for one, need in fixed if one.start <= step < one.start + one.handling)
            if most[step] + used > room:
                self.model.add(sum(terms) <= room - used)

    def limit_yard(self, calls: Sequence[Modes], cargo: Cargo, load: Ints, period: range) -> None:
        """Apply the yard's capacity to the starts of one period, as `yard_rule` explains.

        Args:
            calls: The calls whose starts are variables.
            cargo: Their containers, as arrays in the same order.
            load: The TEU that all other calls have in the yard, from the period's start on.
            period: The period's time steps.
        """
        rules, steps = self.rules, np.arange(period.start, period.start + len(load))
        visits: list[Visit] = []
        cargoes: list[Cargo] = []
        most = load.copy()  # the highest possible load; only where it is too high is a rule needed
        for call, row in zip(calls, np.stack(cargo, axis=1).tolist(), strict=True):
            own = [Cargo(*row)._replace(handling=visit.call.handling) for visit in call.visits]
            earliest, latest = call.visits[0].earliest, call.visits[0].latest
            last = max(min(latest, period.start + len(load)), earliest)
            starts = np.arange(earliest, last + 1)[:, None]
            most += np.max([least_load(rules, one, starts, period, steps) for one in own], (0, 1))
            visits, cargoes = visits + call.visits, cargoes + own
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
            cost: A sum of the calls' `cost`.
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
