"""The board's methods, and the checks that keep a bad board from the kernels."""

import copy
import itertools
import pickle

import numpy as np
import pytest
from helpers import make, zeros

import berth_env
from berth_env import InputError
from berth_env.core.resources import board_checks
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


def test_a_call_is_read_as_plain_values(write):
    calls = write("""
        vessel,length_m,eta,etb,etd,position_m,ata,atd,weight
        Alder,200,4,8,36,100,12,44,2.5
        Birch,100,28,28,36,0,28,36,1
        Cedar,100,60,60,68,0,60,68,1
        Dogwood,100,140,140,148,0,140,148,1""")
    env = make("BerthDaily-v0", calls=calls, quay_m=400, weighted=True)
    board = board_of(env)
    assert (board.period, board.quay_length, board.call(0).start) == (6, 8, None)
    board = env.layout.read(env.step(env.layout.write_action(board, [(0, 3, 2)]))[0])
    classes = [board.class_b, board.class_a, board.class_c, board.later]
    assert [list(slots) for slots in classes] == [[0], [1], [2], [3]]
    alder = board.call(1)._asdict()
    expected = {
        **{"arrival": -3, "arrival_min": -3, "arrival_max": -3, "handling": 8, "length": 4},
        **{"eta": -5, "template_start": -4, "template_end": 3, "template_position": 2},
        **{"imports": 0, "exports": 0, "arrival_known": True, "handling_known": True},
        **{"weight": 2.5, "draught_m": None, "kind": "service", "start": -3, "position": 2},
        **dict.fromkeys(("work", "min_cranes", "max_cranes", "template_cranes", "cranes")),
    }
    assert repr(alder) == repr(expected)  # so that the types are the same too
    assert not board.call(3).arrival_known
    for slot in (-1, 4):
        with pytest.raises(InputError, match="holds no call"):
            board.call(slot)
    for slot in (1, 3):
        with pytest.raises(InputError, match="class B or C"):
            board.cost(slot, 0, 0)


def test_every_kind_of_call_has_a_name():
    env = make(config="small", cancel_share=0.3, unscheduled_per_week=5, closures_per_week=5)
    observation, kinds, finished = env.reset(seed=0)[0], set(), False
    while not finished:
        board = env.layout.read(observation)
        kinds |= {board.call(slot).kind for slot in range(board.later.stop)}
        observation, _, finished, _, _ = env.step(zeros(env))
    assert kinds == {"service", "cancelled", "unscheduled", "closure"}


@pytest.mark.parametrize("config", ["tight-yard", "discrete"])
def test_the_answers_agree_with_trying_every_place(config):
    env = make("BerthWeekly-v0", config=config, terminals=1)
    board = board_of(env)
    for slot in board.class_b:
        first, cheapest = board.first_fit(slot), board.cheapest_place(slot)
        starts = range(first[0] - 3, cheapest[0] + 6)
        grid = itertools.product(starts, range(-1, board.quay_length + 1))
        feasible = [place for place in grid if board.is_feasible(slot, *place)]
        assert first == min(feasible)
        assert board.cost(slot, *cheapest) == min(board.cost(slot, *one) for one in feasible)
        board.place(slot, *cheapest)
    rows = board.placements()
    assert board.total_cost() == pytest.approx(sum(board.cost(*row) for row in rows))
    charged = sum(board.cost(*row) for row in rows if row[1] < board.period)
    env.step(env.layout.write_action(board, rows))
    served = [call for call in env.schedule().calls if not call.carried_over]
    assert sum(call.cost for call in served) == pytest.approx(charged) and charged > 0


@pytest.mark.parametrize(
    "place",
    [(3, 0), (1, 4), (-1, 4), (4, -1), (4, 5), (4.5, 0), (2**70, 0), (np.nan, 0), (4, None)],
)
def test_a_place_that_is_refused_is_not_feasible(board, place):
    board.place(0, 1, 0)
    assert board.is_feasible(1, *place) is False
    assert board.is_feasible(1, 4.0, np.int32(0)) is True
    with pytest.raises(InputError):
        board.place(1, *place)


