"""The crane columns of calls files, templates and rows, by cases that are worked out by hand."""

import csv
import io
import textwrap
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import make, play, play_actions, same, zeros

from berth_env import InputError, InputWarning, check_schedule
from berth_env.episodes.checker import crane_use

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")

KEYS = {"crane_pool": 6, "quay_m": 1000, "step_h": 1, "late_share": 0, "handling_change_h": 0}
HEADER = "vessel,length_m,eta,etd,work_crane_h,min_cranes,max_cranes,cranes"
TWO_CALLS = f"""\
{HEADER}
Alder,200,0,8,30,2,5,
Birch,200,4,14,,1,3,3"""


def weekly(**keys):
    return make("BerthWeekly-v0", **KEYS | keys)


def follow(env):
    """Play all zeros, which follows the template, and return the checked schedule."""
    schedule = play_actions(env, lambda: zeros(env))[0]
    assert check_schedule(schedule) == []
    return schedule


def stays(schedule):
    return {call.vessel: (call.start_h, call.end_h, call.cranes) for call in schedule.calls}


def as_dicts(text):
    return list(csv.DictReader(io.StringIO(textwrap.dedent(text).strip())))


@pytest.mark.parametrize(
    ("cells", "work", "fewest", "most", "cranes", "hours"),
    [
        ("24,1,4,2", 24, 1, 4, 2, 12),
        ("25,1,4,", 25, 1, 4, 3, 9),  # 2 cranes would take 13 h, and the stay is 12 h
        ("24,1,4,", 24, 1, 4, 2, 12),
        ("6,2,4,", 6, 2, 4, 2, 3),
        ("60,1,4,", 60, 1, 4, 4, 15),  # no number ends by the etd
        ("23.2,1,4,2", 24, 1, 4, 2, 12),
        (",1,4,3", 36, 1, 4, 3, 12),
        (",,,3", 36, 3, 3, 3, 12),
        (",2,,3", 36, 2, 3, 3, 12),
        (",,5,3", 36, 3, 5, 3, 12),
        ("30,,,", 30, 1, 6, 3, 10),
        ("30,4,,", 30, 4, 6, 4, 8),
        ("30,,9,", 30, 1, 6, 3, 10),
        ("120,,,", 120, 1, 6, 6, 20),
        (",2,9,8", 96, 2, 6, 6, 16),
    ],
)
def test_what_an_empty_cell_stands_for(write, cells, work, fewest, most, cranes, hours):
    [call] = follow(weekly(calls=write(f"{HEADER}\nAlder,200,0,12,{cells}"))).calls
    assert (call.work_crane_h, call.min_cranes, call.max_cranes) == (work, fewest, most)
    assert (call.template_cranes, call.cranes, call.handling_h) == (cranes, cranes, hours)
    assert (call.template_work_crane_h, call.template_end_h) == (work, 12)


def test_handling_is_rounded_up_to_the_grid_only_once(write):
    """With 3 cranes, 25 crane-hours take 8.3 h, and a stay of 7 h is 2 time steps with any."""
    calls = write(f"{HEADER}\nAlder,200,0,12,25,1,4,3\nBirch,200,0,7,,1,4,3")
    assert stays(follow(weekly(calls=calls, step_h=4))) == {"Alder": (0, 12, 3), "Birch": (0, 8, 3)}


