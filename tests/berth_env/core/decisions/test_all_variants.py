import numpy as np
import pytest
from helpers import make

from berth_env.core.decisions.all_variants import complete_all, prepare_variants, put_on_quay
from berth_env.core.decisions.completion import VARIANTS, complete, take_back


def on_quay(completion):
    quay = completion.quay
    rows = np.stack([quay.owner, quay.start, quay.end, quay.low, quay.high])[:, : quay.size[0]]
    return rows.tolist(), completion.target_start.tolist()


def working_arrays(env):
    state = env.kernel_state
    return state.state.board, state.turn, state.assessment.completion, state.assessment.variants


@pytest.mark.parametrize(
    "keys",
    [
        {"config": "large"},
        {"config": "storm", "period": "daily", "closures_per_week": 4},
        {"config": "uncertain-small", "earliness_weight": 0.3, "position_weight": 7},
        {"objective": "waiting", "position_weight": 0},
        {"objective": "tardiness", "step_h": 1},
        {"quay_m": 1260, "segment_m": 20},  # the most segments that it takes
    ],
)
def test_it_gives_the_completions_that_complete_gives(keys):
    env = make("BerthPlacement-v1", weeks=2, terminals=1, yard_teu=None, **keys)
    env.reset(seed=0)
    board, turn, completion, rows = working_arrays(env)
    rng = np.random.default_rng(0)
    for _ in range(25):
        assert prepare_variants(board, turn, completion, rows)
        base, choice = completion.quay.size[0], int(rng.integers(1, turn.cursor["candidates"]))
        complete_all(board, turn, base, rows, choice)
        for variant in range(VARIANTS):
            put_on_quay(turn, completion, rows, choice, variant)
            at_once = on_quay(completion)
            take_back(board, completion, base)
            complete(board, turn, completion, choice, variant)
            assert on_quay(completion) == at_once
            take_back(board, completion, base)
        env.step(choice)


@pytest.mark.parametrize(
    "keys",
    [
        {"config": "cranes"},
        {"config": "discrete"},
        {"config": "tight-yard"},
        {"waiting_weight": 0.5},
        {"quay_m": 1280, "segment_m": 20},
    ],
)
def test_it_leaves_the_other_cases_alone(keys):
    env = make("BerthPlacement-v1", weeks=1, terminals=1, **keys)
    env.reset(seed=0)
    assert not prepare_variants(*working_arrays(env))
