"""The optional columns: stays, berths, weights, partial actuals and revisions."""

import random

import pytest
from helpers import make, play, rows, same, zeros

from berth_env import InputError, InputWarning
from berth_env.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")

CALM = {"late_share": 0, "handling_change_h": 0, "step_h": 1}
BERTHS = [
    {"name": "North Quay", "length_m": 430, "depth_m": 11},
    {"name": "B2", "length_m": 300, "depth_m": 16, "one_vessel": True},
    {"name": "South", "length_m": 500, "depth_m": 14},
]
REVISED = """
    call,vessel,length_m,eta,etd,announced
    1,Comet,180,100,120,-50
    1,Comet,180,130,150,30
    1,Comet,,124,,80
    2,Gull,150,20,30,-9
"""


def served(path, policy="right-shift", env_id="BerthDaily-v0", seed=0, **keys):
    calls = play(make(env_id, calls=path, **CALM | keys), policy, seed).calls
    return {call.vessel: call for call in calls}


def test_columns_that_the_release_passed_over_change_nothing(write):
    plain = ["vessel,length_m,eta,etd", "a,900,0,8", "b,900,4,12", "c,900,6,30"]
    more = ["berth,draught_m,weight,weight,handling_h,moves,call,announced"]
    more += ['N,"11,3",45000,2,3,x,A,yes', "S,deep,2,,1,900,A,no", "?,99,,7,,,B,13/01/2025"]
    wide = write("\n".join(map(",".join, zip(plain, more, strict=True))), "wide.csv")
    for seed in range(3):
        one, other = (
            play(make(calls=path), "fcfs", seed) for path in (write("\n".join(plain)), wide)
        )
        assert one.calls == other.calls and one.cost > 0
    assert (
        make(calls=wide).observation_space == make(calls=write("\n".join(plain))).observation_space
    )


def test_a_stay_stands_in_for_etd(write):
    path = write(
        "vessel,length_m,eta,etb,etd,handling_h,moves\na,99,0,2,,7:30,\nb,99,0,,,,500\nc,99,0,,3,9,"
    )
    calls = served(path, moves_per_h=100, step_h=0.5)
    assert [calls[name].template_end_h for name in "abc"] == [9.5, 5, 3]


def test_without_lengths_each_name_is_a_one_vessel_berth(write):
    path = write(
        "Vessel,Arrival Time,Departure Time,Berth\na,0,8,B10\nb,1,9,B2\nc,2,6,\nd,20,30,b10"
    )
    schedule = play(make(calls=path, **CALM), "right-shift")
    assert [(berth.name.upper(), berth.one_vessel) for berth in schedule.berths] == [
        ("B2", True),
        ("B10", True),
    ]
    found = {call.vessel: (call.berth.upper(), call.start_h) for call in schedule.calls}
    assert found == {"a": ("B10", 0), "b": ("B2", 1), "c": ("B10", 8), "d": ("B10", 20)}


def test_named_berths_are_kept_and_the_rest_are_built(write):
    path = write("""
        vessel,length_m,eta,etd,berth,draught_m,position_m
        open,400,0,10,TBA,9,
        north,400,1,10,north,9,
        deep,200,0,10,,15,
        south,100,20,30,SOUTH,12,930
        aground,100,40,50,North Quay,13,
    """)
    with pytest.warns(InputWarning, match=r"too long or too deep.*aground \(row 6\) at North"):
        calls = served(path, berths=BERTHS)
    found = {name: call.berth for name, call in calls.items()}
    assert found == {
        "open": "South",
        "north": "North Quay",
        "deep": "B2",
        "south": "South",
        "aground": "South",
    }
    assert calls["south"].position_m == 400 + 300 + 200
    assert sum(call.cost for call in calls.values()) == 0


