"""Agents and a pool of cranes: who plays it, who is refused, and training on it."""

import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FilterObservation, FlattenObservation, TransformObservation
from helpers import make, play, rows
from sb3_contrib import MaskablePPO
from sb3_helpers import KEYS, RULE, TURNS, WEEKLY, costs, make_envs, own_costs, trained, trained_on
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from agents.playing.loading import SHIPPED
from agents.playing.resizing import Resized
from agents.playing.sb3_model import TrainedModel
from agents.playing.weights import read_agent
from agents.training import labelling
from agents.training.imitation import demonstrate
from agents.training.labelling import Round, Share, label_share
from agents.training.model import mean_cost
from agents.training.network import SetPolicy
from agents.training.recipe import load_recipe
from agents.training.rewards import TrainingReward
from agents.training.run import train
from agents.training.vec_env import BerthVecEnv, make_batch, make_vec_env
from berth_env import InputError, Wrapped, evaluate, load_config, make_policy
from berth_env.core.decisions import crane_features
from berth_env.envs.placement import VERSIONS, placement_space
from berth_env.experiments import one_episode
from berth_env.experiments.attachments import Attachments

V1 = "BerthPlacement-v1"
POOL = {"crane_pool": 8}
NEEDS_POOL = "trained with a pool of cranes, but the config has no crane_pool"
LACKS_POOL = "trained without a pool of cranes, but the config has crane_pool = 8"
OWN_ENVS = {
    "ppo": [TURNS, V1],
    "ppo-v0": [TURNS, V1],
    "ranker-v0": [V1],
    "ranker": ["BerthPlacement-v2"],
    "ppo-weekly": [RULE],
}
# Alder comes 4 h late, and needs 16 crane-hours. Birch can keep its 2 cranes beside 4 for Alder.
LATE_CALL = """
    vessel,length_m,eta,etd,position_m,ata,atd,min_cranes,max_cranes,cranes
    Alder,200,0,8,0,4,12,1,4,2
    Birch,200,6,18,200,6,18,2,2,2"""


@pytest.mark.parametrize(
    ("config", "period"), [("cranes", "weekly"), ("uncertain-cranes", "daily")]
)
@pytest.mark.parametrize("name", OWN_ENVS)
def test_a_shipped_agent_chooses_the_same_cranes_in_each_environment(name, config, period):
    keys = {"config": config, "weeks": 1, "terminals": 2}
    envs = {f"Berth{period.title()}-v0": keys} | dict.fromkeys(
        OWN_ENVS[name], keys | {"period": period}
    )
    found = []
    for env_id, its_keys in envs.items():
        env, batch = make(env_id, **its_keys), make_batch(env_id, 2, threads=1, **its_keys)
        schedules = [play(env, name, seed) for seed in range(2)]
        found.append(np.mean([schedule.cost for schedule in schedules]))
        assert mean_cost(make_policy(name, batch), batch) == pytest.approx(found[-1], rel=1e-5)
    assert found[1] == pytest.approx(found[0])
    template = play(make(WEEKLY, **keys), "fcfs", 1)
    assert sorted(c.cranes for c in schedules[1].calls) != sorted(c.cranes for c in template.calls)


def test_an_agent_from_without_a_pool_sees_what_it_knows_and_gives_the_crane_weights_0():
    env, plain = make(RULE, **KEYS, **POOL), make(RULE, **KEYS)
    observation, _ = env.reset(seed=0)
    agent = make_policy(SHIPPED.with_name("ppo-weekly"), env, choose_cranes=True)
    weights = agent.predict(observation)[0]
    known = observation[: plain.observation_space.shape[0]]
    assert weights.tolist() == [*make_policy("ppo-weekly", plain).predict(known)[0], 0, 0, 0]


def test_ppo_weekly_plays_a_pool_with_the_network_that_was_trained_on_one():
    env = make(WEEKLY, config="cranes", weeks=1, terminals=20)
    names = "ppo-weekly", SHIPPED.with_name("ppo-weekly-cranes"), "rule"
    shipped, folder, zeros = (sum(play(env, name, s).cost for s in range(40)) for name in names)
    assert shipped == folder < 0.95 * zeros


@pytest.mark.parametrize("name", ["ppo", "ranker-v0"])
def test_a_folder_from_without_a_pool_chooses_cranes_only_when_asked(name):
    env, folder = make(**KEYS, **POOL), SHIPPED.with_name(name)
    with pytest.raises(InputError, match=f"{LACKS_POOL}.*choose_cranes"):
        make_policy(folder, env)
    assert play(env, folder, choose_cranes=True) == play(env, name)


def test_each_key_of_a_turn_tells_the_version_and_the_pool_apart():
    spaces = [placement_space(*kind) for kind in itertools.product(VERSIONS, (False, True))]
    for key in spaces[0]:
        assert not {one[key].shape for one in spaces[::2]} & {
            one[key].shape for one in spaces[1::2]
        }


def only_status(env):
    return FilterObservation(env, ["status"])


