"""What users stored with release 0.1.0 opens whole, and what was half done goes on."""

import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from agents.recipe import load_recipe
from helpers import need_numpy_2, rows
from releases import checks
from releases.storing import finish

import berth_env
from berth_env.cli.main import main

STORED = Path(__file__).parent / "stored"
EXPECTED = json.loads((STORED / "expected.json").read_text())
SMALL = {"config": "small", "weeks": 1, "terminals": 3}


@pytest.fixture
def objects():
    need_numpy_2()
    return pickle.loads(gzip.decompress(Path("objects.pickle.gz").read_bytes()))


def test_no_file_holds_a_local_path():
    checks.no_local_paths()


@pytest.mark.parametrize("kind", ["config", "recipe"])
def test_a_toml_file_keeps_its_values(kind):
    load = {"config": berth_env.load_config, "recipe": load_recipe}[kind]
    values = load(f"{kind}.toml").model_dump(mode="json")
    assert {key: values[key] for key in EXPECTED[kind]} == EXPECTED[kind]


@pytest.mark.parametrize("name", EXPECTED["spaces"])
def test_the_spaces_are_as_they_were(name):
    checks.spaces_are(*name.split(), EXPECTED["spaces"][name])


def test_a_half_finished_result_folder_resumes():
    before = rows(Path("results/episodes.csv"))
    assert main(["evaluate", "--experiment", "experiment.toml", "--out", "results"]) == 0
    after = rows(Path("results/episodes.csv"))
    # In one episode the release's tabu took two different hand-overs for equal, and paid 43.275.
    corrected = [*EXPECTED["results"][:5], 41.075, *EXPECTED["results"][6:]]
    assert [float(row["cost"]) for row in after] == pytest.approx(corrected)
    # Equal seconds show that these were kept, not played again.
    assert [{key: row[key] for key in before[0]} for row in after[::2]] == before
    shared = {(row["problem"], row["seed"], row["unavoidable_cost"]) for row in after}
    assert len(shared) == 6 and all(float(cost) > 0 for *_, cost in shared)
    assert main(["evaluate", "--experiment", "experiment.toml", "--out", "results"]) == 0
    assert rows(Path("results/episodes.csv")) == after


@pytest.mark.parametrize("name", EXPECTED["costs"])
def test_an_agent_plays_as_it_did(name):
    if name.endswith(".zip"):
        need_numpy_2()
    [summary] = berth_env.evaluate([{"ppo": "ppo-v0"}.get(name, name)], **SMALL).summaries
    assert summary.cost.value == pytest.approx(EXPECTED["costs"][name])


def test_training_resumes_from_the_checkpoint():
    before = rows(Path("agent/curve.csv"))
    assert main(["train", "--recipe", "recipe.toml", "--out", "agent"]) == 0
    after = rows(Path("agent/curve.csv"))
    assert after[:2] == before
    assert [row["steps"] for row in after] == ["0", "256", "512"]


def test_stable_baselines3_goes_on_training_its_zip():
    from agents.network import SetPolicy
    from agents.vec_env import make_vec_env
    from sb3_contrib import MaskablePPO

    need_numpy_2()
    model = MaskablePPO.load("set-policy.zip", make_vec_env("BerthPlacement-v0", 1, **SMALL))
    before = model.policy.parameters_to_vector()
    assert isinstance(model.policy, SetPolicy)
    assert model.learn(32, reset_num_timesteps=False).num_timesteps == 64
    assert not np.array_equal(model.policy.parameters_to_vector(), before)


def test_the_dataset_replays_in_its_recovered_environment(monkeypatch):
    checks.dataset_replays("berth/small-v0", 2, monkeypatch)


def test_pickled_results_open(objects):
    assert objects["config"] == berth_env.load_config("storm")
    assert berth_env.check_schedule(objects["schedule"]) == []
    assert objects["schedule"].cost == EXPECTED["games"]["BerthDaily-v0"]
    assert [episode.cost for episode in objects["evaluation"].episodes] == EXPECTED["results"]
    assert "both" in objects["evaluation"].table()


@pytest.mark.parametrize("env_id", EXPECTED["games"])
def test_a_pickled_episode_goes_on(objects, env_id):
    env, policy, observation = objects["games"][env_id]
    finish(env, policy, observation)
    assert env.unwrapped.schedule().cost == pytest.approx(EXPECTED["games"][env_id])
    assert berth_env.check_schedule(env.unwrapped.schedule()) == []
    assert env.reset()[0] in env.observation_space