@pytest.mark.parametrize("kind", ["calls", "template"])
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("24,7,8,", "min_cranes: '7' is more than crane_pool = 6, so Alder can never be served"),
        (",,,7", "cranes: '7' is more than crane_pool = 6, so Alder can never be served; a lower"),
        ("24,3,2,", "min_cranes: '3' is more than the 2 cranes that Alder can have at most"),
        ("24,3,,2", "cranes: '2' is less than the 3 cranes that Alder needs at least"),
        ("24,,3,4", "cranes: '4' is more than the 3 cranes that Alder can have at most"),
        (",1,3,", "work_crane_h: '' should not be empty, since Alder needs its work or its cranes"),
        ("9000,2,6,", "work_crane_h: '9000' lets Alder stay for over 26 weeks"),
        ("0,1,3,", "work_crane_h: '0' should be above 0"),
        ("24,0,3,", "min_cranes: '0' should be a whole number of cranes"),
        ("24,1,3,2.5", "cranes: '2.5' should be a whole number of cranes"),
        ("24,1,many,", "max_cranes: 'many' should be a number"),
    ],
)
def test_a_faulty_row_is_refused(write, kind, cells, message):
    path = write(f"{HEADER}\nBirch,200,0,12,24,1,3,2\nAlder,200,0,12,{cells}")
    with pytest.raises(InputError) as refusal:
        weekly(**{kind: path})
    assert f"row 3, column {message}" in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_a_pool_needs_the_work_or_the_cranes(write):
    with pytest.raises(InputError, match="need a column work_crane_h or cranes"):
        weekly(calls=write("vessel,length_m,eta,etd,max_cranes\nAlder,200,0,12,3"))


def test_a_templates_work_must_fit_a_week(write):
    with pytest.raises(InputError, match="'400' makes a stay of Alder that cannot fit a week"):
        weekly(template=write(f"{HEADER}\nAlder,200,0,12,400,1,2,"))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("60,1,4,", r"cannot end by their etd: Alder \(row 3\)$"),
        (",1,9,8", r"get the whole pool instead: Alder \(row 3\)$"),
        (",,,5", r"needs more than crane_pool = 6 when these start: Alder \(row 3\)$"),
    ],
)
@pytest.mark.parametrize("kind", ["calls", "template"])
def test_a_template_that_cannot_be_kept_earns_a_warning(write, kind, cells, message):
    path = write(f"{HEADER},position_m\nBirch,200,0,12,,,,2,0\nAlder,200,4,16,{cells},200")
    with pytest.warns(InputWarning, match=message):
        weekly(**{kind: path})


def test_a_template_that_hands_over_the_whole_pool_earns_no_warning(write):
    path = write(f"{HEADER},position_m\nBirch,200,0,12,,,,6,0\nAlder,200,12,16,,,,6,200")
    with warnings.catch_warnings(action="error"):
        assert follow(gym.make("BerthWeekly-v0", calls=path, **KEYS).unwrapped).cost == 0


@pytest.mark.parametrize("kind", ["calls", "template", "generator"])
@pytest.mark.parametrize("form", ["file", "dicts", "frame"])
def test_every_source_gives_the_same_calls(write, kind, form):
    """Alder needs 4 cranes to end in time, so the template lets Birch wait for its 3."""
    path = write(TWO_CALLS)
    table = {"file": path, "dicts": as_dicts(TWO_CALLS), "frame": pd.read_csv(path)}[form]
    if kind == "generator":
        given = as_dicts(TWO_CALLS) if form == "file" else table
        table = lambda rng: given  # noqa: E731
    schedule = follow(weekly(**{kind: table}, weeks=1))
    assert stays(schedule) == {"Alder": (0, 8, 4), "Birch": (8, 18, 3)}
    assert schedule.cost == 0


def test_other_headers_and_decimal_commas(write):
    calls = write("""
        Ship;LOA (m);ETA;ETD;Work (crane-h);Min. cranes;Max QCs;No. of tugs;Quay cranes
        Alder;200;0;12;22,5;1,0;4;7;2""")
    [call] = follow(weekly(calls=calls)).calls
    assert (call.work_crane_h, call.min_cranes, call.max_cranes, call.cranes) == (23, 1, 4, 2)


def test_a_generator_is_refused_with_its_terminal_and_call():
    with pytest.raises(InputError, match=r"terminal 0, row 1 .* Alder can never be served"):
        weekly(generator=lambda rng: as_dicts(TWO_CALLS), crane_pool=1)


