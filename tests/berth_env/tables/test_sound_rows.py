"""No sound row is dropped, and no shifted one is read."""

import json
import random
import re

import pytest
from helpers import make, play

from berth_env import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")

COMMAS_AFTER = """
    vessel,length_m,eta,etd,class,cutoff,agent,note,extra
    Amber Tern,200,2025-03-20 06:00,2025-03-20 20:00,B, C, D,2025-03-18 16:00,Northway,,
    Bronze Ibis,180,2025-03-20 09:00,2025-03-21 02:00,B, C, D,2025-03-18 16:00,Northway,,
    Cedar Skua,240,2025-03-21 04:00,2025-03-21 22:00,B, C,2025-03-19 16:00,Southway,,
    Dusky Rail,150,2025-03-21 12:00,2025-03-22 01:00,B, C, D,2025-03-19 16:00,Northway,,
    Ember Loon,300,2025-03-22 07:00,2025-03-23 05:00,A,2025-03-20 16:00,Southway,,
    Flint Crake,210,2025-03-22 15:00,2025-03-23 03:00,B, C, D,2025-03-20 16:00,Southway,,
"""
COMMAS_BEFORE = """
    vessel,class,eta,etb,etd,length_m,note
    Amber Tern,B, C,2025-03-20 06:00,2025-03-20 08:00,2025-03-20 20:00,200,
    Bronze Ibis,B, C,2025-03-20 09:00,2025-03-20 10:00,2025-03-21 02:00,180,
    Cedar Skua,A,2025-03-21 04:00,2025-03-21 05:00,2025-03-21 22:00,240,
"""
STOPS = [
    {"berthName": "N2", "eta": "2025-03-10T04:00:00Z", "etd": "2025-03-10T20:00:00Z"},
    {"berthName": "N1", "eta": "2025-03-11T04:00:00Z", "etd": "2025-03-11T22:00:00Z"},
]


def visits(path, source="calls", **keys):
    """Each call's planned arrival, actual arrival and actual stay, in hours."""
    env = make(**{source: path}, step_h=1, late_share=0, handling_change_h=0, **keys)
    calls = (call for call in play(env, "fcfs").calls if not call.carried_over)
    return sorted((call.eta_h, call.arrival_h, call.handling_h) for call in calls)


@pytest.mark.parametrize("stray", [", ", ","])
def test_commas_after_the_columns_that_are_read_drop_no_row(write, importing, stray):
    status, said, kept = importing(write(COMMAS_AFTER.replace(", ", stray)))
    assert (status, said.count("warning")) == (0, 1)
    assert [row["length_m"] for row in kept] == ["200", "180", "240", "150", "300", "210"]
    assert kept[2]["etd"] == "2025-03-21 22:00:00"


@pytest.mark.parametrize("stray", [", ", ","])
def test_commas_before_them_blame_the_shifted_rows(write, importing, stray):
    path = write(COMMAS_BEFORE.replace(", ", stray))
    status, said, _ = importing(path)
    assert status == 2 and re.findall(r"row (\d)", said) == ["2", "3"]
    assert said.count("too far to the right") == 2
    [row] = importing(path, "--skip-faulty")[2]
    assert (row["vessel"], row["length_m"]) == ("Cedar Skua", "240")


@pytest.mark.parametrize("seed", range(40))
def test_a_row_is_kept_just_if_its_stray_commas_move_nothing_that_is_read(write, importing, seed):
    rng, read = random.Random(seed), ["vessel", "length_m", "eta", "etd", "berth"]
    header = rng.sample([*read, "class", "agent", "note"], 8)
    if seed % 2:
        header.sort(key=lambda column: column not in read)
    is_harmless = header.index("class") > max(map(header.index, read))
    share, lines, sound = rng.choice([0.1, 0.5, 0.9]), [",".join(header)], []
    for day in range(13, 25):
        has_strays = day > 13 and rng.random() < share
        cells = {
            "vessel": f"Ship {day}",
            "length_m": str(10 * day),
            "eta": f"2025-03-{day} 06:00:00",
            "etd": f"2025-03-{day} 20:00:00",
            "berth": rng.choice(["North", "South"]),
            "class": rng.choice(["B, C", "B, C, D", "3, 8"]) if has_strays else "A",
            "agent": "Northway",
            "note": rng.choice(["", "late"]),
        }
        lines.append(",".join(cells[column] for column in header))
        if is_harmless or not has_strays:
            sound.append({column: cells[column] for column in read})
    assert importing(write("\n".join(lines)), "--skip-faulty")[2] == sound


