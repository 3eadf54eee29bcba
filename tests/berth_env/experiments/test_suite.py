import pytest
from helpers import make, play

from berth_env import load_experiment
from berth_env.experiments.suite import (
    CRANE_SCALES,
    CRANE_SEEDS,
    SCALES,
    SEEDS,
    UNCERTAIN_SCALES,
    UNCERTAIN_SEEDS,
    references,
    stored_reference,
    suite_config,
)


@pytest.mark.parametrize("env_id", ["BerthWeekly-v0", "BerthDaily-v0", "BerthPlacement-v0"])
@pytest.mark.parametrize("scale", SCALES)
def test_no_seeds_episode_has_changed(env_id, scale):
    """If this fails, the change needs a new environment version; never store new fingerprints."""
    env = make(env_id, config=suite_config(scale), terminals=50)
    for seed in SEEDS:
        env.reset(seed=seed)
        assert stored_reference(env)[:2] == (scale, seed)


def test_the_experiment_file_is_the_suite():
    experiment = load_experiment("suite-v1")
    assert experiment.seeds == SEEDS
    assert [problem.load() for problem in experiment.problems] == 2 * [*map(suite_config, SCALES)]
    assert len(references()) == 300
    assert all(0 < one.lower_bound <= one.cost for one in references().values())


def test_another_cost_is_another_episode():
    env = make(config=suite_config("small"), terminals=50, position_weight=2)
    env.reset(seed=0)
    assert stored_reference(env) is None


@pytest.mark.parametrize("period", ["weekly", "daily"])
@pytest.mark.parametrize("scale", UNCERTAIN_SCALES)
def test_no_episode_of_the_second_suite_has_changed(period, scale):
    env = make(f"Berth{period.title()}-v0", config=suite_config(scale), terminals=50)
    for seed in UNCERTAIN_SEEDS:
        cost, reference = play(env, "least-harm", seed).cost, stored_reference(env)
        assert reference[:2] == (f"{scale} {period}", seed)
        assert env.schedule().unavoidable_cost <= reference.lower_bound <= min(reference.cost, cost)


def test_the_second_experiment_file_is_its_suite():
    experiment = load_experiment("suite-v2")
    configs = [*map(suite_config, UNCERTAIN_SCALES)]
    assert (experiment.seeds, len(references("suite-v2"))) == (UNCERTAIN_SEEDS, 300)
    assert [problem.load() for problem in experiment.problems] == 2 * configs
    assert len({config.terminal_seed for config in configs}) == 3


@pytest.mark.parametrize("period", ["weekly", "daily"])
@pytest.mark.parametrize("scale", CRANE_SCALES)
def test_no_episode_of_the_third_suite_has_changed(period, scale):
    env = make(f"Berth{period.title()}-v0", config=suite_config(scale), terminals=50)
    for seed in CRANE_SEEDS:
        cost, reference = play(env, "least-harm", seed).cost, stored_reference(env)
        assert reference[:2] == (scale if scale == "cranes" else f"{scale} {period}", seed)
        assert env.schedule().unavoidable_cost <= reference.lower_bound <= reference.cost
        assert reference.lower_bound <= cost + 1e-6


def test_the_third_experiment_file_is_its_suite():
    experiment = load_experiment("suite-v3")
    assert (experiment.seeds, len(references("suite-v3"))) == (CRANE_SEEDS, 150)
    configs = [*map(suite_config, CRANE_SCALES)]
    assert [problem.load() for problem in experiment.problems] == 2 * configs
