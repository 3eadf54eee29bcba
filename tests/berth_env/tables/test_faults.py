"""Files as ports publish them: each is read rightly, or its fault is named."""

import json
import re

import openpyxl
import pytest
from helpers import make, play

from berth_env import InputError, InputWarning, load_config

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")

CLOCKS = """
    vessel,type,length_m,eta_date,eta_time,etd_date,etd_time
    Mossy Heron,container,200,2025-03-10,22:00,2025-03-11,06:00
    Tin Comet,container,180,2025-03-11,01:00,2025-03-11,23:00
    Velvet Ox,bulk,250,2025-03-13,{},2025-03-14,10:00
"""
PLAIN = """
    vessel,length_m,eta,etd
    Mossy Heron,200,2025-03-10 22:00,2025-03-11 06:00
    Tin Comet,{},{}-03-11 01:00,2025-03-11 23:00
    Paper Gull,150,2025-03-14 18:30,2025-03-15 04:00
"""
RECORDS = [
    {"vesselName": "Mossy Heron", "eta": "2025-03-10T22:00Z", "etd": "2025-03-11T06:00Z"},
    {"vesselName": "Tin Comet", "eta": "2025-03-11T01:00Z", "etd": "2025-03-11T23:00Z"},
]


def stays(path, **keys):
    calls = play(
        make(calls=path, step_h=0.5, late_share=0, handling_change_h=0, **keys), "fcfs"
    ).calls
    return {call.vessel: (call.eta_h, call.handling_h) for call in calls}


@pytest.mark.parametrize("odd", ["TBA", "am tide", "08:00 | 09:00", "08:00-10:00", "25:00", "?"])
def test_an_odd_time_of_day_spoils_its_own_row_alone(write, importing, odd):
    path = write(CLOCKS.format(odd))
    status, said, _ = importing(path)
    assert status == 2 and re.findall(r"row \d", said) == ["row 4"]
    for words in ("--skip-faulty", "--where type=container"):
        status, _, kept = importing(path, words)
        assert [(row["eta"], row["etd"]) for row in kept] == [
            ("2025-03-10 22:00:00", "2025-03-11 06:00:00"),
            ("2025-03-11 01:00:00", "2025-03-11 23:00:00"),
        ]


@pytest.mark.parametrize(
    "text",
    [
        "eta_date,etd_date,eta_time,etd_time\na,99,2025-03-10,2025-03-11,22:00,06:30",
        "ETA time,ETA,ETD time,ETD\na,99,22:00,2025-03-10,06:30,2025-03-11",
        "Arrival date,Time,Departure date,Time\na,99,2025-03-10,2200,2025-03-11,0630",
        "eta,eta hour,etd,etd hour\na,99,2025-03-10,22h,2025-03-11,6.30",
        "eta,eta time,etd,etd time\na,99,2025-03-10,10 pm,2025-03-11,06:30 LT",
    ],
)
def test_a_time_of_day_is_found_wherever_its_column_is(write, text):
    assert stays(write("vessel,length_m," + text)) == {"a": (22, 8.5)}


def test_a_workbook_keeps_its_times_of_day(tmp_path):
    from datetime import datetime, time

    book = openpyxl.Workbook()
    book.active.append(["vessel", "length_m", "eta", "eta time", "etd", "etd time"])
    book.active.append(["a", 99, datetime(2025, 3, 10), time(22), datetime(2025, 3, 11), 630])
    book.save(tmp_path / "calls.xlsx")
    assert stays(tmp_path / "calls.xlsx") == {"a": (22, 8.5)}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLOCKS.format(""), "row 4 has no time of day in eta_date"),
        (PLAIN.format(180, 2025).replace(" 01:00", ""), "row 3 has no time of day in eta"),
        ("vessel,pilot,length_m,eta,etd\na,22:00,99,2025-03-10,2025-03-11", "pilot has times"),
    ],
)
def test_midnight_is_never_assumed_in_silence(write, text, warning):
    with pytest.warns(InputWarning, match=warning):
        make(calls=write(text))


def test_one_odd_cell_does_not_change_how_the_others_are_read(write, importing):
    header = "vessel,length_m,eta,etd,position_m\n"
    commas = 'a,"199,5",0,8,"1,250"\nb,"150,5",20,28,0\nc,171.9,40,48,0'
    assert importing(write(header + commas))[2][0]["position_m"] == "1.25"
    serials = "a,99,45726.25,45726.75,0\nb,99,45727.25,45727.75,0\nc,99,0,45728.75,0"
    assert importing(write(header + serials), "--skip-faulty")[2][0]["eta"] == "2025-03-10 06:00:00"
    days = [f"{n},99,03/0{n}/2025 08:00,03/0{n}/2025 20:00,0" for n in range(1, 8)]
    days.append("8,99,03/08/2025 08:00,13/08/2025 20:00,0")
    assert "set `date_order`" in importing(write(header + "\n".join(days)))[1]