def test_a_shift_in_a_column_that_this_config_does_not_read_is_harmless(write):
    path = write("vessel,length_m,eta,etd,class,draught\na,99,0,8,A,9\nb,99,20,28,B, C,9")
    assert visits(path) == [(0, 0, 8), (20, 20, 8)]


def test_a_decimal_comma_in_every_row_is_still_refused(write):
    with pytest.raises(InputError, match="row 2: 6 cells under 5 columns"):
        make(calls=write("vessel,length_m,eta,etd,agent\na,199,97,108,116,Ada"))


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["Comet,4,20,4,20,24", "Comet,172,188,172,188,192"], [(4, 4, 16), (172, 172, 16)]),
        (["Comet,4,20,4,20,", "Comet,172,188,172,188,192"], [(4, 4, 16), (172, 172, 16)]),
        (["Comet,4,20,6,20,24", "Comet,172,188,,,100"], [(4, 6, 14), (172, 172, 16)]),
        (["Comet,4,20,4,20,0", "Heron,8,30,8,30,1"], [(4, 4, 16), (8, 8, 22)]),
        (["Comet,4,20,,,0", "Comet,9000,9010,,,8900"], [(4, 4, 16), (9000, 9000, 10)]),
        (
            [
                "Comet,4,20,,,0",
                "Comet,172,188,,,1",
                "Comet,8,24,9,24,30",
                "Comet,180,196,181,190,200",
            ],
            [(4, 9, 15), (172, 181, 9)],
        ),
    ],
)
def test_a_voyage_number_that_is_used_again_makes_two_calls(write, importing, lines, expected):
    header = "call,vessel,eta,etd,ata,atd,announced"
    path = write("\n".join([header, *(f"TC-06,{line}" for line in lines)]))
    columns = "--column call=call --column announced=announced --set default_length_m=200"
    status, said, _ = importing(path, columns)
    assert status == 0 and re.search("more than one visit.*TC-06", said)
    assert visits(importing.out) == expected


def test_what_may_be_a_late_ship_or_a_second_visit_is_named(write):
    path = write("call,vessel,length_m,eta,etd,announced\nV7,a,99,4,20,0\nV7,a,99,172,188,100")
    with pytest.warns(InputWarning, match=r"separate visits.*V7 \(rows 2 and 3\)"):
        assert visits(path) == [(4, 172, 16)]


def test_a_corrected_record_is_still_one_call(write):
    header = "call,vessel,length_m,eta,etd,ata,atd,announced\n"
    assert visits(write(header + "7,a,99,4,20,5,20,21\n7,a,99,4,20,29,44,50")) == [(4, 29, 15)]


@pytest.mark.parametrize(
    ("revision", "mended"),
    [
        ("152,106,168", ("154", "168")),  # the etb is stale
        ("152,106,120", ("154", "168")),  # both are
        ("152,156,120", ("156", "170")),  # the etd is
        ("152,,120", ("152", "166")),
        ("110,106,120", ("112", "126")),
        ("50,106,70", ("52", "70")),  # the ship comes earlier
    ],
)
def test_a_revision_with_stale_times_keeps_its_new_eta(write, importing, revision, mended):
    header = "call,vessel,length_m,eta,etb,etd,announced\n"
    path = write(f"{header}TC-1,a,99,104,106,120,0\nTC-1,a,99,{revision},30")
    status, said, kept = importing(path, "--skip-faulty")
    assert status == 0 and "row 3 revises the eta of call TC-1" in said
    assert (kept[1]["etb"], kept[1]["etd"]) == mended
    assert visits(path)[0][:2] == (104, int(revision.split(",")[0]))


def test_fields_in_a_nested_list_are_read_by_their_own_or_their_dotted_names(write, importing):
    calls = [{"vesselName": f"v{n}", "portAreaDetails": [stop]} for n, stop in enumerate(STOPS)]
    path = write(json.dumps({"portCalls": calls}), "calls.json")
    assert visits(path) == [(4, 4, 16), (28, 28, 18)]
    for prefix in ("portAreaDetails", "portAreaDetails.0", "portAreaDetails[0]"):
        words = f"--column eta={prefix}.eta --column berth={prefix}.berthName"
        assert [row["berth"] for row in importing(path, words)[2]] == ["N2", "N1"]


