import pytest
from helpers import berths, make, play

from berth_env import InputError, InputWarning

CALM = {"late_share": 0, "handling_change_h": 0}
HEADER = "vessel,length_m,eta,etd,position_m\n"


def test_dates_count_from_midnight_and_round_up(write):
    calls = write(HEADER + "Ada,201,2025-03-04 09:10,2025-03-04 18:00,120")
    [call] = play(make(calls=calls, **CALM), "right-shift").calls
    assert (call.length_m, call.eta_h, call.handling_h, call.position_m) == (250, 12, 12, 100)
    assert call.cost == 0


def test_missing_positions_are_built_around_the_given_ones(write):
    calls = write(HEADER + "a,200,0,8,\nb,200,4,12,0\nc,200,4,8,")
    schedule = play(make(calls=calls, quay_m=400, **CALM), "right-shift")
    assert {c.vessel: (c.template_start_h, c.template_position_m) for c in schedule.calls} == {
        "a": (0, 200),
        "b": (4, 0),
        "c": (8, 200),
    }


def test_an_overlap_earns_a_warning_that_names_the_calls(write):
    with pytest.warns(InputWarning, match=r"a \(row 2\) and b \(row 3\)"):
        env = make(calls=write(HEADER + "a,200,0,8,0\nb,200,4,12,150"), **CALM)
    assert berths(play(env, "right-shift")) == {"a": (0, 0), "b": (8, 150)}


def test_every_faulty_row_is_listed(write):
    with pytest.raises(InputError) as caught:
        make(calls=write(HEADER + "a,long,0,8,0\nb,200,0,8,0\nc,200,soon,8,0"))
    first, second = str(caught.value).splitlines()
    assert "calls.csv, row 2, column length_m: 'long'" in first
    assert "calls.csv, row 4, column eta: 'soon'" in second


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "lists no calls"),
        ("vessel,eta,etd\na,0,8", "no column length_m"),
        (HEADER + "a,1200,0,8,0", "longer than the quay"),
        (HEADER + "a,200,0,8,1000", "reaches past the quay"),
        (HEADER + "a,200,8,8,0", "not after eta"),
        (HEADER + "a,200,nan,8,0", "column eta"),
        (HEADER + "a,200,2025-01-01,8,0", "mixes hours and dates"),
        (HEADER + "a,200,2025-01-01,2205-01-02,0", "column etd"),
        ("vessel,length_m,eta,etd,ata,atd\na,200,0,8,4,4", "column atd"),
        ("vessel,length_m,eta,etd,import_teu\na,200,0,8,50000", "exceed the yard"),
    ],
)
def test_a_bad_file_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        make(calls=write(text))
