"""A pool of terminals from the user's own function."""

import copy
import functools
import itertools
import pickle
import subprocess
import sys
import threading

import gymnasium as gym
import numpy as np
import pytest
from helpers import IDS, QUICK_TABU, make, play, play_actions, same

from berth_env import (
    Config,
    InputError,
    InputWarning,
    check_schedule,
    evaluate,
    load_config,
    policy_names,
)
from berth_env.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")

ROW = {"vessel": "Amber", "length_m": 200, "eta": 3, "etd": 20}
LIMITS = {"calls_per_week": 12, "shortest_m": 100, "handling_h": 30, "teu": 900}


def week(rng, late_h=10):
    rows = []
    for number in range(rng.integers(4, 12)):
        eta, stay = rng.uniform(0, 150), rng.uniform(4, 30)
        row = {"vessel": number, "length_m": rng.uniform(100, 400), "eta": eta, "etd": eta + stay}
        rows.append(row | {"ata": eta + rng.exponential(late_h), "import_teu": rng.integers(900)})
    return rows


def in_turn(*tables):
    """A generator that gives these tables to terminals 0, 1 and so on."""
    remaining = iter(tables)
    return {"generator": lambda rng: next(remaining), "terminals": len(tables)}


def test_each_terminal_is_the_episode_of_its_rows_and_is_drawn_once():
    tables = []
    env = make(generator=lambda rng: tables.append(week(rng)) or tables[-1], quay_m=600)
    for seed in range(8):
        alone = make(calls=tables[seed % 4], quay_m=600)
        assert play(env, "fcfs", seed).calls == play(alone, "fcfs", seed).calls
    assert len(tables) == 4


def test_one_terminal_has_the_observations_of_its_rows():
    env = make(generator=week, terminals=1, foresight_h=0)
    alone = make(calls=list(env.layout.config.generator.rows[0]), foresight_h=0)
    assert env.observation_space == alone.observation_space
    assert same(env.reset(seed=0)[0], alone.reset(seed=0)[0])


def test_the_rows_depend_on_the_pools_seed_and_the_terminals_number_alone():
    def pool(**keys):
        return Config(generator=week, **keys).drawn().generator.rows

    assert pool(terminals=3) == pool(terminals=5)[:3]
    assert len({*pool(terminals=5), *pool(terminals=5, terminal_seed=1)}) == 10
    drawn = Config(generator=week, terminals=3).drawn()
    assert drawn.replace(terminal_seed=1).drawn().generator.rows == pool(
        terminals=3, terminal_seed=1
    )


class Owner:
    """A callable object that holds its own environment."""

    def __call__(self, rng):
        yield from week(rng)


def test_every_kind_of_function_survives_a_pickle():
    pandas, owner, lock = pytest.importorskip("pandas"), Owner(), threading.Lock()
    expected = play(make(generator=week), "fcfs", 2).calls
    for function in (
        lambda rng: pandas.DataFrame(week(rng)),
        functools.partial(week, late_h=10),
        owner,
        lambda rng: lock and week(rng),
    ):
        owner.env = env = make(generator=function)
        env.reset(seed=0)
        twin = pickle.loads(pickle.dumps(env))
        assert twin.config == env.config
        for other in (twin, copy.deepcopy(env), env.resampled(0)):
            assert play(other, "fcfs", 2).calls == expected
    with pytest.raises(InputError, match="could not be pickled; give `generator` again"):
        gym.make(twin.spec)
    spec = pickle.loads(pickle.dumps(make(generator=lambda rng: week(rng, 10)).spec))
    assert play(gym.make(spec).unwrapped, "fcfs", 2).calls == expected


@pytest.mark.parametrize(
    ("env_id", "mode"), [*((env_id, "vector_entry_point") for env_id in IDS), (IDS[1], "async")]
)
def test_a_batch_equals_single_environments(env_id, mode):
    keys = {"generator": lambda rng: week(rng, 5), "terminals": 3, "quay_m": 600}
    batch, singles = (gym.make_vec(env_id, 2, one, **keys) for one in (mode, "sync"))
    assert same(batch.reset(seed=5)[0], singles.reset(seed=5)[0])
    actions = np.zeros(batch.action_space.shape, batch.action_space.dtype)
    for _ in range(40):
        ours, theirs = batch.step(actions), singles.step(actions)
        assert all(map(same, ours[:4], theirs[:4]))
    batch.close()


@pytest.mark.parametrize("foresight_h", [None, 0])
@pytest.mark.parametrize("name", policy_names())
def test_every_shipped_policy_plays_it(name, foresight_h):
    if name.endswith("exact") or name == "hindsight":
        pytest.importorskip("ortools")
    env = make("BerthWeekly-v0", generator=week, quay_m=600, terminals=2, foresight_h=foresight_h)
    schedule = play(env, name, 1, **QUICK_TABU if name.startswith("tabu") else {})
    assert schedule.served == len(env.layout.config.generator.rows[1])


