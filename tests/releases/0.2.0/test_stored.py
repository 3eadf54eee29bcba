"""What users stored with release 0.2.0 opens whole, and what was half done goes on."""

import dataclasses
import json
import lzma
import pickle
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from helpers import make, need_numpy_2, rows
from releases import checks
from releases.checks import berth
from releases.storing import finish

import berth_env
from agents.training.recipe import load_recipe
from baselines.least_harm import LeastHarm
from baselines.rollout import Rollout

STORED = Path(__file__).parent / "stored"
EXPECTED = json.loads((STORED / "expected.json").read_text())
OBJECTS = EXPECTED["objects"]
SHORT = {"weeks": 1, "terminals": 2}
EARLIER_WEIGHTS = {"ranker": "ranker-v0"}
EARLIER_DEFAULTS = {name: {"improves": False} for name in ("rollout", "lookahead")}


@pytest.fixture(scope="module")
def unpickle():
    need_numpy_2()
    pickles = pickle.loads(lzma.decompress((STORED / "objects.pickle.xz").read_bytes()))
    return lambda name: pickle.loads(pickles[name])


def as_it_was(found, stored):
    """The parts of `found` that the release had, since later releases may add keys."""
    if isinstance(stored, dict):
        return {key: as_it_was(found[key], value) for key, value in stored.items()}
    if isinstance(stored, list):
        return [as_it_was(*pair) for pair in zip(found, stored, strict=True)]
    return found


def assert_keeps(settings, stored):
    assert as_it_was(settings.model_dump(mode="json"), stored) == stored


def costs_of(name, config, **keys):
    settings = EXPECTED["made with"]["settings"].get(name, {}) | EARLIER_DEFAULTS.get(name, {})
    name = EARLIER_WEIGHTS.get(name, name)
    options = {name: settings}
    result = berth_env.evaluate([name], config, episodes=2, options=options, **SHORT, **keys)
    assert result.failures == []
    return [episode.cost for episode in result.episodes]


def need_the_same_solver(name):
    pinned = EXPECTED["made with"]["ortools"]
    if name in ("two-stage-exact", "rolling-exact", "hindsight") and version("ortools") != pinned:
        pytest.skip(f"a solver that is cut short repeats its plans only on OR-Tools {pinned}")


def test_no_file_holds_a_local_path():
    checks.no_local_paths()


@pytest.mark.parametrize("name", EXPECTED["configs"])
def test_a_config_keeps_its_values_and_its_spaces(name):
    assert_keeps(berth_env.load_config(name), EXPECTED["configs"][name])
    spaces = {key: value for key, value in EXPECTED["spaces"].items() if key.endswith(f" {name}")}
    assert len(spaces) == 5
    for key, expected in spaces.items():
        checks.spaces_are(*key.split(), expected)


def test_a_fitted_config_gives_the_same_episodes():
    assert costs_of("fcfs", "fitted.toml") == pytest.approx(EXPECTED["fitted"]["fcfs"])


@pytest.mark.parametrize("name", EXPECTED["shipped"])
def test_a_shipped_policy_costs_what_it_did(name):
    need_the_same_solver(name)
    for problem, expected in EXPECTED["shipped"][name].items():
        config, period = problem.split()
        assert costs_of(name, config, period=period) == pytest.approx(expected), problem


def test_a_half_finished_result_folder_resumes():
    before = rows(Path("results/episodes.csv"))
    berth("evaluate --experiment experiment.toml --out results")
    after = rows(Path("results/episodes.csv"))
    costs = {"{problem} {policy} {seed}".format(**row): float(row["cost"]) for row in after}
    assert costs == pytest.approx(EXPECTED["results"])
    # Equal seconds show that these were kept, not played again.
    assert as_it_was(after[::2], before) == before


def test_a_result_folder_keeps_its_earlier_policies_through_a_second_stop():
    experiment = berth_env.load_experiment("experiment.toml")
    half = Path("results/episodes.csv").read_bytes()
    for _ in range(2):  # the first run raises the folder's version
        Path("results/episodes.csv").write_bytes(half)
        with pytest.warns(UserWarning) as caught:
            episodes = berth_env.run_experiment(experiment, "results").episodes
        said = " ".join(str(warning.message) for warning in caught)
        assert "goes on with ranker-v0" in said and "with lookahead, improves=false" in said
        costs = {f"{e.problem} {e.policy} {e.seed}": e.cost for e in episodes}
        assert costs == pytest.approx(EXPECTED["results"])