def test_each_entry_of_the_list_with_the_eta_is_a_row(write, importing):
    agents = [{"name": "Northway"}, {"name": "Southway"}]
    call = {"vessel": {"name": "Comet", "size": {"loa": 180}}, "agents": agents, "stops": STOPS}
    path = write(json.dumps([call]), "calls.json")
    _, said, kept = importing(path, "--column length_m=vessel.size.loa")
    assert "several stops" in said
    assert [(row["vessel"], row["length_m"], row["berth"]) for row in kept] == [
        ("Comet", "180", "N2"),
        ("Comet", "180", "N1"),
    ]
    [row] = importing(path, "--column eta=stops.1.eta --column etd=stops.1.etd")[2]
    assert row["eta"].startswith("2025-03-11 04:00")


def test_an_error_lists_the_dotted_names(write, importing):
    call = {"vessel": "a", "loa": 99, "stops": [{"from": 4, "until": 20}]}
    path = write(json.dumps([call]), "calls.json")
    assert re.search("stops.from, stops.until.*dotted name", importing(path)[1])
    [row] = importing(path, "--column eta=stops.from --column etd=stops.until")[2]
    assert (row["eta"], row["etd"]) == ("4", "20")


def test_a_list_that_is_not_needed_stays_closed(write):
    call = {"vessel": "a", "loa": 99, "eta": 4, "etd": 20, "earlier": [{"eta": 1, "ata": 9}]}
    assert visits(write(json.dumps([call]), "calls.json")) == [(4, 4, 16)]


@pytest.mark.parametrize(
    "text", ["vessel,length_m,eta\na,200,2025-03-15 04:00", "vessel,length_m,eta,etd\na,200,4,"]
)
def test_default_handling_fills_in_and_the_error_offers_it(write, importing, text):
    path = write(text)
    status, said, _ = importing(path)
    assert status == 2 and "`default_handling_h`" in said
    assert visits(path, default_handling_h=18) == [(4, 4, 18)]
    status, said, _ = importing(path, "--set default_handling_h=18")
    assert status == 0 and "warning" not in said
    assert visits(importing.out) == [(4, 4, 18)]


def test_default_handling_yields_to_what_a_row_says(write):
    path = write("vessel,length_m,eta,etd,handling_h\na,99,0,8,\nb,99,20,,5\nc,99,40,,")
    assert visits(path, default_handling_h=18) == [(0, 0, 8), (20, 20, 5), (40, 40, 18)]
    template = write("vessel,length_m,eta\na,99,Tue 08:00")
    assert visits(template, "template", default_handling_h=18, weeks=1) == [(32, 32, 18)]


@pytest.mark.parametrize(
    "header",
    [
        "ETA_TIME,ETD_TIME,ATA_TIME,ATD_TIME",
        "etaTimestamp,etdTimestamp,ataTimestamp,atdTimestamp",
        "Estimated arrival time,Estimated departure time,Actual arrival time,Actual departure time",
        "ETA time (UTC),ETD time (UTC),ATA time (UTC),ATD time (UTC)",
        "eta,etd,ATA_TIME,ATD_TIME",
    ],
)
def test_a_header_that_ends_in_time_may_hold_whole_dates(write, header):
    times = ",".join(f"2025/03/15 {hour}:00" for hour in ("04", "20", "06", "23"))
    assert visits(write(f"VESSEL_NAME,LOA,{header}\nComet,200,{times}")) == [(4, 6, 17)]


def test_whole_dates_win_over_the_bare_day_beside_them(write):
    header = "vessel,loa,ETA_DATE,ETA_TIME,ETD_DATE,ETD_TIME\n"
    path = write(header + "a,99,2025-03-15,2025-03-15 04:00,2025-03-15,2025-03-15 20:00")
    assert visits(path) == [(4, 4, 16)]


def test_such_a_header_over_durations_or_times_of_day_is_passed_over(write):
    path = write("vessel,loa,eta,etd,berthing time,ata time\na,99,4,20,1.5,06:00")
    assert visits(path) == [(4, 4, 16)]


@pytest.mark.parametrize(
    ("words", "fault"),
    [("", "row 3, column eta"), ("--column length_m=", "row 2, column length_m")],
)
def test_what_no_default_can_fill_in_is_named(write, importing, words, fault):
    path = write("vessel,length_m,eta\na,99,4\nb,99,")
    status, said, _ = importing(path, f"--set default_handling_h=8 {words}")
    assert status == 2 and fault in said and "etd" not in said