def test_the_checker_knows_that_a_recorded_stay_may_be_long():
    """No call may start so soon before a closure that the record's longest stay would reach it."""

    def recorded(rng):
        return [row | {"atd": row["ata"] + rng.uniform(4, 90)} for row in week(rng)]

    env = make(generator=recorded, quay_m=600, foresight_h=0, closures_per_week=3, notice_h=72)
    assert all(play(env, "right-shift", seed).closures for seed in range(4))


@pytest.mark.parametrize("foresight_h", [None, 0])
def test_terminals_may_differ_in_everything(foresight_h):
    revised = [ROW | {"call": 1, "announced": at, "eta": eta} for at, eta in ((0, 3), (2, 9))]
    tables = (
        [ROW],
        [ROW | {"weight": 0.5, "import_teu": 400}],
        [ROW | {"ata": 30, "atd": 300}],
        revised,
        [ROW | {"vessel": n, "length_m": 20, "eta": 9 * n, "etd": 9 * n + 70} for n in range(40)],
    )
    keys = {"weighted": True, "foresight_h": foresight_h, "late_share": 1}
    env = make(**in_turn(*tables), **keys)
    for seed, table in enumerate(tables):
        schedule, _, _ = play_actions(env, env.action_space.sample, seed)
        assert check_schedule(schedule) == []
        ours, alone = (play(one, "fcfs", seed) for one in (env, make(calls=table, **keys)))
        truths = [[(c.arrival_h, c.handling_h, c.weight) for c in s.calls] for s in (ours, alone)]
        assert truths[0] == truths[1]


def test_the_berths_that_any_terminal_names_are_the_waterfront_of_all():
    north, south = ([ROW | {"length_m": None, "berth": name}] for name in ("North", "South"))
    env = make(**in_turn(south, north + south))
    assert [berth.name for berth in env.layout.config.berths] == ["North", "South"]
    assert [call.berth for call in play(env, "right-shift").calls] == ["South"]
    for tables in (([ROW], north), (north, [ROW])):
        with pytest.raises(InputError, match="terminal 1: some terminals have lengths"):
            make(**in_turn(*tables))


def test_limits_give_all_pools_the_same_spaces_and_change_no_episode():
    pools = [{"terminal_seed": seed, "terminals": count} for seed in (0, 1) for count in (1, 9)]
    assert len({make(generator=week, **pool).layout.slots for pool in pools}) > 1
    first, *others = (make(generator=week, limits=LIMITS, **pool) for pool in pools)
    for env in (*others, make(calls=[ROW | {"export_teu": 5}], limits=LIMITS)):
        assert env.observation_space == first.observation_space
        assert (env.action_space, env.layout.units) == (first.action_space, first.layout.units)
    assert play(first, "fcfs").calls == play(make(generator=week, **pools[0]), "fcfs").calls


def test_calls_beyond_the_limits_are_refused():
    table = [ROW | {"vessel": n, "import_teu": 700, "weight": 2} for n in range(2)]
    needs = (
        "calls_per_week of 2 or more, shortest_m of 200 or less, handling_h of 20 or more, "
        "teu of 700 or more, weight of 2 or more"
    )
    limits = {"calls_per_week": 1, "shortest_m": 300, "handling_h": 8}
    with pytest.raises(InputError, match=needs):
        make(calls=table, weighted=True, limits=limits)


def test_the_spaces_do_not_show_what_is_recorded():
    def seen(ata, atd):
        table = [ROW | {"eta": 100, "etd": 120, "ata": ata, "atd": atd}]
        env = make(**in_turn([ROW], table), foresight_h=0, forecast_error_h=[])
        return env.observation_space, env.action_space, env.reset(seed=1)[0]

    one, other = seen(100, 120), seen(190, 400)
    assert one[:2] == other[:2] and same(one[2], other[2])


def fails_in_its_second_row(rng):
    yield ROW
    raise KeyError("eta")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            in_turn([ROW], [ROW, ROW | {"etd": 1}]),
            r"terminal 1, row 2 \(index 1\), column etd: '1'",
        ),
        (in_turn([ROW], [ROW | {"length_m": 1200}]), "terminal 1, row 1 .*Amber fits nowhere"),
        (in_turn([ROW], []), "generator, terminal 1: there are no rows"),
        (in_turn(None), "generator, terminal 0: should be a list of dicts.*not None"),
        (in_turn([ROW, 3]), r"terminal 0: row 2 \(index 1\) should be a dict"),
        ({"generator": lambda rng: 1 / 0}, "terminal 0: <lambda> raised ZeroDivisionError"),
        ({"generator": fails_in_its_second_row}, r"terminal 0, row 2 .* raised KeyError\('eta'\)"),
        ({"generator": [ROW]}, "generator: should be a function.*Give rows that are ready"),
        ({"generator": week, "calls": [ROW]}, "give calls or generator, not both"),
        ({"generator": week, "cut": True}, "cut and split apply to a calls file"),
    ],
)
def test_a_fault_names_the_terminal_and_the_row(keys, message):
    with pytest.raises(InputError, match=message):
        make(**keys)


