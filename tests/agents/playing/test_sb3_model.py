"""A saved model costs what its own `predict` costs, behind the wrappers that it was trained in."""

import subprocess
import sys
from pathlib import Path

import pytest
from gymnasium.wrappers import FilterObservation, FlattenObservation, TransformObservation
from helpers import make, play
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from sb3_helpers import KEYS, RULE, TURNS, WEEKLY, costs, make_envs, own_costs, trained
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.sac.policies import MultiInputPolicy

from berth_env import InputError, InputWarning, make_policy


@pytest.mark.parametrize(
    ("algorithm", "env_id", "wrap", "normalise"),
    [
        (PPO, WEEKLY, None, {}),
        (PPO, WEEKLY, None, {"norm_obs_keys": ["status"]}),
        (PPO, WEEKLY, FlattenObservation, {}),
        (SAC, WEEKLY, None, {}),
        (MaskablePPO, TURNS, None, {}),
        (MaskablePPO, "BerthPlacement-v1", None, {}),
        (PPO, RULE, None, {}),
    ],
)
def test_statistics_are_found_or_given_or_it_is_refused(
    tmp_path, algorithm, env_id, wrap, normalise
):
    model, path = trained(algorithm, env_id, wrap, normalise=normalise), tmp_path / "model.zip"
    model.save(path), model.get_env().save(tmp_path / "mine.pkl")
    live = costs(model)
    expected = own_costs(model)
    assert live == expected
    with pytest.raises(InputError, match="VecNormalize"):
        costs(path)
    assert costs(path, {"vecnormalize": tmp_path / "mine.pkl"}) == expected
    (tmp_path / "mine.pkl").rename(tmp_path / "vec_normalize.pkl")
    assert costs(path) == expected
    model.save(tmp_path / "other.zip")  # the statistics could now be either's
    with pytest.raises(InputError, match="VecNormalize"):
        costs(path)


def test_models_and_statistics_reach_workers(tmp_path, scheduler, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = trained(PPO, WEEKLY, normalise={})
    model.save("a.zip"), model.get_env().save("a_vecnormalize.pkl")
    model.save("b.zip"), model.get_env().save("given.pkl")
    away = costs(model, scheduler=scheduler)
    assert away == own_costs(model)
    assert costs("a.zip", scheduler=scheduler) == away
    assert costs("b.zip", {"vecnormalize": "given.pkl"}, scheduler=scheduler) == away


def test_scaled_rewards_need_no_statistics_and_other_rescaling_is_refused(tmp_path):
    model = trained(PPO, WEEKLY, normalise={"norm_obs": False})
    model.save(tmp_path / "model.zip")
    assert costs(tmp_path / "model.zip") == own_costs(model)

    def halve(env):
        return TransformObservation(env, lambda o: {k: v / 2 for k, v in o.items()}, None)

    trained(PPO, WEEKLY, halve).save(tmp_path / "halved.zip")
    with pytest.raises(InputError, match="rescaled observations"):
        costs(tmp_path / "halved.zip")


def test_a_recurrent_model_keeps_its_memory(tmp_path):
    model = trained(RecurrentPPO, TURNS, policy="MultiInputLstmPolicy")
    model.save(tmp_path / "model.zip")
    by_turn = [play(make(TURNS, **KEYS), tmp_path / "model.zip", seed).cost for seed in range(3)]
    assert by_turn == own_costs(model)
    assert costs(tmp_path / "model.zip") == own_costs(model)


class MySac(MultiInputPolicy):
    pass


class MyMasked(MaskableMultiInputActorCriticPolicy):
    pass


@pytest.mark.parametrize(
    ("algorithm", "env_id", "keys"),
    [
        (SAC, WEEKLY, {"policy": MySac}),
        (SAC, RULE, {}),
        (RecurrentPPO, RULE, {"policy": "MlpLstmPolicy"}),
        (MaskablePPO, TURNS, {"policy": MyMasked}),
        (PPO, WEEKLY, {"wrap": FlattenObservation}),
        (DQN, TURNS, {"wrap": FlattenObservation}),
        (PPO, WEEKLY, {"wrap": lambda env: FilterObservation(env, ["arrival", "status"])}),
    ],
)
def test_subclasses_and_wrappers_play(tmp_path, algorithm, env_id, keys):
    model = trained(algorithm, env_id, **keys)
    model.save(tmp_path / "model.zip")
    assert costs(tmp_path / "model.zip") == own_costs(model)


def test_an_extractor_is_found_in_the_working_folder(tmp_path, scheduler):
    (tmp_path / "my_nets.py").write_text(
        "from stable_baselines3.common.torch_layers import CombinedExtractor\n"
        "class Mine(CombinedExtractor): pass"
    )
    code = "import gymnasium, berth_env, my_nets, stable_baselines3 as sb3\n"
    code += "keys = {'features_extractor_class': my_nets.Mine}\n"
    code += "env = gymnasium.make('BerthWeekly-v0', terminals=1)\n"
    code += "sb3.PPO('MultiInputPolicy', env, policy_kwargs=keys).save('models/m.zip')"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    with pytest.raises(InputError, match="needs your own code: No module named 'my_nets'"):
        make_policy(tmp_path / "models" / "m.zip", make(WEEKLY))
    berth = Path(sys.executable).with_name("berth")
    words = ["evaluate", "--policies", "models/m.zip", "--episodes", "1", "--scheduler", scheduler]
    assert subprocess.run([berth, *words], cwd=tmp_path).returncode == 0


@pytest.mark.parametrize("wrap", [None, FlattenObservation])
def test_a_model_plays_any_weeks(tmp_path, wrap):
    trained(PPO, WEEKLY, wrap).save(tmp_path / "model.zip")
    assert play(make(WEEKLY, **KEYS | {"weeks": 4}), tmp_path / "model.zip").served == 80


@pytest.mark.parametrize(
    ("algorithm", "env_id"),
    [
        (PPO, RULE),
        (PPO, WEEKLY),
        (A2C, TURNS),
        (SAC, RULE),
        (TD3, RULE),
        (DQN, TURNS),
        (MaskablePPO, TURNS),
        (RecurrentPPO, TURNS),
    ],
)
def test_a_models_bare_policy_plays_as_the_model_does(algorithm, env_id):
    model = trained(algorithm, env_id)
    with pytest.warns(InputWarning, match="bare policy does not show its wrappers"):
        assert costs(model.policy) == own_costs(model)


@pytest.mark.filterwarnings("error::berth_env.InputWarning")
def test_a_policy_from_behaviour_cloning_plays(tmp_path):
    envs = make_envs(RULE)
    model = trained(PPO, RULE)
    cloned = ActorCriticPolicy(envs.observation_space, envs.action_space, lambda _: 1e-3)
    cloned.load_state_dict(model.policy.state_dict())
    assert costs(cloned) == own_costs(model)
    assert costs(cloned, jobs=2) == own_costs(model)
    cloned.save(tmp_path / "policy.pt")
    with pytest.raises(InputError, match=r"ActorCriticPolicy\.load"):
        costs(tmp_path / "policy.pt")
    assert costs(lambda env: ActorCriticPolicy.load(tmp_path / "policy.pt")) == own_costs(model)


def test_a_model_that_a_function_returns_keeps_its_statistics():
    model = trained(PPO, WEEKLY, normalise={})
    assert costs(lambda env: model) == own_costs(model)
