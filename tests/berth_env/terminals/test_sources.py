"""Templates, cuts, replays and imports."""

from datetime import date

import pytest
from helpers import PERIOD_IDS, QUICK_TABU, make, play, rows, same

from berth_env import InputError, InputWarning
from berth_env.cli.main import main
from berth_env.config.loading import CONFIGS

EXAMPLES = CONFIGS / "examples"
CALM = {"late_share": 0, "handling_change_h": 0}
EVERY_POLICY = {
    **dict.fromkeys(("random", "fcfs", "right-shift", "least-harm", "ppo", "lookahead"), {}),  # noqa: RUF024
    **dict.fromkeys(("tabu", "tabu-no-template"), QUICK_TABU),
    **{name: {"work": 0.01} for name in ("two-stage-exact", "rolling-exact", "hindsight")},
}


@pytest.mark.parametrize("policy", EVERY_POLICY)
@pytest.mark.parametrize("keys", [{}, {"calls": EXAMPLES / "calls.csv", "closures_per_week": 1}])
def test_every_policy_runs_on_the_examples(policy, keys):
    for env_id in PERIOD_IDS:
        env = make(env_id, config=EXAMPLES / "terminal.toml", **keys)
        calls = play(env, policy, **EVERY_POLICY[policy]).calls
        assert sum(not call.carried_over for call in calls) == (12 if keys else 24)


def test_a_template_repeats_and_wraps_into_monday():
    schedule = play(make(config=EXAMPLES / "terminal.toml", **CALM), "right-shift")
    lagoon = [call for call in schedule.calls if call.vessel == "Lagoon Line"]
    assert [(call.start_h, call.end_h) for call in lagoon] == [(-12, 8), (156, 176), (324, 344)]
    assert [call.carried_over for call in lagoon] == [True, False, False]
    assert schedule.cost == 0


@pytest.mark.parametrize(
    "times",
    [
        "164,176",
        "Sunday 8 pm,MON 8:00",
        "周日 20:00,周一 08:00",
        "2025-03-16 20:00,2025-03-17 08:00",
    ],
)
def test_times_of_the_week(write, times):
    env = make(template=write(f"vessel,length_m,eta,etd\na,100,{times}"), weeks=1, **CALM)
    assert [(call.start_h, call.end_h) for call in play(env, "fcfs").calls] == [(-4, 8), (164, 176)]


def test_a_template_without_positions_gets_the_least_waiting(write):
    path = write("vessel,length_m,eta,etd\nlong,200,0,80\nshort,200,4,8")
    calls = play(make(template=path, quay_m=200, weeks=1, **CALM), "right-shift").calls
    assert {call.vessel: call.template_start_h for call in calls} == {"short": 4, "long": 8}
    with pytest.raises(InputError, match="cannot fit a week"):
        make(template=write("vessel,length_m,eta,etd\na,200,0,100\nb,200,4,104"), quay_m=200)


def test_a_template_that_overlaps_itself_still_opens_warm(write):
    path = write(
        "vessel,length_m,eta,etd,position_m\na,200,150,180,0\nb,200,160,190,100\nc,99,4,8,0"
    )
    with pytest.warns(InputWarning, match=r"a \(row 2\) and c \(row 4\)"):
        env = make(template=path, weeks=1)
    assert [call.end_h for call in play(env, "hindsight").calls if call.carried_over] == [-8, 24]


def test_a_replay_hides_what_lies_past_the_forecasts(write):
    header = "vessel,length_m,eta,etd,ata,atd,import_teu,export_teu\na,100,8,16,4,16,9,9\n"
    one, other = (
        make(calls=write(f"{header}b,100,150,160,{record},9,9")).reset(seed=0)[0]
        for record in ("140,170", "190,195")
    )
    assert same(one, other)