MODELS = [
    (PPO, WEEKLY, None),
    (PPO, WEEKLY, FlattenObservation),
    (PPO, RULE, None),
    (MaskablePPO, TURNS, None),
    (MaskablePPO, TURNS, only_status),
    (MaskablePPO, V1, FlattenObservation),
]


@pytest.mark.parametrize(("algorithm", "env_id", "wrap"), MODELS)
def test_a_model_from_a_pool_plays_as_trained_and_needs_a_pool(tmp_path, algorithm, env_id, wrap):
    envs = VecNormalize(make_envs(env_id, wrap, **POOL))
    model, path = trained_on(envs, algorithm), tmp_path / "model.zip"
    model.save(path), envs.save(tmp_path / "model_vecnormalize.pkl")
    found = costs(model, **POOL), costs(path, **POOL)
    assert found == (own_costs(model),) * 2
    with pytest.raises(InputError, match=NEEDS_POOL):
        costs(model)
    with pytest.raises(InputError, match="with a pool of cranes"):
        costs(path)


@pytest.mark.parametrize(("algorithm", "env_id", "wrap"), MODELS)
def test_a_model_from_without_a_pool_is_refused_with_the_reason(tmp_path, algorithm, env_id, wrap):
    model, path = trained(algorithm, env_id, wrap), tmp_path / "model.zip"
    model.save(path)
    with pytest.raises(InputError, match=LACKS_POOL):
        costs(model, **POOL)
    for policy in (path, model.policy, *(Wrapped(one, wrap, env_id) for one in (model, path))):
        with pytest.raises(InputError, match="pool of cranes"):
            costs(policy, **POOL)
    if env_id == WEEKLY:
        with pytest.raises(InputError, match=f"{LACKS_POOL}. Train it on a config with a pool$"):
            costs(model, {"choose_cranes": True}, **POOL)
    else:
        own_env = play(make(env_id, **KEYS, **POOL), path, choose_cranes=True)
        assert costs(model, {"choose_cranes": True}, **POOL)[0] == pytest.approx(own_env.cost)


def test_a_wrapper_that_hides_the_pool_does_not_get_a_model_past_the_check():
    def first_entries(env):
        return TransformObservation(
            env, lambda seen: seen["status"][:4], gym.spaces.Box(-9, 9, (4,))
        )

    model = trained(MaskablePPO, TURNS, first_entries)
    wrapped = Wrapped(model, first_entries, TURNS)
    with pytest.raises(InputError, match=f"{LACKS_POOL}.*choose_cranes"):
        costs(wrapped, **POOL)
    expected = own_costs(model, make_envs(TURNS, first_entries, **POOL))
    assert costs(wrapped, {"choose_cranes": True}, **POOL) == expected
    env = first_entries(make(TURNS, **KEYS, **POOL))
    for build in (TrainedModel(model), TrainedModel.as_it_is(model)):
        with pytest.raises(InputError, match=LACKS_POOL):
            pickle.loads(pickle.dumps(build))(env)


def test_an_action_for_more_slots_is_not_read_as_one_with_cranes(tmp_path):
    model = trained_on(make_envs(WEEKLY, only_status, slots=8), PPO)
    model.save(tmp_path / "model.zip")
    env = make(WEEKLY, slots=6, **KEYS, **POOL)
    assert env.action_space == model.action_space
    for policy in (model, tmp_path / "model.zip"):
        with pytest.raises(InputError, match="trained without a pool"):
            make_policy(policy, env)


def test_a_resized_planner_keeps_its_cranes():
    other, env = (make(WEEKLY, config="cranes", weeks=1, slots=slots) for slots in (45, 36))
    assert other.action_space != env.action_space
    policy = Resized(make_policy("least-harm", other), other.layout, env.layout)
    assert one_episode.play(env, policy, 0).schedule == play(env, "least-harm")


def test_the_shipped_network_trains_on_a_pool_from_python():
    envs = make_vec_env(TURNS, 2, period="daily", foresight_h=0, threads=1, **KEYS, **POOL)
    keys = {"n_steps": 16, "batch_size": 32, "policy_kwargs": {"width": 8}, "seed": 0}
    model = MaskablePPO(SetPolicy, TrainingReward(envs), **keys).learn(32)
    assert costs(model, **POOL) == own_costs(model, make_envs(TURNS, **POOL))
    with pytest.raises(InputError, match="all of them or none must have a pool of cranes"):
        BerthVecEnv(*envs.batches, make_batch(TURNS, 1, **KEYS))


def problem(config="small", **keys):
    return {"config": config, "period": "daily", "set": {"weeks": 1, **keys}}


def tiny(name, *problems, **keys):
    sizes = {"steps": 64, "validate_every": 32, "envs": 2, "n_steps": 16, "batch_size": 32}
    sizes |= {"terminals": 2, "validation_episodes": 2, "width": 8, "threads": 1, "n_epochs": 1}
    return load_recipe(name, problems=problems, **sizes | keys)


