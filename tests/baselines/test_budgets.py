import pytest

from baselines.bench import budgets
from berth_env import evaluate, load_experiment


@pytest.fixture(autouse=True)
def tiny(monkeypatch, tmp_path):
    def load(suite):
        experiment = load_experiment(suite)
        few = {"weeks": 1, "terminals": 2}
        problems = [one.model_copy(update={"set": one.set | few}) for one in experiment.problems]
        return experiment.replace(episodes=2, problems=problems[:2])

    monkeypatch.setattr(budgets, "load_experiment", load)
    monkeypatch.chdir(tmp_path)


def test_a_row_covers_all_the_problems_of_its_group(monkeypatch, tmp_path):
    monkeypatch.setattr(budgets, "_SEARCHES", {"suite-v1": [("lookahead", {"budget": 0.003})]})
    monkeypatch.setattr(budgets, "_TIMED_EPISODES", 1)
    rows = dict(budgets.budgets())
    keys = {"period": "daily", "episodes": 2, "weeks": 1, "terminal_seed": 1000}
    agent, rule = (
        sum(evaluate([name], size, **keys).summaries[0].cost.value for size in ("small", "medium"))
        for name in ("ranker", "least-harm")
    )
    expected = f"cost {rule / 2:.1f}, {rule / agent - 1:+.2%}"
    assert expected in rows["suite-v1, all daily: least-harm"]
    assert "suite-v1, all daily: lookahead budget=0.003" in rows
    assert (tmp_path / "out" / "budgets.png").read_bytes().startswith(b"\x89PNG")


def test_the_search_is_given_the_budget_that_takes_the_agents_time(monkeypatch):
    class Outcome:
        def __init__(self, env, policy, seed):
            self.seconds = 0.01 + policy.settings.budget if hasattr(policy, "settings") else 0.06

    monkeypatch.setattr(budgets, "play", Outcome)
    monkeypatch.setattr(budgets, "_EPISODES", {"daily": 2, "weekly": 2})
    monkeypatch.setattr(budgets, "_CLOSE_LOOK", {"suite-v2": "uncertain-small"})
    assert "uncertain-small daily: lookahead budget=0.05" in dict(budgets.equal_time())