def test_a_weekly_template_keeps_its_named_berths(write):
    path = write(
        "vessel,length_m,eta,etd,berth\na,99,Mon 08:00,Mon 20:00,South\n"
        "b,99,Mon 08:00,Mon 20:00,B2\nc,420,Mon 09:00,Mon 12:00,"
    )
    calls = play(make(template=path, berths=BERTHS, weeks=1, **CALM), "right-shift").calls
    assert {call.vessel: call.berth for call in calls} == {"a": "South", "b": "B2", "c": "South"}


@pytest.mark.parametrize(
    ("cells", "problem"),
    [
        ("100,17,", "Leviathan fits nowhere: it draws 17 m, and the deepest berth has 16 m"),
        ("350,15,", "Leviathan fits nowhere: it is 350 m long, and the longest berth for 15 m"),
        ("100,9,Soth", "unknown berth 'Soth'. Did you mean 'South'"),
    ],
)
def test_a_call_without_a_place_is_refused_by_name(write, cells, problem):
    with pytest.raises(InputError, match=problem):
        make(
            calls=write(f"vessel,eta,etd,length_m,draught_m,berth\nLeviathan,0,8,{cells}"),
            berths=BERTHS,
        )


def test_a_weight_multiplies_the_cost_and_decides_who_waits(write):
    path = write("vessel,length_m,eta,etd,position_m,weight\na,200,0,4,0,\nb,200,1,11,0,7.5")
    with pytest.warns(InputWarning, match="set `weighted` to true"):
        assert served(path, quay_m=200)["b"].cost == 3
    assert served(path, quay_m=200, weighted=True)["b"].cost == 3 * 7.5
    for policy in ("lookahead", "tabu-nearest", "rollout", "hindsight", "two-stage-exact"):
        calls = served(path, policy, quay_m=200, objective="waiting")
        assert (calls["a"].cost, calls["b"].cost) == (11, 0)


def test_what_is_recorded_is_replayed_and_the_rest_is_drawn(write):
    path = write("vessel,length_m,eta,etd,ata,atd\na,99,10,20,13,21\nb,99,10,20,12,\nc,99,10,20,,")
    with pytest.warns(InputWarning, match="1 are replayed.* 1 with ata alone.* 1 without ata"):
        runs = [served(path, seed=seed, late_share=1, handling_change_h=4) for seed in range(8)]
    arrivals, stays = (
        [{getattr(run[name], field) for run in runs} for name in "abc"]
        for field in ("arrival_h", "handling_h")
    )
    assert arrivals[:2] == [{13}, {12}] and len(arrivals[2]) > 1 and min(arrivals[2]) >= 30
    assert stays[0] == {8} and len(stays[1]) > 1 and len(stays[2]) > 1


def test_revisions_in_any_order_are_replayed_as_announcements(write):
    header, *lines = REVISED.split()
    for seed in range(3):
        random.Random(seed).shuffle(lines)
        env = make(calls=write("\n".join([header, *lines])), step_h=1, foresight_h=0)
        schedule = play(env, "lookahead", seed, budget=0.05)
        found = [(c.vessel, c.eta_h, c.arrival_h, c.handling_h) for c in schedule.calls]
        assert found == [("Gull", 20, 20, 10), ("Comet", 100, 124, 20)]
        assert [(one.at_h, one.arrival_h) for one in schedule.announcements] == [
            (30, 130),
            (80, 124),
        ]


def test_a_planner_knows_only_the_revisions_made_so_far(write):
    def observations(last):
        text = "\n".join(line + "," for line in REVISED.split()).replace(
            "announced,", "announced,ata"
        )
        env = make(calls=write(text.replace("124,,80,", last)), step_h=1, foresight_h=0)
        return [env.reset(seed=0)[0], *(env.step(zeros(env))[0] for _ in range(5))], env

    (told, env), (later, _), (surprised, _) = map(
        observations, ("124,,80,", "160,,80,", "124,,80,150")
    )
    assert [same(*pair) for pair in zip(told, later, strict=True)] == [True] * 4 + [False] * 2
    assert all(same(*pair) for pair in zip(told, surprised, strict=True))
    boards = [env.layout.read(observation) for observation in told[2:5]]
    due = [int(board.calls["arrival"][board.status["later_end"] - 1]) for board in boards]
    assert due == [130 - 48, 130 - 72, 124 - 96]


