import ast
from pathlib import Path

import berth_env
from agents import policy_gradient
from agents.policy_gradient import Settings, compare, train


def test_a_few_updates_lower_the_cost():
    keys = {"config": "small", "episodes": 4, "plays": 4, "test_episodes": 10}
    untrained, trained = (
        compare(train(settings), settings).summaries[-1].cost.value
        for settings in (Settings(updates=0, **keys), Settings(updates=12, **keys))
    )
    assert trained < untrained / 2


def test_it_uses_only_the_public_names():
    nodes = list(ast.walk(ast.parse(Path(policy_gradient.__file__).read_text(encoding="utf-8"))))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert not {name.split(".")[0] for name in modules} & {"berth_env", "agents", "baselines"}
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    used = {node.attr for node in attributes if getattr(node.value, "id", "") == "berth_env"}
    assert used and used <= set(berth_env.__all__)