@pytest.mark.parametrize("name", ["least-harm", "rollout", LeastHarm, Rollout])
def test_a_result_folder_of_a_rule_goes_on(name):
    def costs(**options):
        policies, keys = {"rule": name}, {"episodes": 2, "options": options, **SHORT}
        result = berth_env.evaluate(policies, "uncertain-small", out="rules", **keys)
        return [episode.cost for episode in result.episodes]

    expected = costs(rule={"improves": False} if name in ("rollout", Rollout) else {})
    record = json.loads(Path("rules/evaluation.json").read_text())
    record["settings"] |= {"policies": {"rule": {}}, "weights": {"rule": "7a9784dd18645402"}}
    Path("rules/evaluation.json").write_text(json.dumps(record | {"version": 2}))  # as it was
    Path("rules/episodes.csv").unlink()
    assert costs() == costs() == expected


@pytest.mark.parametrize(
    ("name", "config", "settings", "has_changed"),
    [
        ("least-harm", "uncertain-small", {}, False),
        ("rollout", "small", {}, False),
        ("rollout", "uncertain-small", {}, True),
        ("lookahead", "small", {"budget": 0.01}, False),
        ("lookahead", "uncertain-small", {"budget": 0.001}, True),
    ],
)
def test_a_ready_made_policy_goes_on_only_as_it_was(name, config, settings, has_changed):
    def costs(**more):
        env = make("BerthWeekly-v0", config=config, **SHORT)
        policies = {"mine": berth_env.make_policy(name, env, **settings, **more)}
        result = berth_env.evaluate(policies, config, episodes=2, out="ready", **SHORT)
        return [episode.cost for episode in result.episodes]

    as_it_was = {"improves": False} if has_changed else {}
    expected = costs(**as_it_was)
    record = json.loads(Path("ready/evaluation.json").read_text()) | {"version": 2}
    del record["settings"]["ready_made"]
    if name != "lookahead":
        record["settings"]["weights"] = {"mine": "7a9784dd18645402"}
    Path("ready/evaluation.json").write_text(json.dumps(record))
    Path("ready/episodes.csv").unlink()
    if has_changed:
        with pytest.raises(berth_env.InputError, match="improves: False there, True now"):
            costs()
    assert costs(**as_it_was) == costs(**as_it_was) == expected


def test_a_result_folder_refuses_the_later_default_by_name():
    experiment = berth_env.load_experiment("experiment.toml")
    options = {"lookahead": experiment.options["lookahead"] | {"improves": True}}
    with pytest.raises(berth_env.InputError, match="improves: False there, True now"):
        berth_env.run_experiment(experiment.replace(options=options), "results")


@pytest.mark.parametrize("name", EXPECTED["agents"])
def test_an_agent_plays_as_it_did(name):
    if name.endswith(".zip"):
        need_numpy_2()
    assert costs_of(name, "small") == pytest.approx(EXPECTED["agents"][name])


