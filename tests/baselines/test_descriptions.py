"""Every shipped baseline, and each of its settings, is described in the code and the manual."""

import pkgutil
import re
from importlib.metadata import entry_points
from pathlib import Path

import pytest
from helpers import make

from berth_env import make_policy, policy_names

PAGE = (Path(__file__).parents[2] / "docs" / "policies.md").read_text(encoding="utf-8")
SHIPPED = [
    point for point in entry_points(group="berth_env.policies") if point.dist.name == "berth-env"
]
BASELINES = sorted(point.name for point in SHIPPED if point.module.startswith("baselines."))
WITHOUT_SETTINGS = ("fcfs", "right-shift")


def test_the_page_has_a_row_for_every_shipped_policy():
    assert {"tabu", "lookahead", *WITHOUT_SETTINGS} <= set(BASELINES) <= set(policy_names())
    rows = re.findall(r"^\| `([\w-]+)`", PAGE, re.MULTILINE)
    assert {point.name for point in SHIPPED} <= set(rows)


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_and_its_settings_are_described(name):
    policy = make_policy(name, make())
    assert type(policy).__doc__
    if name in WITHOUT_SETTINGS:
        assert not hasattr(policy, "settings")
        return
    settings = type(policy.settings)
    assert [key for key, field in settings.model_fields.items() if not field.description] == []
    tabulated = re.findall(r"generated: policy_settings\.table (\S+)", PAGE)
    assert settings in map(pkgutil.resolve_name, tabulated)