def test_a_list_is_cut_into_episodes_and_split_by_date(write):
    lines = [
        f"v{day},100,2025-01-{day:02} 20:00,2025-01-{day + 1:02} 08:00" for day in range(1, 31)
    ]
    keys = {"calls": write("\n".join(["vessel,length_m,eta,etd", *lines])), "weeks": 1, "cut": True}
    parts = {}
    for split in ("train", "test"):
        env = make(**keys, split=split, split_date=date(2025, 1, 20))
        episodes = [play(env, "fcfs", seed).calls for seed in range(len(env.simulation.source))]
        parts[split] = [
            [int(c.vessel[1:]) for c in calls if not c.carried_over] for calls in episodes
        ]
        assert env.observation_space == make(**keys).observation_space
    assert parts["train"] == [[*range(1, 8)], [*range(8, 15)], [*range(15, 20)]]
    assert parts["test"] == [[*range(20, 27)], [*range(27, 31)]]
    assert [call.vessel for call in episodes[0] if call.carried_over] == ["v19"]
    with pytest.raises(InputError, match="leaves no calls to test on"):
        make(**keys, split="test", split_date="2026-01-01")


def test_import_says_what_it_kept_and_dropped(write, tmp_path, capsys):
    raw = write("""
        Nom;Eslora;Moll;Des de;Fins a
        =Ada;199,5;36A;14/03/2025 08:00;14/03/2025 20:00
        Bea;150;24B;14/03/2025 09:00;14/03/2025 21:00
        Cai;long;36a;15/03/2025 08:00;15/03/2025 20:00
    """, "raw.csv")  # fmt: skip
    columns = ["vessel=nom", "length_m=Eslora", "eta=Des de", "etd=Fins a"]
    words = ["import", str(raw), "--where", "Moll=36A", "--out", str(tmp_path / "calls.csv")]
    words += [word for column in columns for word in ("--column", column)]
    (tmp_path / "calls.csv").write_text("earlier")
    assert main(words) == 2
    assert "row 4, column Eslora: 'long'" in capsys.readouterr().err
    assert (tmp_path / "calls.csv").read_text() == "earlier"

    assert main([*words, "--skip-faulty"]) == 0
    said = capsys.readouterr().out
    assert "Dropped 1 row with another Moll: '24B' (1)" in said
    assert "row 4, column Eslora" in said
    assert "Kept 1 of 3 rows" in said
    times = {"eta": "2025-03-14 08:00:00", "etd": "2025-03-14 20:00:00"}
    assert rows(tmp_path / "calls.csv") == [{"vessel": "'=Ada", "length_m": "199.5", **times}]
    assert play(make(calls=tmp_path / "calls.csv"), "fcfs").calls[0].vessel == "=Ada"


@pytest.mark.parametrize(("quay", "metres", "count"), [("36A", 1500, 323), ("24B", 1100, 138)])
@pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
def test_barcelona_imports_and_runs(data_dir, tmp_path, quay, metres, count):
    columns = ["vessel=VAIXELLNOM", "length_m=ESLORA_METRES", "eta=ETAUTC", "etd=ETDUTC"]
    words = [word for column in columns for word in ("--column", column)]
    words += ["--where", f"MOLLCODI={quay}", "--where", "VAIXELLTIPUS=Portacontenidors"]
    raw, out = data_dir / "barcelona" / "port-calls-2021-q1.csv", tmp_path / "calls.csv"
    assert main(["import", str(raw), *words, "--out", str(out)]) == 0
    assert len(play(make(calls=out, quay_m=metres, step_h=1), "ppo").calls) == count


def test_limassol_imports_and_replays(data_dir, tmp_path):
    raw, out = data_dir / "limassol" / "limassolMarch2019_4week.xlsx", tmp_path / "calls.csv"
    assert (
        main(["import", str(raw), "--where", "berthingQuay=Container Quay", "--out", str(out)]) == 0
    )
    with pytest.warns(InputWarning, match="stays 32 days"):
        env = make(calls=out, quay_m=800, step_h=0.25)
    for policy in ("right-shift", "lookahead"):
        calls = play(env, policy).calls
        assert len(calls) == 25
        assert any(call.arrival_h < call.eta_h for call in calls)
    assert play(env, "right-shift").position_deviation == 0
