import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch
from helpers import make, play
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from agents import example
from agents.playing.improving_agent import MOVES
from agents.playing.loading import SHIPPED
from agents.playing.weights import read_agent, save_agent
from agents.training.move_fitting import MoveScorer
from agents.training.network import Scorer
from agents.training.recipe import Recipe, load_recipe
from agents.training.rewards import TrainingReward
from agents.training.vec_env import make_vec_env
from berth_env import InputError, load_experiment, make_policy
from berth_env.core.decisions.move_features import SWEEP
from berth_env.experiments.suite import SCALES, references, suite_config

ID = "BerthPlacement-v0"
KEYS = {"config": "small", "weeks": 1, "terminals": 4}


@pytest.mark.parametrize("name", ["ppo", "ppo-weekly", "ppo-weekly-cranes", "ranker", "ranker-v0"])
def test_a_shipped_agent_is_small_and_comes_with_its_recipe(name):
    folder, recipe = SHIPPED.with_name(name), load_recipe(name)
    assert sum(path.stat().st_size for path in folder.iterdir()) < 1.5e6
    assert Recipe(**read_agent(folder)[1]["recipe"], threads=recipe.threads) == recipe


def test_playing_the_shipped_agents_needs_no_torch():
    code = "import sys, berth_env\n"
    code += "assert not berth_env.evaluate('ranker,ppo,ppo-weekly', episodes=1, weeks=1).failures\n"
    code += "assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("period", ["daily", "weekly"])
def test_on_the_suite_each_agent_beats_the_rule_that_has_its_features(period):
    env_id = f"Berth{period.title()}-v0"
    envs = [make(env_id, config=suite_config(scale), terminals=50) for scale in SCALES]
    costs = {
        name: sum(play(env, name, seed).cost for env in envs for seed in range(50))
        for name in ("rule", "ppo-weekly", "least-harm", "ppo", "rollout", "ranker")
    }
    best = sum(one.cost for one in references().values() if one.seed < 50)
    assert costs["ppo-weekly"] < 0.92 * costs["rule"]
    assert costs["ppo"] < costs["least-harm"]
    assert costs["ranker"] < min(costs["rollout"], 1.04 * best)


@pytest.mark.parametrize(("name", "env_id"), [("ppo", ID), ("ranker-v0", "BerthPlacement-v1")])
def test_the_kernel_scores_as_torch_does_and_ignores_the_order_of_rows(name, env_id):
    env = make(env_id)
    agent, (weights, record) = make_policy(name, env), read_agent(SHIPPED.with_name(name))
    scorer = Scorer(record["recipe"]["width"], record["observation_version"])
    scorer.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})
    observation, _ = env.reset(seed=0)
    for _ in range(20):
        scores = scorer({key: torch.from_numpy(row)[None] for key, row in observation.items()})
        expected = scores.detach().numpy()[0, env.action_masks()]
        candidates, rivals = (
            observation["candidates"].reshape(32, -1),
            observation["rivals"].reshape(12, -1),
        )
        backwards = (rows[rows[:, 0] > 0][::-1] for rows in (candidates, rivals))
        assert agent.scores(*backwards, observation["status"])[::-1] == pytest.approx(
            expected, abs=1e-3
        )
        observation = env.step(expected.argmax())[0]


def test_ranker_scores_moves_as_torch_does():
    env = make("BerthPlacement-v2", config="uncertain-small", weeks=1)
    agent, (weights, record) = make_policy("ranker", env), read_agent(SHIPPED.with_name("ranker"))
    network = torch.nn.ModuleDict({"moves": MoveScorer(record["recipe"]["width"])})
    network.load_state_dict({key: torch.from_numpy(weights[key]) for key in network.state_dict()})
    observation, finished, moved = env.reset(seed=0)[0], False, 0
    while not finished:
        action = agent.predict(observation)[0]
        if observation["status"][SWEEP]:
            rows = observation["candidates"].reshape(32, -1)[env.action_masks(), MOVES]
            added = network["moves"](torch.from_numpy(rows[1:])).detach().numpy()
            assert action == np.argmin([0, *added])
            moved += action != 0
        observation, _, finished, _, _ = env.step(action)
    assert moved > 0


def test_on_the_cranes_suite_ranker_beats_its_earlier_weights():
    problem = load_experiment("suite-v3").problems[-1]
    env = make("BerthWeekly-v0", config=problem.load())
    assert problem.label == "uncertain-cranes weekly"
    new, old = (sum(play(env, name, s).cost for s in range(40)) for name in ("ranker", "ranker-v0"))
    assert new < 0.99 * old


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda weights, record: record.update(observation_version=0), "observation version 0"),
        (lambda weights, record: record.update(version=2), "has version 2"),
        (lambda weights, record: weights.update({"first.weight": np.ones((3, 3))}), "do not fit"),
        (lambda weights, record: weights.update(extra=np.array([print])), "not a readable file"),
    ],
)
def test_weights_that_do_not_fit_get_a_clear_error(tmp_path, spoil, message):
    weights, record = read_agent(SHIPPED)
    spoil(weights, record)
    save_agent(tmp_path, weights, record)
    with pytest.raises(InputError, match=message):
        make_policy(tmp_path, make())


def test_a_copy_of_the_shipped_folder_is_the_same_policy(tmp_path):
    shutil.copytree(SHIPPED, tmp_path / "agent")
    assert json.loads((tmp_path / "agent" / "agent.json").read_text())["version"] == 1
    assert play(make(**KEYS), tmp_path / "agent") == play(make(**KEYS), "ppo")


def test_the_training_reward_ranks_episodes_as_the_cost_does():
    offsets = []
    for choice in (0, 1, 2):
        envs = TrainingReward(make_vec_env(ID, 1, period="daily", **KEYS))
        envs.seed(1), envs.reset()
        offset, done = 0, False
        while not done:
            _, [reward], [done], [info] = envs.step(np.array([choice]))
            offset += 6 * float(reward) + info["cost"]  # the reward is in days, of six time steps
        offsets.append(offset)
    assert offsets == pytest.approx([offsets[0]] * 3, abs=0.01)


def test_saved_models_are_policies(tmp_path):
    PPO("MultiInputPolicy", make(**KEYS)).save(tmp_path / "plain.zip")
    MaskablePPO("MultiInputPolicy", make(ID, **KEYS)).save(tmp_path / "masked.zip")
    assert play(make(**KEYS), tmp_path / "plain.zip").cost > 0
    by_call = play(make(ID, period="daily", **KEYS), tmp_path / "masked.zip")
    assert by_call == play(make(**KEYS), tmp_path / "masked.zip")
    with pytest.raises(InputError, match="do not fit"):
        make_policy(tmp_path / "plain.zip", make(config="large"))


@pytest.mark.filterwarnings("ignore:Path 'out' does not exist")
def test_the_example_script_trains_and_compares(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    example.main(steps=1)
    assert "out/example.zip" in capsys.readouterr().out
