"""An environment's `board` shows what a planner reads from the observation, and nothing more."""

import gymnasium as gym
import pytest
from helpers import IDS, ON_FORECASTS, make, same, zeros

CONFIGS = {"medium": {}, "storm": {"config": "storm"}, "berths": {"config": "discrete"}}


def contents(board):
    classes = board.class_b, board.class_a, board.class_c, board.later
    calls = [board.call(slot) for slots in classes for slot in slots]
    places = [board.cheapest_place(slot) for slot in board.class_b]
    futures = board.sample_futures(2, seed=0)
    return classes, calls, places, futures.arrival.tolist(), futures.handling.tolist()


@pytest.mark.parametrize("name", CONFIGS | ON_FORECASTS)
def test_it_is_the_board_of_the_observation(name):
    env = make(weeks=1, **(CONFIGS | ON_FORECASTS)[name])
    observation, finished = env.reset(seed=1)[0], False
    while not finished:
        assert contents(env.board()) == contents(env.layout.read(observation))
        observation, _, finished, _, _ = env.step(zeros(env))
    assert not env.board().class_b


@pytest.mark.parametrize("env_id", IDS)
def test_changing_it_leaves_the_episode_alone(env_id):
    env, twin = (make(env_id, config="small", weeks=1) for _ in range(2))
    with pytest.raises(gym.error.ResetNeeded):
        env.board()
    for one in (env, twin):
        one.reset(seed=0)
    finished = False
    while not finished:
        board = env.board()
        board.clear()
        for slot in board.class_b:
            board.place(slot, *board.first_fit(slot))
        action = 1 if "Placement" in env_id else zeros(env)
        (ours, _, finished, *_), (theirs, *_) = env.step(action), twin.step(action)
        assert same(ours, theirs)
    assert env.schedule().calls == twin.schedule().calls


def test_the_turns_so_far_are_placed_on_it():
    env = make("BerthPlacement-v0", config="small")
    env.reset(seed=0)
    cost = sum(env.step(1)[4]["cost"] for _ in range(5))
    assert len(env.board().placements()) == 5
    assert env.board().total_cost() == pytest.approx(cost)


def test_in_a_turn_its_open_calls_have_the_templates_cranes():
    env = make("BerthPlacement-v0", config="cranes", late_share=1)
    env.reset(seed=0)
    board = env.board()
    assert all(
        board.call(slot).cranes == board.call(slot).template_cranes for slot in board.class_b
    )