def validation_costs(folder, *problems):
    """The mean cost that `evaluate` finds in the validation episodes, and the curve's lowest."""
    found = []
    for one in problems:
        keys = {"period": "daily", "terminals": 2, "terminal_seed": 200, **one["set"]}
        evaluation = evaluate([folder], one["config"], episodes=2, **keys)
        assert evaluation.failures == []
        found += [episode.cost for episode in evaluation.episodes]
    return np.mean(found), min(float(row["validation_cost"]) for row in rows(folder / "curve.csv"))


LABELS = {"label_moves": 10, "label_futures": 2}
RECIPES = {
    "quick": {"teacher": "least-harm", "teacher_settings": {}, "teacher_episodes": 1},
    "tutorial": {},
    "plain-ppo": {},
    "ranker": LABELS,
}


@pytest.mark.parametrize("name", RECIPES)
def test_each_kind_of_recipe_trains_an_agent_for_a_pool(tmp_path, name):
    train(tiny(name, problem(**POOL), **RECIPES[name]), tmp_path)
    found, on_curve = validation_costs(tmp_path, problem(**POOL))
    assert found == pytest.approx(on_curve, rel=1e-4)
    with pytest.raises(InputError, match=NEEDS_POOL):
        make_policy(tmp_path, make(**KEYS))


def test_regret_trains_one_agent_for_configs_with_and_without_a_pool(tmp_path):
    problems = problem(), problem("uncertain-cranes"), problem("cranes", yard_teu=23_000)
    train(tiny("ranker", *problems, **LABELS), tmp_path)
    found, on_curve = validation_costs(tmp_path, *problems)
    assert found == pytest.approx(on_curve, rel=1e-4)
    weights, record = read_agent(tmp_path)
    assert record["cranes"] == "optional"
    assert weights["candidates_mean"].shape == (
        placement_space(2, True)["candidates"].shape[0] / 32,
    )


def test_other_mixes_are_refused_before_anything_is_written(tmp_path):
    for name in ("quick", "tutorial"):
        with pytest.raises(InputError, match=r'has a pool of cranes and .* none.*"regret"'):
            train(tiny(name, problem(), problem("cranes")), tmp_path / "out")
    with pytest.raises(InputError, match="validation_set cannot add or remove a pool"):
        train(tiny("ranker", problem(), validation_set=POOL), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def cranes_of(candidates, pool):
    column = crane_features.CANDIDATE_FEATURES.index("cranes")
    return (candidates[..., column - len(crane_features.CANDIDATE_FEATURES)] * pool).round()


@pytest.mark.parametrize("foresight_h", [None, 8])
def test_the_regrets_of_each_number_of_cranes_are_as_calculated(write, foresight_h):
    keys = {"quay_m": 400, "step_h": 1, "crane_pool": 6, "foresight_h": foresight_h}
    share = Share("", load_config(calls=write(LATE_CALL), **keys), "daily", 0, 1)
    recipe = load_recipe("ranker", label_candidates=32, label_futures=4)
    labels = label_share(share, Round(recipe, Attachments(), None, cranes=True))
    cranes, regrets = cranes_of(labels["candidates"], 6), labels["regrets"] * 24
    # With 4, 3, 2 and 1 cranes, Alder ends 0, 2, 4 and 12 h late.
    best = [regrets[cranes == number].min() for number in (4, 3, 2, 1)]
    assert best == pytest.approx([0, 2, 4, 12], abs=0.02)


@pytest.mark.parametrize(
    ("config", "yard_teu"), [("cranes", 39_000), ("cranes", 21_000), ("uncertain-cranes", 23_000)]
)
def test_labelling_leaves_the_board_and_the_turn_as_they_were(monkeypatch, config, yard_teu):
    label, backlogs = labelling._label, []

    def checked_label(board, turn, assessment, *more):
        def state():
            arrays = board.calls, board.yard, board.placements(), turn.candidates, turn.rivals
            return [array.tobytes() for array in arrays]

        before = state()
        label(board, turn, assessment, *more)
        assert state() == before
        backlogs.append(assessment.completion.backlog_size[0])

    monkeypatch.setattr(labelling, "_label", checked_label)
    share = Share("", load_config(config, yard_teu=yard_teu, terminals=1), "weekly", 0, 60)
    recipe = load_recipe("ranker", label_moves=30, label_futures=4)
    regrets = label_share(share, Round(recipe, Attachments(), None, cranes=True))["regrets"]
    assert np.isfinite(regrets).all() and regrets.min() == 0 < regrets.max()
    assert any(backlogs) == (yard_teu < 39_000)


@pytest.mark.parametrize(("teacher", "cranes"), [("fcfs", 2), ("least-harm", 4)])
def test_imitation_follows_the_teachers_cranes(write, teacher, cranes):
    env = gym.make(WEEKLY, calls=write(LATE_CALL), quay_m=400, step_h=1, crane_pool=6)
    [([candidates, _, _], choice), _] = demonstrate(env.unwrapped, teacher, {}, [0])
    assert cranes_of(candidates[choice], 6) == cranes
