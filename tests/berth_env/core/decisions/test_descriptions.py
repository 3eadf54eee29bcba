"""The manual's tables describe every entry of the spaces, and the entries keep to their ranges."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import CRANES, IDS, ON_FORECASTS, PERIOD_IDS, make

from berth_env.core.decisions.turn import CANDIDATES, RIVALS
from berth_env.envs.placement import feature_shapes
from berth_env.envs.rule import overview_space, rule_space
from docs.generated import observations as tables

DOCS = Path(tables.__file__).parents[1]
PAGES = {
    "env-weekly.md": [
        "call_keys",
        "optional_keys",
        "load_keys",
        "period_status",
        "period_action",
        "crane_load_keys",
        "crane_period_action",
    ],
    "env-rule.md": [
        "rule_observation",
        "rule_action",
        "crane_rule_observation",
        "crane_rule_action",
    ],
    "env-placement.md": [
        "candidates v0",
        "candidates v1",
        "candidates v2",
        "rivals",
        "turn_status v0",
        "turn_status v1",
        "turn_status v2",
        *(f"crane_columns {key}" for key in ("candidates", "rivals", "status")),
    ],
}
CONFIGS = {
    **{name: {"config": name} for name in ("small", "tight-yard", "storm", "uncertain-small")},
    "berths": {"config": "discrete", "objective": "waiting"},
    "short sight": ON_FORECASTS["short sight"],
    "cranes in a storm": CRANES["cranes in a storm"],
    "uncertain cranes": ON_FORECASTS["uncertain cranes"],
}
ROUNDING = 1e-6


def bounds(row):
    low, high = re.split(" to | or ", row["Range"].replace("−", "-"))
    return float(low), float(high)


def tables_of(env_id):
    """The table that describes each row of each key of an observation, and how many rows it has."""
    if env_id == "BerthRule-v0":
        return {None: (tables.rule_observation(), 1)}
    versions = [f"v{number}" for number in range(int(env_id[-1]) + 1)]
    return {
        "candidates": ([row for one in versions for row in tables.candidates(one)], CANDIDATES),
        "rivals": (tables.rivals(), RIVALS),
        "status": ([row for one in versions for row in tables.turn_status(one)], 1),
    }


def described(env_id, observation, has_cranes):
    """Pair each part of an observation with its row in the manual. A part without one fails."""
    if env_id in PERIOD_IDS:
        keys = tables.call_keys() + tables.optional_keys() + tables.load_keys()
        keys += tables.crane_load_keys()
        rows = {row["Name"].strip("`"): row for row in keys}
        pairs = [(rows[key], values) for key, values in observation.items() if key != "status"]
        return pairs + list(zip(tables.period_status(), observation["status"], strict=True))
    parts, layout = (
        {None: observation} if env_id == "BerthRule-v0" else observation,
        tables_of(env_id),
    )
    assert parts.keys() == layout.keys()
    pairs = []
    for key, (rows, count) in layout.items():
        assert [row["Index"] for row in rows] == [str(index) for index in range(len(rows))]
        if has_cranes:
            added = tables.crane_columns(key) if key else tables.crane_rule_observation()
            indices = [int(row["Index"].replace("−", "-")) for row in added]
            columns = range(len(rows) + len(added))
            assert [columns[index] for index in indices] == list(columns[len(rows) :])
            rows = rows + added
        pairs += zip(rows, parts[key].reshape(count, -1).T, strict=True)
    return pairs


@pytest.fixture
def weighted_calls(tmp_path):
    path = tmp_path / "calls.csv"
    path.write_text("vessel,length_m,eta,etd,weight\nA,200,0,12,1\nB,300,4,20,3\n")
    return {"calls": str(path), "quay_m": 400, "weighted": True}


@pytest.mark.parametrize(
    ("page", "table"), [(page, table) for page, names in PAGES.items() for table in names]
)
def test_every_entry_has_a_meaning_a_unit_and_a_range_in_the_manual(page, table):
    assert f"<!-- generated: observations.{table} -->" in (DOCS / page).read_text(encoding="utf-8")
    function, *arguments = table.split()
    rows = getattr(tables, function)(*arguments)
    for row in rows:
        assert re.fullmatch(r"[A-Z]\S*( [^\s{}]+){3,}\.", row["Meaning"]), row
        assert row["Unit"].strip(), row
        assert bounds(row)[0] < bounds(row)[1], row
    assert len({row["Name"] for row in rows}) == len({row["Meaning"] for row in rows}) == len(rows)


@pytest.mark.parametrize("pool", [None, 8])
@pytest.mark.parametrize("env_id", IDS)
def test_the_tables_cover_the_observation_space_and_lie_within_it(env_id, pool):
    space = make(env_id, config="small", crane_pool=pool, prebuild=False).observation_space
    lows, highs = (
        getattr(space, side)
        if env_id == "BerthRule-v0"
        else {key: getattr(box, side) for key, box in space.items()}
        for side in ("low", "high")
    )
    for (row, low), (_, high) in zip(
        described(env_id, lows, pool), described(env_id, highs, pool), strict=True
    ):
        assert np.all(low <= bounds(row)[0]) and np.all(bounds(row)[1] <= high), row


@pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
@pytest.mark.parametrize("env_id", PERIOD_IDS)
def test_each_optional_key_appears_with_the_configs_that_have_it(env_id, weighted_calls):
    always = {row["Name"] for row in tables.call_keys() + tables.load_keys()} | {"`status`"}
    configs = {
        "The config has any of these events": {"cancel_share": 0.1},
        "The config has `berths`": {"config": "discrete"},
        "A file's [weights](own-data.md) are read": weighted_calls,
        "Plans rest on forecasts": {"config": "uncertain-small"},
        "The config has a `crane_pool`": {"config": "cranes"},
        "Never": {},
    }
    assert {row["Present if"] for row in tables.optional_keys()} < configs.keys()
    for when, keys in configs.items():
        optional = {row["Name"] for row in tables.optional_keys() if row["Present if"] == when}
        if "crane_pool" in when:
            optional |= {row["Name"] for row in tables.crane_load_keys()}
        space = make(env_id, prebuild=False, **keys).observation_space
        assert {f"`{key}`" for key in space.spaces} == always | optional


@pytest.mark.parametrize("pool", [None, 8])
def test_the_tables_cover_the_action_spaces(pool):
    for env_id in (*PERIOD_IDS, "BerthRule-v0"):
        env = make(env_id, config="small", crane_pool=pool, prebuild=False)
        is_rule = env_id == "BerthRule-v0"
        rows = tables.rule_action() if is_rule else tables.period_action()
        if pool:
            rows += tables.crane_rule_action() if is_rule else tables.crane_period_action()
        rows *= 1 if is_rule else env.layout.b_slots
        space = env.action_space
        assert [bounds(row) for row in rows] == list(zip(space.low, space.high, strict=True))
    covered = []
    for row in tables.placement_action():
        ends = [int(end) for end in row["Action"].split(" to ")]
        covered += range(ends[0], ends[-1] + 1)
        assert row["Meaning"].endswith(".")
    assert covered == list(range(make("BerthPlacement-v1", prebuild=False).action_space.n))


@pytest.mark.parametrize("cranes", [False, True])
def test_the_pages_state_the_shapes_of_the_spaces(cranes):
    page = (DOCS / "env-placement.md").read_text(encoding="utf-8")
    for key, shape in feature_shapes(3, cranes).items():
        earlier = " | ".join(str(feature_shapes(version, cranes)[key]) for version in (2, 1))
        assert f"| `{key}` | {shape} | {earlier} |" in page
    page = (DOCS / "env-rule.md").read_text(encoding="utf-8")
    assert f"`Box(0, 4, {overview_space(cranes).shape})`" in page
    assert f"`Box(-1, 1, {rule_space(cranes).shape})`" in page


def check_ranges(env_id, keys):
    env, rng = make(env_id, terminals=1, **keys), np.random.default_rng(0)
    observation, info = env.reset(seed=0)
    observations, finished = [observation], False
    while not finished:
        if "action_mask" in info:
            action = rng.integers(info["action_mask"].sum())
        else:
            action = rng.normal(0, 0.3, env.action_space.shape)
        observation, _, finished, _, info = env.step(action)
        observations.append(observation)
    for observation in observations:
        for row, values in described(env_id, observation, env.layout.has_cranes):
            low, high = bounds(row)
            assert low - ROUNDING <= values.min() and values.max() <= high + ROUNDING, row
            if " or " in row["Range"]:
                assert np.isin(values, (low, high)).all(), row


@pytest.mark.parametrize("config", CONFIGS)
@pytest.mark.parametrize("env_id", IDS)
def test_values_lie_in_their_documented_ranges(env_id, config):
    check_ranges(env_id, {"weeks": 2, **CONFIGS[config]})


@pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
@pytest.mark.parametrize("env_id", IDS)
def test_so_do_those_of_a_file_with_weights(env_id, weighted_calls):
    check_ranges(env_id, weighted_calls)