def test_no_file_or_flag_can_name_it(write, capsys):
    with pytest.raises(InputError, match="generator: it is code"):
        load_config(write('generator = "mine:week"', "port.toml"))
    assert main(["run", "--set", "generator=mine:week"]) == 2
    assert "generator: it is code" in capsys.readouterr().err


def test_a_warning_is_given_once_for_the_pool():
    overlapping = [ROW | {"vessel": name, "position_m": 0} for name in "AB"]
    tables = [[ROW | {"import_teu": 5}], *[overlapping] * 5]
    with pytest.warns(InputWarning) as caught:
        make(**in_turn(*tables), yard_teu=9000, weeks=2)
    first, second = (str(one.message) for one in caught)
    assert first.startswith("generator, terminal 1: on this grid the template overlaps")
    assert first.endswith("(and likewise at 4 more of the terminals)")
    assert second.startswith("generator: `weeks` is not used")


@pytest.mark.parametrize("workers", ["jobs", "scheduler"])
def test_workers_play_the_rows_that_the_parent_drew(workers, request):
    def costs(**keys):
        count = itertools.count()

        def stateful(rng):
            return week(np.random.default_rng(next(count)))

        keys |= {"generator": stateful, "terminals": 3, "quay_m": 500, "episodes": 4}
        result = evaluate(["fcfs", "right-shift"], **keys)
        assert next(count) == 3 and len(result.episodes) == 8
        return [episode.cost for episode in result.episodes]

    where = 2 if workers == "jobs" else request.getfixturevalue("scheduler")
    assert costs(**{workers: where}) == costs()


NOTEBOOK = """
import sys, berth_env, numpy, pandas

def week(rng):
    etas = rng.uniform(0, 60, 6)
    return pandas.DataFrame({"vessel": range(6), "length_m": 200, "eta": etas, "etd": etas + 20})

rows = week(numpy.random.default_rng(0))
sources = {"generator": week}, {"generator": lambda rng: week(rng)[:4]}
sources += {"calls": rows}, {"template": rows.to_dict("records"), "weeks": 1}
problems = [{"name": str(n), "set": one | {"quay_m": 400}} for n, one in enumerate(sources)]
experiment = berth_env.Experiment(policies=["fcfs", "mine"], problems=problems, episodes=2)
mine = {"mine": berth_env.Wrapped(lambda o: o[:8], env_id="BerthRule-v0")}
for where in ({}, {"jobs": 2}, {"scheduler": sys.argv[1]}):
    result = berth_env.run_experiment(experiment, policies=mine, **where)
    print(len(result.episodes), [episode.cost for episode in result.episodes])
"""


def test_a_notebooks_generators_and_rows_reach_all_workers(scheduler):
    command = [sys.executable, "-W", "ignore", "-c", NOTEBOOK, scheduler]
    here, jobs, cluster = subprocess.check_output(command, text=True).splitlines()
    assert here.startswith("16 [") and here == jobs == cluster


def test_a_resumed_folder_notices_other_rows_and_not_other_code(tmp_path):
    keys = {"terminals": 2, "episodes": 2, "out": tmp_path}
    [first, _] = evaluate(["fcfs"], generator=week, **keys).episodes
    [again, _] = evaluate(["fcfs"], generator=lambda rng: week(rng, 10), **keys).episodes
    assert again.seconds == pytest.approx(first.seconds, rel=1e-9)  # so it was not played again
    with pytest.raises(InputError, match=r"generator: <rows of 2 terminals with digest \w+> there"):
        evaluate(["fcfs"], generator=lambda rng: week(rng, 11), **keys)


@pytest.mark.filterwarnings("error::berth_env.InputWarning")
def test_a_sweep_knows_which_keys_of_a_config_the_user_set():
    keys = {"generator": lambda rng: [ROW], "terminals": 1}
    for config in (keys, load_config("small", **keys)):
        assert len(evaluate(["fcfs"], config, episodes=1).episodes) == 1
    with pytest.warns(InputWarning, match="`calls_per_week` is not used"):
        evaluate(["fcfs"], load_config("small", calls_per_week=20, **keys), episodes=1)