@pytest.mark.parametrize("name", EXPECTED["recipes"])
def test_training_resumes_from_the_checkpoint(name):
    recipe = EXPECTED["recipes"][name]
    assert_keeps(load_recipe(f"{name}.toml"), recipe)
    before = rows(Path(name, "curve.csv"))
    labels = {path: path.read_bytes() for path in Path(name).glob("labels/*")}
    berth(f"train --recipe {name}.toml --out {name}")
    after = rows(Path(name, "curve.csv"))
    assert as_it_was(after[:2], before) == before
    assert [int(row["steps"]) for row in after] == [0, recipe["steps"] // 2, recipe["steps"]]
    if recipe["algorithm"] == "regret":
        assert labels and all(path.read_bytes() == data for path, data in labels.items())
        assert len(list(Path(name).glob("labels/*"))) == 2 * len(labels)


def test_a_run_of_the_shipped_recipe_ranker_goes_on_without_moves():
    from agents.training import train

    stored, earlier = load_recipe("regret-agent.toml"), dict(load_recipe("ranker-v0"))
    changed = {key: value for key, value in stored if value != earlier[key]}
    for _ in range(2):  # the first run writes the checkpoint again, with all of today's keys
        with pytest.warns(UserWarning, match="goes on with ranker-v0"):
            curve = train(load_recipe("ranker", **changed), "regret-agent")
        assert [point["stage"] for point in curve] == ["untrained", "regret", "regret"]


def test_stable_baselines3_goes_on_training_its_zips():
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from agents.training.rewards import TrainingReward
    from agents.training.vec_env import make_vec_env

    need_numpy_2()
    turns = make_vec_env("BerthPlacement-v1", 1, config="small", **SHORT)
    rules = TrainingReward(make_vec_env("BerthRule-v0", 1, config="small", **SHORT))
    rules = VecNormalize.load("rule-policy_vecnormalize.pkl", rules)
    for model in (MaskablePPO.load("set-policy.zip", turns), PPO.load("rule-policy.zip", rules)):
        before = model.policy.parameters_to_vector()
        assert model.learn(32, reset_num_timesteps=False).num_timesteps == 64
        assert not np.array_equal(model.policy.parameters_to_vector(), before)


def test_the_dataset_replays_in_its_recovered_environment(monkeypatch):
    checks.dataset_replays("berth/rule-v0", 2, monkeypatch)


@pytest.mark.parametrize("name", EXPECTED["games"])
def test_a_pickled_episode_goes_on_and_leads_to_the_same_next_one(unpickle, name):
    env, policy, observation = unpickle(f"game {name}")
    twin = env.unwrapped.resampled(seed=1)
    schedules = [finish(env, policy, observation), finish(env, policy, env.reset()[0])]
    assert [schedule.cost for schedule in schedules] == pytest.approx(EXPECTED["games"][name])
    for schedule in (*schedules, finish(twin, policy, observation)):
        assert berth_env.check_schedule(schedule) == []


@pytest.mark.parametrize("name", EXPECTED["batches"])
def test_a_pickled_batch_goes_on(unpickle, name):
    envs, policy, observation = unpickle(f"batch {name}")
    for expected in EXPECTED["batches"][name]:
        observation, rewards, finished, _, _ = envs.step(policy.predict(observation)[0])
        assert rewards.tolist() == pytest.approx(expected, abs=1e-5)
    assert observation in envs.observation_space
    assert berth_env.check_schedule(envs.finished_schedule(int(finished.argmax()))) == []


@pytest.mark.parametrize("name", EXPECTED["policies"])
def test_a_pickled_policy_goes_on(unpickle, name):
    need_the_same_solver(name.split()[0])
    assert finish(*unpickle(f"policy {name}")).cost == pytest.approx(EXPECTED["policies"][name])


def test_a_pickled_planner_of_the_users_own_goes_on(unpickle):
    assert finish(*unpickle("own game")).cost == pytest.approx(OBJECTS["own game"])


def test_a_pickled_episode_of_a_file_goes_on(unpickle):
    cost = finish(*unpickle("file game")).cost
    assert cost == pytest.approx(OBJECTS["schedules"]["file"]["cost"])


def test_a_pickled_vec_env_steps(unpickle):
    from agents.training.vec_env import make_vec_env

    rewards = []
    for envs in (unpickle("vec env"), make_vec_env("BerthRule-v0", 2, config="small", **SHORT)):
        envs.seed(0)
        envs.reset()
        rewards.append(envs.step(np.zeros((2, 8), np.float32))[1].tolist())
    assert rewards[0] == rewards[1] != [0, 0]


def test_pickled_settings_open(unpickle):
    for name, config in unpickle("configs").items():
        assert config == berth_env.load_config(name)
    assert unpickle("recipe") == load_recipe("regret-agent.toml")
    assert unpickle("experiment") == berth_env.load_experiment("experiment.toml")


def test_a_pickled_evaluation_opens(unpickle):
    evaluation = unpickle("evaluation")
    assert isinstance(evaluation, berth_env.Evaluation)
    costs = {f"{e.problem} {e.policy} {e.seed}": e.cost for e in evaluation.episodes}
    assert costs == EXPECTED["results"]
    first = [episode.cost for episode in evaluation.episodes[:3]]
    assert evaluation.summaries[0].cost.value == pytest.approx(np.mean(first))
    assert evaluation.reference == "ranker" and "both" in evaluation.table()


@pytest.mark.parametrize("name", OBJECTS["schedules"])
def test_a_pickled_schedule_keeps_every_field(unpickle, name):
    schedule, expected = unpickle("schedules")[name], OBJECTS["schedules"][name]
    fields = {"cost": schedule.cost, **dataclasses.asdict(schedule), "config": None}
    assert as_it_was(json.loads(json.dumps(fields, default=str)), expected) == expected
    assert isinstance(schedule, berth_env.Schedule)
    if schedule.finished:
        assert berth_env.check_schedule(schedule) == []


def test_a_pickled_layout_and_board_write_the_same_action(unpickle):
    layout, board, observation = unpickle("board")
    assert observation in layout.observation_space()
    for one in (board, layout.read(observation)):
        assert layout.write_action(one, [(0, 2, 3)]).tolist() == pytest.approx(OBJECTS["action"])


def test_a_pickled_future_plays_on(unpickle):
    future, (*figures, releases) = unpickle("future"), OBJECTS["future"]
    assert [future.now, future.cost, future.unavoidable_cost] == pytest.approx(figures)
    assert future.releases.tolist() == releases
    assert future.shows(unpickle("board")[1])
    future.play([(0, 2, 3)])
    assert [future.now, future.cost] == pytest.approx(OBJECTS["future played"])
