import numpy as np
import pytest
from helpers import make

from berth_env import load_config, make_policy
from berth_env.terminals.generated import TerminalPool, build_template


def pool(preset="medium", **keys):
    return TerminalPool(load_config(preset, **keys))


@pytest.mark.parametrize("preset", ["small", "medium", "large"])
def test_presets_use_quay_and_yard_as_the_model_says(preset):
    config = load_config(preset)
    services = np.concatenate([build_template(config, index)[0] for index in range(20)])
    stay, teu = services["handling"], services["imports"] + services["exports"]
    quay = (stay * services["length"]).sum() / (20 * 42 * config.quay_m / 50)
    assert quay == pytest.approx(0.68, abs=0.04)
    assert (teu * (stay + 18)).sum() / (20 * 42 * config.yard_teu) == pytest.approx(0.48, abs=0.03)
    assert (services["template_start"] >= services["eta"]).all()


def test_the_search_waits_less_than_first_come_first_served(monkeypatch):
    def waiting():
        templates = [build_template.__wrapped__(load_config(), index)[0] for index in range(10)]
        return sum((services["template_start"] - services["eta"]).sum() for services in templates)

    searched = waiting()
    monkeypatch.setattr("berth_env.terminals.generated._MOVES_A_CALL", 0)
    assert searched < 0.8 * waiting()


def test_pools_share_no_terminal():
    pools = [pool(terminals=5, terminal_seed=seed) for seed in range(4)]
    assert len({terminal.calls.tobytes() for some in pools for terminal in some}) == 20


def test_a_terminal_does_not_depend_on_the_pools_size_or_the_disruptions():
    other = pool(terminals=3, late_share=0.5, position_weight=0)
    assert pool()[2].calls.tolist() == other[2].calls.tolist()


def test_the_tight_yard_holds_vessels_back_in_most_episodes():
    env = make(config="tight-yard", terminals=20)
    fcfs, held = make_policy("fcfs", env), set()
    for seed in range(20):
        observation, _ = env.reset(seed=seed)
        finished = False
        while not finished:
            action = fcfs.predict(observation)[0]
            unbound = fcfs.predict({**observation, "yard_load": 0 * observation["yard_load"]})[0]
            held |= set() if np.array_equal(action, unbound) else {seed}
            observation, _, finished, _, _ = env.step(action)
    assert len(held) > 10