def test_revisions_follow_their_calls_into_cut_episodes(write):
    lines = [
        f"{n},v{n},99,{100 * n + late},{100 * n + late + 8},{100 * n - 40 + late}"
        for n in range(6)
        for late in (0, 10 + n)
    ]
    env = make(
        calls=write("\n".join(["call,vessel,length_m,eta,etd,announced", *lines])),
        cut=True,
        weeks=1,
        step_h=1,
        foresight_h=0,
        unscheduled_per_week=2,
    )
    for seed in range(3):
        schedule = play(env, "fcfs", seed)
        heard = {
            one.vessel: (one.at_h - one.eta_h, one.arrival_h - one.eta_h)
            for one in schedule.announcements
        }
        assert heard == {f"v{n}": (n - 30, 10 + n) for n in range(6) if 100 * n // 168 == seed}


def test_import_warns_of_revisions_and_takes_them_when_named(write, tmp_path, capsys):
    raw, out = (
        write(
            REVISED.replace("call,", "voyage,")
            .replace("announced", "scraped_at")
            .replace(",,124,,", ",180,124,144,"),
            "raw.csv",
        ),
        tmp_path / "x.csv",
    )
    assert main(["import", str(raw), "--out", str(out)]) == 0
    assert "Comet lies at two places at once" in capsys.readouterr().err
    columns = ["--column", "call=voyage", "--column", "announced=scraped_at"]
    assert main(["import", str(raw), "--out", str(out), *columns]) == 0
    assert "revisions of 2 calls" in capsys.readouterr().out
    assert {name: call.arrival_h for name, call in served(out).items()} == {
        "Comet": 124,
        "Gull": 20,
    }


def test_limassol_runs_whole_with_its_quays_as_berths(data_dir):
    lengths = {"Container": 800, "West": 770, "East": 480, "Container/Ro-Ro": 450, "North": 430}
    berths = [{"name": name, "length_m": metres} for name, metres in lengths.items()]
    path = data_dir / "limassol" / "limassolMarch2019_4week.xlsx"
    env = make(calls=path, berths=berths, step_h=1, segment_m=10)
    calls = play(env, "right-shift").calls
    assert [sum(call.berth == name for call in calls) for name in lengths] == [25, 45, 19, 25, 24]
    assert play(env, "ranker").cost < sum(call.cost for call in calls)


def test_barcelonas_container_quays_run_together(data_dir, tmp_path):
    columns = "vessel=VAIXELLNOM length_m=ESLORA_METRES eta=ETAUTC etd=ETDUTC"
    columns += " berth=MOLLCODI draught_m=CALAT_METRES"
    words = [word for column in columns.split() for word in ("--column", column)]
    for kept in ("MOLLCODI=36A", "MOLLCODI=24B", "VAIXELLTIPUS=Portacontenidors"):
        words += ["--where", kept]
    raw, out = data_dir / "barcelona" / "port-calls-2021-q1.csv", tmp_path / "calls.csv"
    assert main(["import", str(raw), *words, "--out", str(out)]) == 0
    berths = 'berths=[{name="36A",length_m=1500},{name="24B",length_m=1100}]'
    words = ["--calls", str(out), "--set", berths, "--set", "step_h=1", "--out", str(tmp_path)]
    assert main(["run", "--policy", "right-shift", *words]) == 0
    calls = rows(tmp_path / "schedule.csv")
    assert [sum(row["berth"] == name for row in calls) for name in ("36A", "24B")] == [323, 138]
    assert 14 < max(float(row["draught_m"] or 0) for row in calls) < 20
