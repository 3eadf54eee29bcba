"""A user's planner gets all that the shipped ones get."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import PERIOD_IDS, make, play, zeros

import berth_env
from berth_env import InputError, Planner
from berth_env.core.resources.placement import first_start_at, place

PAGE = Path(__file__).parents[3] / "docs" / "own-policy.md"


def from_the_manual(name):
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)
    [source] = re.findall(rf"^class {name}\(.*?(?=^\S|\Z)", "\n".join(blocks), re.DOTALL | re.M)
    names = {"berth_env": berth_env}
    exec(source, names)
    return names[name]


class KernelCopy(Planner):
    """`right-shift` as a user could write it against release 0.2.0."""

    def plan(self, board):
        rows = []
        for slot in range(board.status["b_end"]):
            call = board.calls[slot]
            position = call["template_position"]
            start = first_start_at(board, call, max(call["arrival"], 0), position)
            place(board, slot, start, position)
            rows.append((slot, start, position))
        return rows


class AsPlanned(KernelCopy):
    brings_starts_forward = False


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("preset", berth_env.preset_names())
def test_the_manuals_copies_play_as_the_shipped_rules_do(env_id, preset):
    env = make(env_id, config=preset, weeks=2, terminals=2)
    for copy, shipped in (("MyRightShift", "right-shift"), ("MyFirstCome", "fcfs")):
        for seed in range(2):
            assert play(env, from_the_manual(copy), seed) == play(env, shipped, seed)


@pytest.mark.parametrize("env_id", PERIOD_IDS)
def test_starts_are_brought_forward_unless_a_planner_turns_that_off(env_id):
    env = make(env_id, config="uncertain-medium", weeks=2)
    shipped, copied, unchanged = (
        sum(play(env, policy, seed).cost for seed in range(4))
        for policy in ("right-shift", KernelCopy, AsPlanned)
    )
    assert copied == shipped < 0.97 * unchanged


def test_a_plan_for_impossible_places_is_brought_forward_as_the_environment_reads_it():
    env = make(config="discrete", foresight_h=0)
    board = env.layout.read(env.reset(seed=0)[0])
    wild = [(slot, (-1) ** slot * 10**12, 10**12) for slot in board.class_b]
    rows = env.layout.bring_forward(board, wild)
    assert rows[:, 0].tolist() == list(board.class_b)
    assert (rows[:, 1] >= 0).all() and (rows[:, 2] == env.layout.berths["low"][-1]).all()


def test_commit_order_lets_a_shuffled_plan_through_a_full_yard():
    env, rng = make("BerthWeekly-v0", config="tight-yard"), np.random.default_rng(0)
    layout, search, spoiled = env.layout, berth_env.make_policy("lookahead", env, budget=0.01), 0
    for seed in range(4):
        observation, finished = env.reset(seed=seed)[0], False
        while not finished:
            board = layout.read(observation)
            plan = search.plan(board.copy())
            shuffled = rng.permutation(plan)
            ordered = layout.commit_order(board, shuffled)
            rewards = [
                env.resampled(0).step(layout.write_action(board, rows))[1]
                for rows in (ordered, shuffled)
            ]
            observation, reward, finished, _, _ = env.step(layout.write_action(board, plan))
            assert rewards[0] == pytest.approx(reward)
            spoiled += rewards[1] != pytest.approx(reward)
    assert spoiled


def test_sampled_futures_agree_with_what_is_known_and_vary_where_it_is_not():
    env = make(config="medium")
    env.reset(seed=0)
    board = env.layout.read(env.step(zeros(env))[0])
    arrival, handling = env.layout.sample_futures(board, 200, seed=1)
    known = board.calls[: board.status["c_end"]]
    assert (handling == known["handling"]).all()
    assert arrival.min(axis=0).tolist() == known["arrival_min"].tolist()
    assert arrival.max(axis=0).tolist() == known["arrival_max"].tolist()
    assert (known["arrival_min"] < known["arrival_max"]).any()


def test_a_plan_played_out_in_the_true_future_costs_what_the_episode_does(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd
        Alder,200,4,16,0,12,28
        Birch,200,20,32,0,20,32""")
    env = make("BerthWeekly-v0", calls=calls, quay_m=300, foresight_h=0, forecast_error_h=[])
    layout, plan = env.layout, [(0, 1, 0), (1, 5, 0)]
    board = layout.read(env.reset(seed=0)[0])
    futures = berth_env.Futures(np.array([[1, 5], [3, 5]]), np.array([[3, 3], [4, 3]]))
    assert layout.play_out(board, plan, futures).tolist() == [0, 3 + 2]
    assert env.step(layout.write_action(board, plan))[1] == -5
    assert layout.play_out(board, plan[:1], futures)[0] == 42 - 5  # Birch waits for next week
    with pytest.raises(InputError, match="2 columns"):
        layout.play_out(board, plan, berth_env.Futures(np.ones((1, 3), int), np.ones((1, 3), int)))


@pytest.mark.parametrize(
    ("name", "changed"),
    [("least-harm", {"harm": -5}), ("rollout", {"wait": -50}), ("rule", {"action": (-1,) * 8})],
)
def test_assigned_settings_take_effect(name, changed):
    env = make(config="small", weeks=1)
    policy = berth_env.make_policy(name, env)
    policy.settings = policy.settings.replace(**changed)
    assert play(env, policy).cost == play(env, name, **changed).cost != play(env, name).cost