@pytest.mark.parametrize(
    ("cells", "pool", "work", "hours"),
    [
        (",1,4,2", 6, 30, 15),
        ("20,1,4,2", 6, 30, 15),
        ("36,1,4,", 6, 45, 15),
        ("36,1,4,", 2, 45, 23),  # a smaller pool does not change the work that was done
        ("36,,,", 2, 45, 23),
        (",1,4,3", 2, 45, 23),
    ],
)
def test_a_recorded_stay_was_worked_by_the_templates_cranes(write, cells, pool, work, hours):
    calls = write(f"{HEADER},ata,atd\nAlder,200,0,12,{cells},3,18")
    [call] = follow(weekly(calls=calls, crane_pool=pool)).calls
    assert (call.arrival_h, call.work_crane_h, call.handling_h) == (3, work, hours)


@pytest.mark.parametrize(
    ("first", "last", "work"),
    [
        ("20,1,4,2,,", "32,,,,,,", 20),  # the hours to spare before the etd are no work
        ("20,1,4,2,,", "32,30,,,,,", 30),
        (",1,4,2,,", "35,,,,,,", 30),
        (",1,4,2,,", "26,,,,4,,", 24),
        ("20,1,4,2,,", "32,,,,,20,35", 30),
        ("20,1,4,2,,", "32,,,,3,20,28", 24),
        ("20,,,,,", "32,,1,4,,20,35", 30),
    ],
)
def test_the_first_revision_is_the_template_and_the_last_what_happened(write, first, last, work):
    calls = write(f"""
        call,announced,{HEADER},ata,atd
        7,5,Alder,200,20,{last}
        7,0,Alder,200,10,22,{first}""")
    [call] = play(make(calls=calls, foresight_h=0, **KEYS), "right-shift").calls
    assert (call.template_cranes, call.min_cranes, call.max_cranes) == (2, 1, 4)
    assert call.template_work_crane_h == (20 if first.startswith("20") else 24)
    assert (call.arrival_h, call.work_crane_h) == (20, work)


def test_calls_at_their_own_berths_share_the_pool(write):
    calls = write("""
        vessel,eta,etd,berth,cranes
        Alder,0,8,North,4
        Birch,2,12,South,3""")
    schedule = play(weekly(calls=calls), "right-shift")
    assert stays(schedule) == {"Alder": (0, 8, 4), "Birch": (8, 18, 3)}
    assert [call.berth for call in schedule.calls] == ["North", "South"]


def test_an_episode_that_is_cut_opens_with_cranes_in_use(write):
    calls = write(f"""
        {HEADER},position_m
        Alder,200,160,176,,,,4,0
        Birch,200,170,180,,,,3,200""")
    schedule = play(weekly(calls=calls, cut=True, weeks=1), "right-shift", seed=1)
    assert stays(schedule) == {"Alder": (-8, 8, 4), "Birch": (8, 18, 3)}
    assert schedule.cost == 6


def test_a_warm_start_that_needs_too_many_cranes_lets_the_earliest_leave(write):
    template = write(f"""
        {HEADER},position_m
        Alder,200,150,180,,,,3,0
        Birch,200,155,178,,,,2,200
        Cedar,200,160,176,,,,4,400""")
    schedule = play(weekly(template=template, weeks=1), "right-shift")
    past = {
        c.vessel: (c.start_h, c.end_h, c.work_crane_h) for c in schedule.calls if c.carried_over
    }
    assert past == {"Alder": (-18, -8, 30), "Birch": (-13, 10, 46), "Cedar": (-8, 8, 64)}


