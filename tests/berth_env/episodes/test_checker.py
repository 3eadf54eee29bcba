"""The checker must be able to say no."""

from dataclasses import replace

import pytest
from helpers import make, play

from berth_env import check_schedule


@pytest.fixture
def schedule(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd,import_teu,export_teu
        first,100,0,8,0,0,8,600,0
        second,100,4,12,100,4,12,600,100
    """)
    return play(make(calls=calls, yard_teu=1000, yard_wait_h=100), "right-shift")


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"arrival_h": 84}, "starts before it arrives"),
        ({"end_h": 92}, "handling takes 8 h"),
        ({"position_m": 1050}, "off the quay"),
        ({"position_m": 110}, "off the grid"),
        ({"cost": 1}, "costs 19, not 1"),
        ({"carried_over": True}, "carried over"),
        ({"start_h": 4, "end_h": 12, "position_m": 50}, "overlaps first"),
        ({"start_h": 4, "end_h": 12}, "no room for its imports"),
        ({"start_h": 76, "end_h": 84}, "no room for its imports"),
    ],
)
def test_a_broken_call_is_found(schedule, changes, fault):
    first, second = schedule.calls
    broken = replace(schedule, calls=(first, replace(second, **changes)))
    assert fault in "\n".join(check_schedule(broken))


@pytest.mark.parametrize(
    "total", ["time_deviation", "position_deviation", "yard_overflow_teu_h", "unavoidable_cost"]
)
def test_a_wrong_total_is_found(schedule, total):
    [fault] = check_schedule(replace(schedule, **{total: 5}))
    assert fault.endswith("not 5")


def test_a_missing_call_is_found(schedule):
    first, second = schedule.calls
    assert "second was never served" in check_schedule(
        replace(schedule, calls=(first,), pending=(second,))
    )
