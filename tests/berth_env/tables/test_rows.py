"""Rows in memory are read as the same rows in a file are."""

import copy
import csv
import pickle
import subprocess
import sys
from datetime import date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from helpers import IDS, make, play, rows, same

from berth_env import Config, InputError, InputWarning, evaluate, load_config
from berth_env.cli.main import main
from berth_env.config.loading import CONFIGS
from berth_env.tables.call_rows import read_call_rows

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error::berth_env.InputWarning")

EXAMPLES = CONFIGS / "examples"
PORT = {"quay_m": 700, "yard_teu": 12000, "step_h": 1}
TWO = [
    {"vessel": "Amber", "length_m": 300, "eta": 8, "etd": 20},
    {"vessel": "Birch", "length_m": 200, "eta": 20, "etd": 28},
]


def episode(**keys):
    env = gym.make("BerthDaily-v0", **keys).unwrapped
    schedule = play(env, "fcfs", seed=3)
    return schedule.calls, schedule.origin, env.observation_space, env.layout.rules


def read(table, **keys):
    config = Config(calls=table, **keys)
    found = read_call_rows(config.calls, config)
    found.table.refuse_faults()
    return found.calls


@pytest.mark.parametrize("key", ["calls", "template"])
@pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
def test_a_file_a_list_and_a_dataframe_give_the_same_episode(key):
    path = EXAMPLES / f"{key}.csv"
    frame = pd.read_csv(path)
    if key == "calls":
        times = [name for name in frame if name[:2] in ("et", "at")]
        frame[times] = frame[times].apply(pd.to_datetime)
    expected = episode(**{key: path}, **PORT)
    for table in (
        rows(path),
        iter(rows(path)),
        frame,
        frame.to_dict("records"),
        frame.convert_dtypes(),
        frame.set_index("vessel"),
        frame.set_index(["vessel", "eta"]),
        frame.set_index("vessel", drop=False),
        frame[::-1],
    ):
        assert episode(**{key: table}, **PORT) == expected


@pytest.mark.parametrize(
    "moment",
    [
        lambda one: one,
        lambda one: one.replace(tzinfo=ZoneInfo("Asia/Tokyo")),
        pd.Timestamp,
        lambda one: pd.Timestamp(one, tz="Europe/Madrid") + pd.Timedelta(1, "ns"),
        lambda one: np.datetime64(one, "m"),
        lambda one: np.datetime64(one, "ns"),
    ],
)
def test_every_kind_of_time(moment):
    eta, etd = moment(datetime(2025, 3, 10, 8, 30)), moment(datetime(2025, 3, 11))
    [call] = read([{"vessel": "Amber", "length_m": 300, "eta": eta, "etd": etd}])
    assert (call.eta, call.etd) == (8.5, 24)


@pytest.mark.parametrize("day", [date, lambda *ymd: np.datetime64(date(*ymd))])
def test_a_date_is_its_midnight(day):
    [call] = read([TWO[0] | {"eta": day(2025, 3, 10), "etd": day(2025, 3, 12)}])
    assert (call.eta, call.etd) == (0, 48)


def test_the_hour_that_comes_twice_when_summer_time_ends():
    first = datetime(2025, 10, 26, 2, 30, tzinfo=ZoneInfo("Europe/Madrid"))
    [call] = read([TWO[0] | {"eta": first, "etd": first.replace(fold=1)}])
    assert (call.eta, call.etd) == (2.5, 3.5)


@pytest.mark.parametrize(
    "stay", [timedelta(minutes=90), pd.Timedelta("90min"), np.timedelta64(90 * 60 * 10**9, "ns")]
)
def test_a_duration_is_hours(stay):
    [call] = read([{"vessel": "Amber", "length_m": 300, "eta": stay, "handling_h": stay}])
    assert (call.eta, call.etd) == (1.5, 3)


@pytest.mark.parametrize(
    "missing",
    [None, np.nan, np.float32("nan"), pd.NaT, pd.NA, np.datetime64("NaT", "s"), np.ma.masked, ""],
)
def test_every_kind_of_missing_value(missing):
    table = [TWO[0] | {"position_m": 50}, TWO[1] | {"position_m": missing}]
    assert [call.position_m for call in read(table)] == [50, None]
    assert Config(calls=table) == Config(calls=[table[0], TWO[1]]) or missing == ""
    with pytest.raises(InputError, match="column vessel: '' should not be empty"):
        read([TWO[0] | {"vessel": missing}])


def test_a_number_is_never_ambiguous():
    row = {"vessel": np.int64(7), "length_m": np.float32(200.1), "eta": 1e-05, "etd": 1.125}
    row |= {"import_teu": 1.125, "export_teu": Decimal("1.250"), "position_m": np.array(50)}
    for table in ([row], pd.DataFrame([row]).astype({"vessel": float, "length_m": "float32"})):
        [call] = read(table, decimal=",")
        assert (call.vessel, call.length_m, call.eta, call.etd) == ("7", 200.1, 1e-05, 1.125)
        assert (call.import_teu, call.export_teu, call.position_m) == (1.125, 1.25, 50)


