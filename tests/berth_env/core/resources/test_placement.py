"""The placement kernels against trying every start and position."""

import numpy as np
import pytest

from berth_env import Config
from berth_env.config.kernel_rules import make_rules
from berth_env.core.resources.board import new_board
from berth_env.core.resources.placement import (
    closest_fit,
    first_fit,
    first_start_at,
    place,
    undo_to,
)


def feasible(board, placed, call, release):
    rules, options = board.rules, []
    stay, length = call["handling"], call["length"]
    for start in range(release, 120):
        load = board.yard[start : start + stay + rules.dwell] + call["imports"]
        load[: max(call["exports_until"] - start, 0)] -= call["exports"]
        load[:stay] += call["exports"]
        free = np.ones(rules.segments + 1, bool)
        for begin, end, low, high in placed:
            if begin < start + stay and start < end:
                free[max(low - length + 1, 0) : high] = False
        if load.max() <= rules.capacity or start >= call["held_until"]:
            options += [(start, p) for p in np.flatnonzero(free[: rules.segments - length + 1])]
    return options


@pytest.mark.parametrize("segments", [5, 61, 62, 63, 64, 65, 124, 125, 200])
def test_kernels_agree_with_enumeration(segments):
    rng = np.random.default_rng(segments)
    config = Config(quay_m=50 * segments + 400, dwell_h=8, yard_teu=100, earliness_weight=0.5)
    rules = make_rules(config)._replace(segments=segments)
    for _ in range(4):
        board, placed = new_board(rules, 12, 200), []
        for slot, call in enumerate(board.calls):
            call["length"] = rng.integers(1, segments + 1 if slot % 4 == 0 else segments // 2 + 1)
            call["handling"], call["imports"], call["exports"] = rng.integers(1, [6, 40, 20])
            release = int(rng.integers(12))
            call["exports_until"] = release + call["handling"] + rng.integers(4)
            call["held_until"] = release + rng.integers(30)
            target = (
                release + int(rng.integers(8)),
                int(rng.integers(segments - call["length"] + 1)),
            )
            options = feasible(board, placed, call, release)

            def distance(option, target=target):
                late = option[0] - target[0]
                return max(late, -late / 2) + 0.025 * abs(option[1] - target[1])

            assert first_fit(board, call, release) == min(options)
            assert first_start_at(board, call, release, target[1]) == min(
                start for start, position in options if position == target[1]
            )
            start, position = closest_fit(board, call, release, *target)
            assert (start, position) in options
            assert distance((start, position)) == pytest.approx(min(map(distance, options)))
            place(board, slot, start, position)
            placed.append((start, start + call["handling"], position, position + call["length"]))
        undo_to(board, 0)
        assert not board.yard.any()
