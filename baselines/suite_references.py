"""Print a suite's references as CSV: `python -m baselines.suite_references [SCALE ...]`.

A suite is a fixed set of test episodes. An episode's reference is the cost of the best plan that
`hindsight` has found for it, and a lower bound. The default scales are those of suite-v1. For
another suite, name its presets. Where the stored cost is lower or the stored bound is higher than
the one found now, the stored one is kept.
"""

import math
import sys
from collections.abc import Iterator

from baselines.hindsight import Hindsight
from berth_env.envs.period import BerthDailyEnv, BerthWeeklyEnv
from berth_env.experiments.one_episode import play
from berth_env.experiments.suite import (
    CRANE_SCALES,
    CRANE_SEEDS,
    SCALES,
    SEEDS,
    UNCERTAIN_SEEDS,
    Reference,
    fingerprint,
    is_uncertain,
    references,
    suite_config,
    suite_of,
)

# The settings of `hindsight` for the uncertain presets, whose episodes are longer.
_WITHOUT_CRANES = {"work": 0.5, "restarts": 6}
_WITH_CRANES = {"work": 1, "budget": 0.5}


def solve(scale: str) -> Iterator[Reference]:
    """Yield the reference of each episode of a preset with known arrivals, for both periods.

    Raises:
        RuntimeError: If the weekly plan costs something else under daily decisions, or a result
            contradicts the stored reference.
    """
    weekly, daily = BerthWeeklyEnv(suite_config(scale)), BerthDailyEnv(suite_config(scale))
    # Without the yard rule, which differs between the periods, one bound holds for both.
    hindsight = Hindsight(weekly, yard_in_model=False)
    for seed in CRANE_SEEDS if scale in CRANE_SCALES else SEEDS:
        cost = play(weekly, hindsight, seed).schedule.cost
        daily.reset(seed=seed)
        future = daily.reveal_future()
        while future.is_open:
            future.play(hindsight.timetable.follow(future))
        if not math.isclose(future.cost, cost):
            raise RuntimeError(f"{scale}, seed {seed}: daily decisions refuse the weekly plan")
        figures = round(cost, 6), round(hindsight.lower_bound, 6)
        yield _tightest(Reference(scale, seed, fingerprint(daily), *figures), suite_of(scale))


def solve_each_period(scale: str) -> Iterator[Reference]:
    """Yield the references of an uncertain preset, first for daily and then for weekly decisions.

    The two differ, because a call can start only once it has a plan, and a call that comes early
    may have a weekly plan but no daily one yet.
    """
    for env in (BerthDailyEnv(suite_config(scale)), BerthWeeklyEnv(suite_config(scale))):
        hindsight = Hindsight(env, **_WITH_CRANES if scale in CRANE_SCALES else _WITHOUT_CRANES)
        for seed in CRANE_SEEDS if scale in CRANE_SCALES else UNCERTAIN_SEEDS:
            figures = play(env, hindsight, seed).schedule.cost, hindsight.lower_bound
            cost, bound = (round(figure, 6) for figure in figures)
            found = Reference(f"{scale} {env.period}", seed, fingerprint(env), cost, bound)
            yield _tightest(found, suite_of(scale))


def _tightest(found: Reference, suite: str) -> Reference:
    stored = references(suite).get(found.fingerprint, found)
    cost, bound = min(found.cost, stored.cost), max(found.lower_bound, stored.lower_bound)
    if bound > cost:
        raise RuntimeError(f"{found} contradicts the stored {stored}")
    return found._replace(cost=cost, lower_bound=bound)


if __name__ == "__main__":
    print(*Reference._fields, sep=",")
    for name in sys.argv[1:] or SCALES:
        for reference in (solve_each_period if is_uncertain(name) else solve)(name):
            print(*reference, sep=",", flush=True)
