from collections import Counter

import numpy as np
import pytest
from helpers import make

from baselines.scenarios import ScenarioSettings, draw_scenarios
from berth_env import make_policy


def test_scenarios_follow_the_configs_own_delays(monkeypatch):
    """With forecasts that tell nothing but the day, scenarios scatter as the episodes do."""
    keys = {"config": "storm", "cancel_share": 0, "forecast_error_h": [48] * 3, "weeks": 1}
    env, truths, drawn = make(**keys), Counter(), Counter()
    lookahead, scenarios = make_policy("lookahead", env, scenarios=50, budget=0), []
    monkeypatch.setattr(
        "baselines.lookahead.draw_scenarios",
        lambda *given: scenarios.append(draw_scenarios(*given)) or scenarios[-1],
    )
    for seed in range(400):
        observation, _ = env.reset(seed=seed)
        board, future = env.layout.read(observation), env.reveal_future()
        lookahead.predict(observation)
        for slot, index in enumerate(future.class_c, board.status["a_end"]):
            call = future.calls[index]
            if call["arrival"] > call["eta"]:
                truths[min(call["arrival"] - call["eta"], 9)] += 1
                for release, weight in zip(*scenarios[-1], strict=True):
                    drawn[min(release[slot] - call["eta"], 9)] += weight
    total = truths.total()
    assert {k: v / total for k, v in drawn.items()} == pytest.approx(
        {k: v / total for k, v in truths.items()}, abs=0.025
    )


def test_the_papers_delays_stay_equally_likely():
    env = make(step_h=1)
    board, settings = env.layout.read(env.reset(seed=0)[0]), ScenarioSettings()
    plain, weighted = draw_scenarios(board, settings), draw_scenarios(board, settings, env.layout)
    assert len(plain.weight) > 5
    assert np.array_equal(plain.release, weighted.release)