def crowded(rng, with_berths=False):
    """A week of calls that need more than 6 cranes at times. Some have hours to spare."""
    rows = []
    for number in range(20):
        eta, stay, cranes = rng.uniform(0, 167), rng.uniform(4, 12), int(rng.integers(1, 6))
        row = {"vessel": f"v{number}", "length_m": 150, "eta": eta, "etd": eta + stay}
        row |= {"cranes": cranes} if number % 2 else {"work_crane_h": 0.9 * stay * cranes}
        rows.append(row | ({"berth": "AB"[number % 2]} if with_berths and number % 3 else {}))
    return rows


@pytest.mark.parametrize("kind", ["calls", "template"])
@pytest.mark.parametrize("berths", [[], [{"name": name, "length_m": 500} for name in "AB"]])
@pytest.mark.parametrize("seed", range(4))
def test_a_template_that_is_built_keeps_within_the_pool(kind, berths, seed):
    rows = crowded(np.random.default_rng(seed), bool(berths))
    schedule = follow(weekly(**{kind: rows}, berths=berths, step_h=2, weeks=2))
    assert schedule.cost == 0
    assert any(call.template_start_h > call.eta_h for call in schedule.calls)
    assert max(cranes for _, cranes in crane_use(schedule)) <= 6


@pytest.mark.parametrize("kind", ["calls", "template"])
def test_a_template_that_is_built_waits_for_a_call_that_overruns(write, kind):
    """Alder's 4 cranes take until hour 15, so Birch is not planned before that."""
    path = write(f"{HEADER}\nAlder,200,0,12,60,1,4,\nBirch,200,12,20,,,,3")
    schedule = follow(weekly(**{kind: path}, weeks=1))
    assert stays(schedule) == {"Alder": (0, 15, 4), "Birch": (15, 23, 3)}
    assert [call.cost for call in schedule.calls] == [3, 0]


def test_a_fleet_that_needs_more_than_the_pool_is_refused(write):
    with pytest.raises(InputError, match=r"119% of the cranes \(crane_pool = 6\)"):
        weekly(template=write(f"{HEADER}\nAlder,200,0,100,,,,6\nBirch,200,0,100,,,,6"))


def test_limits_cover_the_stay_with_the_fewest_cranes(write):
    limits = {"calls_per_week": 5, "shortest_m": 100, "handling_h": 30}
    keys = {"limits": limits, "handling_change_h": 4}
    one = weekly(calls=write(TWO_CALLS), **keys)
    other = weekly(calls=write(f"{HEADER}\nCedar,100,0,4,,,,6", "other.csv"), **keys)
    assert (one.observation_space, one.action_space) == (
        other.observation_space,
        other.action_space,
    )
    with pytest.raises(InputError, match="need handling_h of 30 or more"):
        weekly(calls=write(TWO_CALLS), limits=limits | {"handling_h": 29})


@pytest.mark.parametrize("kind", ["calls", "template"])
@pytest.mark.parametrize("cells", ["30;2;5;3", "1,5;2,5;0,5;3,5", "-1;0;STS 1 and 2;1e99", ";;;"])
def test_without_a_pool_the_columns_change_nothing(write, kind, cells):
    lines = ["vessel;length_m;eta;etd;position_m", "Alder;200.5;0;8;0", "Birch;200;4;14;1.250"]
    more = [";work;min_cranes;cranes;cranes", f";{cells}", f";{cells}"]
    plain = make(**{kind: write("\n".join(lines))})
    with pytest.warns(InputWarning, match="these columns are not used: .*work"):
        wide = make(**{kind: write("\n".join(map(str.__add__, lines, more)), "wide.csv")})
    assert same(plain.reset(seed=3)[0], wide.reset(seed=3)[0])
    assert play(plain, "fcfs", 3).rows() == play(wide, "fcfs", 3).rows()


def test_times_of_day_under_a_crane_header_still_belong_to_their_dates(write):
    calls = write("vessel,length_m,eta,work,etd\nAlder,200,2025-03-10,08:00,2025-03-10 20:00")
    [call] = play(make(calls=calls), "fcfs").calls
    assert call.eta_h == 8
