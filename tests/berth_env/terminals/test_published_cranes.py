"""The published plans of Correcher, Perea and Alvarez-Valdes for berths and quay cranes."""

import pytest
from helpers import make, rows

from berth_env import check_schedule

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")

INSTANCES = [
    f"{family}_{ships}_{number}"
    for family, sizes in (("MB", (20, 30, 40, 50, 60)), ("PK", (20, 25, 30, 35, 40)))
    for ships in sizes
    for number in range(1, 6)
]
THEIR_MODEL = {
    "step_h": 1,
    "segment_m": 10,
    "late_share": 0,
    "handling_change_h": 0,
    "objective": "tardiness",
    "waiting_weight": 0.5,
    "position_weight": 5,
}


def replay(env, plan):
    """Commit each call of a plan in the week in which it starts, and return the schedule."""
    observation, _ = env.reset(seed=0)
    # The board has no names, so a call is known by its template.
    waiting = [(call, *plan[call.vessel]) for call in env.schedule().pending]
    waiting.sort(key=lambda entry: entry[1])
    while waiting:
        board, now = env.layout.read(observation), int(env.schedule().now_h)
        slots = {slot: template_of(board.call(slot), now) for slot in board.class_b}
        placed = []
        while waiting and waiting[0][1] < now + 168:
            call, start, position, cranes = waiting.pop(0)
            wanted = (call.eta_h, call.template_end_h, call.template_position_m, call.length_m)
            slot = next(slot for slot, seen in slots.items() if seen == wanted)
            del slots[slot]
            placed.append((slot, start - now, position // 10, cranes))
        observation, *_ = env.step(env.layout.write_action(board, placed))
    return env.schedule()


def template_of(known, now):
    return (
        known.eta + now,
        known.template_end + now,
        10 * known.template_position,
        10 * known.length,
    )


@pytest.mark.parametrize("instance", INSTANCES)
def test_a_published_plan_is_feasible_at_its_published_cost(data_dir, instance):
    folder = data_dir / "cranes"
    [published] = [row for row in rows(folder / "published.csv") if row["instance"] == instance]
    plan = {
        row["vessel"]: (int(row["start_h"]), int(row["position_m"]), int(row["cranes"]))
        for row in rows(folder / "plans.csv")
        if row["instance"] == instance
    }
    terminal = {key: int(published[key]) for key in ("quay_m", "crane_pool")}
    env = make("BerthWeekly-v0", calls=folder / f"{instance}.csv", **terminal, **THEIR_MODEL)

    schedule = replay(env, plan)

    assert check_schedule(schedule) == []
    assert {c.vessel: (c.start_h, c.position_m, c.cranes) for c in schedule.calls} == plan
    assert schedule.cost == pytest.approx(float(published["cost"]), abs=1e-9)
