"""The board's methods, and the checks that keep a bad board from the kernels."""

import pickle

import numpy as np
import pytest
from helpers import make

import berth_env
from berth_env import InputError
from berth_env.policies.rule_following import overview


def board_of(env):
    return env.layout.read(env.reset(seed=0)[0])


@pytest.fixture
def board(write):
    calls = write("""
        vessel,length_m,eta,etb,etd,position_m
        Alder,200,4,4,16,0
        Birch,200,8,16,28,50""")
    return board_of(make(calls=calls, quay_m=400, late_share=0, handling_change_h=0))


def test_placing_by_hand(board):
    assert list(board.class_b) == [0, 1]
    board.place(0, 1, 0)
    assert board.earliest_start(1, 1) == 4
    assert board.first_fit(1) == (2, 4)
    assert board.cheapest_place(1) == (4, 1)
    twin = board.copy()
    board.place(1, 4, 1)
    assert board.placements().tolist() == [[0, 1, 0], [1, 4, 1]]
    board.clear()
    assert board.placements().tolist() == [] and twin.placements().tolist() == [[0, 1, 0]]


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ((0, 9, 0), "slot 0 holds no call"),
        ((2, 9, 0), "slot 2 holds no call"),
        ((-1, 9, 0), "slot -1 holds no call"),
        ((1, 3, 0), "next feasible start there is 4"),
        ((1, 1, 4), "next feasible start there is 2"),
        ((1, 4, 5), "nearest at which the vessel fits is 4"),
        ((1, 4.5, 0), "start = 4.5"),
        ((1, 2**70, 0), "should be a whole number from"),
    ],
)
def test_a_bad_place_is_refused(board, place, message):
    board.place(0, 1, 0)
    with pytest.raises(InputError, match=message):
        board.place(*place)
    assert len(board.placements()) == 1


def test_a_board_of_another_environment_is_refused():
    board = board_of(make("BerthWeekly-v0", config="large"))
    small = make("BerthDaily-v0", config="small")
    with pytest.raises(InputError, match="differs in: period, segments, class B slots"):
        small.layout.write_action(board, [(slot, 0, 0) for slot in board.class_b])
    with pytest.raises(InputError, match="another environment"):
        berth_env.make_policy("least-harm", small).plan(board)


def read_only(board):
    buffers = []
    data = pickle.dumps(board, 5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])


def changed(part, key, value):
    def damage(board):
        part(board)[key] = value
        return board

    return damage


DAMAGES = {
    "read-only": read_only,
    "32 bits": lambda board: board._replace(yard=board.yard.astype(np.int32)),
    "strided": lambda board: board._replace(yard=board.yard.repeat(2)[::2]),
    "short yard": lambda board: board._replace(yard=board.yard[:1]),
    "few calls": lambda board: board._replace(calls=board.calls[:1]),
    "short quay": lambda board: board._replace(quay=board.quay._replace(end=board.quay.end[:1])),
    "no period": lambda board: board._replace(rules=board.rules._replace(period=0)),
    "float period": lambda board: board._replace(rules=board.rules._replace(period=42.0)),
    "class": changed(lambda board: board.status, "c_end", 10**6),
    "length": changed(lambda board: board.calls[0], "length", 10**6),
    "handling": changed(lambda board: board.calls[0], "handling", -5),
    "position": changed(lambda board: board.calls[0], "template_position", 99),
    "size": changed(lambda board: board.quay.size, 0, 10**6),
    "owner": changed(lambda board: board.quay.size, 0, 9),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_board_is_refused_wherever_it_is_taken(damage):
    env = make("BerthWeekly-v0", config="small")
    layout, board = env.layout, DAMAGES[damage](board_of(env))
    policies = [berth_env.make_policy(name, env) for name in berth_env.policy_names()]
    for use in (
        *(policy.plan for policy in policies if hasattr(policy, "plan")),
        lambda board: layout.write_action(board, []),
        lambda board: layout.commit_order(board, []),
        lambda board: layout.sample_futures(board, 1),
        lambda board: board.first_fit(0),
        overview,
    ):
        with pytest.raises(InputError, match="board"):
            use(board)


@pytest.mark.parametrize("name", ["right-shift", "least-harm", "rule"])
@pytest.mark.parametrize("config", ["tight-yard", "uncertain-small"])
def test_planning_again_on_one_board_gives_the_same_plan(name, config):
    env = make("BerthWeekly-v0", config=config)
    policy, board = berth_env.make_policy(name, env), board_of(env)
    plans = [policy.plan(board).tolist() for _ in range(5)]
    assert plans == plans[:1] * 5


def test_a_choice_that_is_no_candidate_is_refused():
    env = make("BerthWeekly-v0", config="small")
    policy = berth_env.make_policy("least-harm", env)
    policy.choose = lambda *_: -1000
    with pytest.raises(InputError, match="from 0 to 31"):
        policy.plan(board_of(env))


def test_the_future_refuses_a_board_that_looks_back():
    env = make(config="small")
    env.reset(seed=0)
    with pytest.raises(InputError, match="steps = -50"):
        env.reveal_future().board(-50)