def test_undoing_restores_the_quay_and_the_yard():
    board, before = board_of(make("BerthWeekly-v0", config="tight-yard")), []
    for slot in board.class_b:
        before.append((board.placements().tolist(), board.yard.tolist()))
        board.place(slot, *board.cheapest_place(slot))
    for count in (-1, len(before) + 1):
        with pytest.raises(InputError, match=f"from 0 to {len(before)}"):
            board.undo(count)
    board.undo()
    assert (board.placements().tolist(), board.yard.tolist()) == before[-1]
    board.undo(3)
    assert (board.placements().tolist(), board.yard.tolist()) == before[-4]


def test_class_c_is_placed_after_the_period_and_left_out_of_the_action():
    env = make("BerthWeekly-v0", config="medium", terminals=1)
    board = board_of(env)
    board.calls["arrival"][board.class_c[0]] = board.period - 2  # as a noisy forecast can say
    for slot in [*board.class_b, *board.class_c]:
        board.place(slot, *board.first_fit(slot))
    rows, count = board.placements(), len(board.class_b)
    assert (rows[count:, 1] >= board.period).all()
    write = env.layout.write_action
    assert write(board, rows).tolist() == write(board, rows[:count]).tolist()
    for row in ((board.class_c[0], board.period - 1, 0), (board.later[0], board.period, 0)):
        with pytest.raises(InputError, match="class B slots once"):
            write(board, [row])


@pytest.mark.parametrize("entry", [1.5, np.float32(0.999), np.nan, np.inf, 1e30])
def test_a_plan_must_hold_whole_numbers(entry):
    env = make("BerthWeekly-v0", config="small")
    layout, board = env.layout, board_of(env)
    for use in (layout.write_action, layout.bring_forward, layout.commit_order):
        assert use(board, [(0.0, 7.0, 2.0)]).tolist() == use(board, [(0, 7, 2)]).tolist()
        for row in ((entry, 7, 2), (0, entry, 2), (0, 7, entry)):
            with pytest.raises(InputError, match="whole numbers"):
                use(board, [row])


COPIES = {
    "copy": lambda board: board.copy(),
    "deepcopy": copy.deepcopy,
    "pickle": lambda board: pickle.loads(pickle.dumps(board)),
    "replace": lambda board: board.copy()._replace(yard=board.yard.copy()),
}


@pytest.mark.parametrize("how", COPIES)
def test_a_copy_is_separate_and_reaches_the_same_futures(how):
    env = make("BerthWeekly-v0", config="uncertain-small")
    board = board_of(env)
    board.place(0, *board.cheapest_place(0))
    twin = COPIES[how](board)
    twin.place(1, *twin.cheapest_place(1))
    assert (len(board.placements()), len(twin.placements())) == (1, 2)
    futures, plan = twin.sample_futures(8, seed=3), twin.placements()
    assert np.array_equal(futures, env.layout.sample_futures(board, 8, 3))
    costs = twin.play_out(plan, futures)
    assert costs.tolist() == env.layout.play_out(board, plan, futures).tolist()
    assert costs.std() > 0 and len(twin.placements()) == 2


def test_a_board_without_a_layout_says_where_to_get_futures(board):
    with pytest.raises(InputError, match=r"layout\.sample_futures\(board"):
        berth_env.Board(*board).sample_futures(1)


def test_retyping_an_array_of_a_checked_board_does_not_reach_the_kernels(board):
    place = board.cheapest_place(0)
    board.quay.start.dtype = np.int8
    assert board.cheapest_place(0) == place
    with pytest.raises(InputError, match="keep its type"):
        board_checks.check_board(board)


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
    layout, board = env.layout, board_of(env)
    board.first_fit(0)  # a board that has passed its checks once must be checked again
    board = DAMAGES[damage](board)
    policies = [berth_env.make_policy(name, env) for name in berth_env.policy_names()]
    for use in (
        *(policy.plan for policy in policies if hasattr(policy, "plan")),
        lambda board: layout.write_action(board, []),
        lambda board: layout.commit_order(board, []),
        lambda board: layout.sample_futures(board, 1),
        lambda board: board.first_fit(0),
        lambda board: board.cheapest_place(0),
        lambda board: board.earliest_start(0, 0),
        lambda board: board.is_feasible(0, 0, 0),
        lambda board: board.cost(0, 0, 0),
        lambda board: board.total_cost(),
        lambda board: board.place(0, 0, 0),
        lambda board: board.undo(0),
        lambda board: board.sample_futures(1),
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
