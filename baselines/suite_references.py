"""Print the suite's references as CSV: `python -m baselines.suite_references [SCALE ...]`."""

import math
import sys
from collections.abc import Iterator

from baselines.hindsight import Hindsight
from berth_env.envs.period import BerthDailyEnv, BerthWeeklyEnv
from berth_env.experiments.one_episode import play
from berth_env.experiments.suite import SCALES, SEEDS, Reference, fingerprint, suite_config


def solve(scale: str) -> Iterator[Reference]:
    weekly, daily = BerthWeeklyEnv(suite_config(scale)), BerthDailyEnv(suite_config(scale))
    # Without the yard rule, which differs between the periods, one bound holds for both.
    hindsight = Hindsight(weekly, yard_in_model=False)
    for seed in SEEDS:
        cost = play(weekly, hindsight, seed).schedule.cost
        daily.reset(seed=seed)
        future = daily.reveal_future()
        while future.is_open:
            future.play(hindsight.timetable.follow(future))
        if not math.isclose(future.cost, cost):
            raise RuntimeError(f"{scale}, seed {seed}: daily decisions refuse the weekly plan")
        figures = round(cost, 6), round(hindsight.lower_bound, 6)
        yield Reference(scale, seed, fingerprint(daily), *figures)


if __name__ == "__main__":
    print(*Reference._fields, sep=",")
    for name in sys.argv[1:] or SCALES:
        for reference in solve(name):
            print(*reference, sep=",", flush=True)
