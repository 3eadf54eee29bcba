"""Episodes small enough to work out on paper."""

import numpy as np
import pytest
from helpers import berths, make, play, play_actions, zeros

from berth_env import check_schedule

# The times are those of Han, Qian and Lu's table 3. Lengths and positions are ours: on a
# 500 m quay, vessels 1 and 3 share the low end, and vessels 2 and 4 the high end.
PAPER = """
    vessel,length_m,eta,etb,etd,position_m,ata,atd
    1,300,13,13,21,0,13,22
    2,200,20,20,30,300,33,43
    3,300,23,25,34,0,23,31
    4,200,30,30,37,300,30,38
"""


def test_the_papers_example(write):
    env = make(calls=write(PAPER), quay_m=500, step_h=1)
    observation, _ = env.reset(seed=0)
    board = env.layout.read(observation)
    assert board.status.tolist()[:3] == (2, 2, 4)  # 1 and 3 are class B; 2 and 4 are class C
    assert board.calls["arrival"][[0, 1, 3]].tolist() == [13, 23, 30]
    assert abs(board.calls["arrival"][2] - 33) <= 4

    # Vessel 1 is B0 and ends 1 h late. Vessel 3 ends on time from 26, so it is B1.
    observation, reward, finished, _, _ = env.step(zeros(env))
    assert (reward, finished) == (-1, False)
    assert env.layout.read(observation).calls["arrival"][:3].tolist() == [-1, 6, 9]

    # Vessel 4 ends 1 h late. Vessel 2 moors beside it when 3 leaves: 14 h late and 200 m off.
    _, reward, finished, _, info = env.step(zeros(env))
    assert berths(env.schedule()) == {"1": (13, 0), "2": (34, 100), "3": (26, 0), "4": (30, 300)}
    assert (info["time_deviation"], info["position_deviation"]) == (15, pytest.approx(0.4))
    assert (reward, finished) == (pytest.approx(-15.4), True)


@pytest.mark.parametrize(
    ("policy", "plan", "cost"),
    [
        # 3 ends 3 h early; 2 waits for 4 to leave its position, and ends 18 h late.
        (
            "right-shift",
            {"1": (13, 0), "2": (38, 300), "3": (23, 0), "4": (30, 300)},
            1 + 18 + 3 + 1,
        ),
        # 2 takes the low end on arrival: 13 h late and 300 m off.
        ("fcfs", {"1": (13, 0), "2": (33, 0), "3": (23, 0), "4": (30, 300)}, 1 + 13.6 + 3 + 1),
    ],
)
def test_the_rules_on_the_papers_example(write, policy, plan, cost):
    schedule = play(make(calls=write(PAPER), quay_m=500, step_h=1), policy)
    assert berths(schedule) == plan
    assert schedule.cost == pytest.approx(cost)


@pytest.mark.parametrize(("priority", "first"), [(0.4, "one"), (0.6, "two")])
@pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
def test_priority_moves_a_call_up_the_order_of_arrival(write, priority, first):
    calls = write(
        "vessel,length_m,eta,etd,position_m,ata,atd\none,100,0,8,0,0,8\ntwo,100,0,12,0,0,12"
    )
    env = make(calls=calls, quay_m=100)
    env.reset(seed=0)
    # With two slots, half a unit of priority is one place.
    env.step([0, 0, 0, priority, 0, 0])
    assert berths(env.schedule())[first][0] == 0


def test_deferring_for_ever_ends_in_overtime_and_is_paid_for(write):
    env = make(calls=write("vessel,length_m,eta,etd,ata,atd\nonly,100,0,8,0,8"))
    defer = np.array([0, 1, 0])
    schedule, rewards, _ = play_actions(env, lambda: defer)
    assert berths(schedule) == {"only": (2 * 168, 0)}
    assert sum(rewards) == -2 * 168 / 4
    assert check_schedule(schedule) == []


@pytest.mark.parametrize(("step_h", "segment_m"), [(4, 50), (1, 25), (0.25, 5)])
def test_500_metres_cost_an_hour_on_any_grid(write, step_h, segment_m):
    calls = write("vessel,length_m,eta,etd,position_m,ata,atd\nonly,100,0,8,500,0,8")
    schedule = play(make(calls=calls, step_h=step_h, segment_m=segment_m), "fcfs")
    assert schedule.cost * step_h == pytest.approx(1)


def test_earliness_has_its_own_weight(write):
    calls = write("vessel,length_m,eta,etb,etd,position_m,ata,atd\nonly,100,0,8,16,0,0,8")
    assert play(make(calls=calls, earliness_weight=0.25), "fcfs").cost == 0.5