@pytest.mark.parametrize("length", ["19997", "1719", "885", "1850"])
def test_a_length_that_lost_its_comma_is_faulty(write, length):
    with pytest.raises(InputError, match=f"row 3, column length_m: '{length}' is longer than any"):
        make(calls=write(PLAIN.format(length, 2025)), quay_m=30_000)


@pytest.mark.parametrize(
    ("header", "sound", "shifted"),
    [
        ("length_m,eta,etd,position_m", "99,0,8,", "199,97,108,116,"),
        ("length_m,eta,etd,", "99,0,8,", "199,97,108,116"),
        ("length_m,eta,etd,agent,note", "99,0,8,Ada,", "199,97,108,116,Ada,"),
        ("length_m,eta,etd,import_teu,agent", "99,0,8,500,Ada", "99,108,116500,Ada"),
    ],
)
def test_a_shifted_row_is_faulty(write, header, sound, shifted):
    path = write("\n".join([f"vessel,{header}", *(f"{v},{sound}" for v in "abc"), f"d,{shifted}"]))
    with pytest.raises(InputError, match="row 5: its cells lie a column too far"):
        make(calls=path)


def test_a_ragged_row_that_is_not_shifted_is_read(write):
    path = write(
        "vessel,length_m,eta,etd,note\na,99,0,8,x\nb,99,20,28,x,\nc,99,40,48\nd,99,60,68,x"
    )
    assert stays(path) == {"a": (0, 8), "b": (20, 8), "c": (40, 8), "d": (60, 8)}


def test_a_mistyped_year_shows_both_values(write):
    with pytest.raises(InputError, match=r"'2025-03-11 23:00' is more .* eta '2022-03-11 01:00'"):
        make(calls=write(PLAIN.format(180, 2022)))


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"portCalls": RECORDS, "links": [{"next": None}]}, indent=1),
        json.dumps(RECORDS),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps(
            [
                {"vessel": {"name": r["vesselName"]}, "plan": r | {"vesselName": None}}
                for r in RECORDS
            ]
        ).replace('"vesselName": null, ', ""),
    ],
)
def test_json_records_are_read_given_lengths(write, importing, text):
    path = write(text, "calls.json")
    status, said, _ = importing(path)
    assert status == 2 and "set `default_length_m`" in said
    assert importing(path, "--set default_length_m=200")[2][0]["length_m"] == "200"
    assert stays(path, default_length_m=200) == {"Mossy Heron": (22, 8), "Tin Comet": (25, 22)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<?xml version="1.0"?>\n<calls><call eta="0"/></calls>', "it is XML"),
        ("<calls>\n<call><eta>0</eta></call></calls>", "it is XML"),
        ("<html><body><table></table></body></html>", "it is HTML"),
        ('{"calls": [{"eta": 0', "not valid JSON"),
        ('{"calls": 3}', "no list of records"),
    ],
)
def test_another_format_is_named(write, text, cause):
    with pytest.raises(InputError, match=cause):
        make(calls=write(text))


@pytest.mark.parametrize("typed", [0.083, 0.0833, 0.08333, 0.08334, 1 / 12])
def test_five_minutes_can_be_typed(typed):
    assert load_config(step_h=typed).step_h == 1 / 12


def test_a_step_that_does_not_divide_a_day_is_still_refused():
    assert load_config(step_h=0.1667).step_h == 1 / 6
    with pytest.raises(InputError, match="whole number of time steps"):
        load_config(step_h=0.35)


@pytest.mark.parametrize(
    ("text", "keys", "advice"),
    [
        ("vessel,eta,etd\na,0,8", {}, {"default_length_m": 99}),
        ("vessel,length_m,eta,etd\na,,0,8\nb,99,20,28", {}, {"default_length_m": 99}),
        (
            "vessel,eta,etd,berth\na,0,8,N",
            {"berths": [{"name": "N", "length_m": 500}]},
            {"default_length_m": 99},
        ),
        ("vessel,length_m,eta,moves\na,99,0,800", {}, {"moves_per_h": 100}),
        (
            "vessel,length_m,eta,etd,weight\na,99,0,8,45000",
            {"objective": "waiting"},
            {"weighted": False},
        ),
        (
            "vessel,length_m,eta,etd\na,225,0,8",
            {"berths": [{"name": "N", "length_m": 230}]},
            {"segment_m": 5},
        ),
    ],
)
def test_the_advice_in_an_error_works(write, text, keys, advice):
    with pytest.raises(InputError, match=f"`{next(iter(advice))}`"):
        make(calls=write(text), **keys)
    assert stays(write(text), **keys, **advice)["a"] == (0, 8)


def test_a_call_on_record_survives_a_crossed_plan(write, importing):
    path = write("vessel,length_m,eta,etd,ata,atd\na,99,16,6,17,22\nb,99,0,8,0,8")
    status, said, kept = importing(path)
    assert "row 2, a, is planned to leave before it starts" in said
    assert (status, [row["etd"] for row in kept]) == (0, ["21", "8"])
    assert len(importing(path, "--skip-faulty")[2]) == 1