def test_text_is_read_as_in_a_file():
    assert read([TWO[0] | {"eta": "1.250"}])[0].eta == 1.25
    with pytest.raises(InputError, match="'1,250' is ambiguous"):
        read([TWO[0] | {"eta": "1,250"}])
    table = [TWO[0] | {"vessel": "Maersk, Ltd", "eta": datetime(2025, 3, 10, 8)}]
    assert read([table[0] | {"etd": "10 March 2025 20:00"}])[0].etd == 20


def test_a_fault_names_a_row_that_the_user_can_find():
    table = [*TWO, TWO[0] | {"vessel": "Coral", "eta": 40}]
    problem = "column etd: '20' is not after eta '40'"
    with pytest.raises(InputError, match=rf"^template, row 3 \(index 2\), {problem}$"):
        make(template=table)
    frame = pd.DataFrame(table, index=[10, 20, 30])
    with pytest.raises(InputError, match=rf"^calls, row 2 \(index 30\), {problem}$"):
        make(calls=frame[frame.vessel != "Birch"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([], "calls: there are no rows"),
        (pd.DataFrame(TWO)[:0], "calls: there are no rows"),
        (TWO[0], "calls: should be a list of dicts or a DataFrame.*not a value of type dict"),
        ([TWO[0], ("Birch", 200)], r"calls: row 2 \(index 1\) should be a dict"),
        (lambda rng: TWO, "give a function as `generator`"),
        (3, "should be a file's path, or a list"),
        ([{"vessel": "Amber", "eta": 1, "etd": 2}], "calls: no column length_m.*default_length_m"),
        ([TWO[0] | {"eta": np.inf}], "column eta: 'inf' should be hours"),
        ([TWO[0] | {"length_m": True}], "column length_m: 'True' should be a number"),
        ([TWO[0] | {"length_m": np.ones(2)}], "column length_m: .* should be a number"),
        ([TWO[0], TWO[1] | {"ETA": 3}], "more than one column is named"),
        (csv.DictReader(["vessel,length_m,eta,etd", "A,1,2,3,4"]), "has more cells than"),
    ],
)
def test_what_is_no_table_of_calls_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        make(calls=table)


def test_warnings_are_those_of_a_file():
    with pytest.warns(InputWarning) as caught:
        gym.make("BerthDaily-v0", calls=[row | {"flag": "PA"} for row in TWO], encoding="cp1252")
    assert [str(one.message) for one in caught] == [
        "calls: these columns are not used: flag",
        "calls: `encoding` is not used, since the rows are given in memory",
    ]


def test_rows_are_copied_when_given():
    table, frame = copy.deepcopy(TWO), pd.DataFrame(TWO)
    configs = Config(calls=table), load_config("small", calls=frame)
    env = gym.make("BerthDaily-v0", calls=table)
    table[0]["eta"] = frame.loc[0, "eta"] = 0
    assert all(list(config.calls) == TWO for config in configs)
    assert env.spec.kwargs["calls"] == TWO
    assert len({configs[0], Config(calls=TWO), Config(calls=table)}) == 2


@pytest.mark.parametrize("env_id", IDS)
def test_a_spec_a_pickle_and_a_batch_keep_the_rows(env_id):
    origin = pd.Timestamp("2025-03-10", tz="Europe/Madrid")
    frame = pd.DataFrame(TWO)
    frame[["eta", "etd"]] = frame[["eta", "etd"]].map(lambda hours: origin + timedelta(hours=hours))
    for keys in ({"calls": frame}, {"config": {"calls": frame}}, {"config": Config(calls=frame)}):
        env, batch = gym.make(env_id, **keys), gym.make_vec(env_id, 2, **keys)
        assert gym.make_vec(EnvSpec.from_json(batch.spec.to_json())).config == batch.config
        stored = gym.make(EnvSpec.from_json(env.spec.to_json()))
        for other in (stored, pickle.loads(pickle.dumps(env)), copy.deepcopy(env)):
            assert other.unwrapped.config == Config(calls=frame)
            assert same(other.reset(seed=1)[0], env.reset(seed=1)[0])


def test_a_sweep_plays_rows_and_notices_a_change(tmp_path, scheduler):
    def costs(table, **keys):
        result = evaluate(["fcfs"], calls=table, quay_m=300, late_share=0.5, episodes=3, **keys)
        return [episode.cost for episode in result.episodes]

    expected = costs(TWO, out=tmp_path)
    assert len(expected) == 3 and costs(pd.DataFrame(TWO), out=tmp_path) == expected
    assert costs(pd.DataFrame(TWO), scheduler=scheduler) == expected
    with pytest.raises(InputError, match=r"calls: <2 rows with digest \w+> there, <2 rows"):
        costs([TWO[0], TWO[1] | {"etd": 32}], out=tmp_path)


def test_a_schedules_rows_are_those_of_its_file(tmp_path):
    words = ["--config", "discrete", "--set", "weeks=1", "--policy", "fcfs", "--out", str(tmp_path)]
    assert main(["run", *words]) == 0
    frame = pd.DataFrame(play(make(config="discrete", weeks=1), "fcfs").rows())
    stored = pd.read_csv(tmp_path / "schedule.csv").astype({"carried_over": bool})
    pd.testing.assert_frame_equal(frame, stored, check_dtype=False)


def test_pandas_is_not_imported():
    program = (
        f"import sys, berth_env; berth_env.Config(calls={TWO}); assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
