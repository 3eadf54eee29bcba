"""Plans played against the truth, small enough to work out on paper."""

from dataclasses import replace

import pytest
from helpers import berths, make, play

from berth_env import check_schedule

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
HEADER = "vessel,length_m,eta,etd,position_m,ata,atd\n"
BLIND = {"quay_m": 200, "foresight_h": 0, "forecast_error_h": []}


def execute(env, *plans):
    """Play the plans, each a list of (template end, start, position) in hours and metres."""
    observation, rewards = env.reset(seed=0)[0], []
    for plan in plans:
        board, now = env.layout.read(observation), env.schedule().now_h
        slots = (now + 4 * board.calls["template_end"][: board.status["b_end"]]).tolist()
        rows = [(slots.index(end), (start - now) / 4, low / 50) for end, start, low in plan]
        observation, reward, *_ = env.step(env.layout.write_action(board, rows))
        rewards.append(reward)
    assert check_schedule(env.schedule(), finished=False) == []
    return env.schedule(), rewards, env.layout.read(observation)


@pytest.fixture
def two(write):
    """`slow` is due first but comes at 8; both then want the low end."""
    calls = write(HEADER + "slow,100,0,8,0,8,16\nquick,100,4,12,0,4,12")
    return make("BerthWeekly-v0", calls=calls, **BLIND)


def test_nothing_is_reserved_for_a_ship_that_has_not_come(two):
    schedule, rewards, _ = execute(two, [(8, 0, 0), (12, 4, 0)])
    assert berths(schedule) == {"quick": (4, 0), "slow": (12, 0)}  # though the high end is free
    assert rewards == [-3]


@pytest.mark.parametrize(
    ("plan", "first"),
    [
        ([(12, 8, 0), (8, 4, 0)], "slow"),
        ([(8, 8, 0), (12, 8, 0)], "slow"),
        ([(12, 8, 0), (8, 8, 0)], "quick"),
    ],
)
def test_the_earlier_planned_start_goes_first_and_then_the_higher_priority(two, plan, first):
    assert berths(execute(two, plan)[0])[first] == (8, 0)


def test_a_cost_is_paid_when_the_call_ends_and_its_end_is_an_estimate_until_then(write):
    env = make(calls=write(HEADER + "only,100,8,20,0,8,56"), **BLIND)
    schedule, rewards, board = execute(env, [(20, 8, 0)], [])
    assert (rewards, schedule.calls, schedule.alongside[0].end_h) == ([0, 0], (), 52)
    assert board.calls[0][["start", "handling", "handling_known"]].item() == (-10, 11, 0)
    assert "only (start 8 h) has not ended" in check_schedule(schedule)
    schedule, rewards, _ = execute(env, [(20, 8, 0)], [], [])
    assert (rewards, schedule.finished) == ([0, 0, -9], True)


def test_one_that_has_not_started_is_planned_again_and_one_without_a_plan_waits(write):
    env = make(calls=write(HEADER + "late,100,8,16,0,28,36\nearly,100,32,40,0,12,20"), **BLIND)
    schedule, _, _ = execute(env, [(16, 8, 0)], [(16, 24, 100), (40, 24, 0)])
    assert berths(schedule) == {"early": (24, 0), "late": (28, 100)}


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"start_h": 16, "end_h": 24}, "could have started at 12 h"),
        ({"position_m": 100}, "does not keep its planned position of 0 m"),
        ({"number": 9}, "starts without a plan"),
    ],
)
def test_the_checker_verifies_the_execution_rule(two, changes, fault):
    schedule = execute(two, [(8, 0, 0), (12, 4, 0)])[0]
    slow, quick = schedule.calls
    assert fault in str(check_schedule(replace(schedule, calls=(replace(slow, **changes), quick))))


def test_the_checker_verifies_starts_and_priorities(two):
    schedule = execute(two, [(8, 8, 0), (12, 8, 0)])[0]
    first, second = schedule.plans
    assert "could have started at 8 h" in str(
        check_schedule(replace(schedule, plans=(second, first)))
    )
    later = replace(schedule, plans=(replace(first, start_h=12), second))
    assert "starts before its planned start" in str(check_schedule(later))


def test_the_yard_holds_a_planned_call_until_there_is_room(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd,import_teu,export_teu
        first,100,0,8,0,0,12,600,0
        second,100,4,12,100,4,12,600,0
    """)
    env = make("BerthWeekly-v0", calls=calls, yard_teu=1000, yard_wait_h=100, **BLIND)
    schedule = execute(env, [(8, 0, 0), (12, 4, 100)])[0]
    assert berths(schedule)["second"] == (84, 100)
    first, second = schedule.calls
    for start, fault in ((80, "no room for its imports"), (88, "could have started at 84 h")):
        moved = replace(second, start_h=start, end_h=start + 8)
        assert fault in str(check_schedule(replace(schedule, calls=(first, moved))))


@pytest.mark.parametrize("period", ["daily", "weekly"])
def test_turns_make_the_plan_that_a_whole_period_does(period):
    keys = {"config": "uncertain-small", "weeks": 2}
    by_turn = play(make("BerthPlacement-v0", period=period, **keys), "least-harm")
    assert by_turn == play(make(f"Berth{period.title()}-v0", **keys), "least-harm")
