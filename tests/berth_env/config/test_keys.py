from pathlib import Path

import pytest
from helpers import make

from berth_env import Berth, Config, InputError, Limits, VesselType, load_config, make_policy
from docs.generated import config_keys


def test_the_medium_preset_spells_out_the_defaults():
    assert load_config("medium") == Config()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"week": 2}, "unknown key 'week'. Did you mean 'weeks'"),
        ({"config": "smal"}, "unknown preset 'smal'. Did you mean 'small'"),
        ({"config": "nowhere/a.toml"}, "a.toml: No such file"),
        ({"config": 3}, "config should be"),
        ({"config": {"week": 2}}, "Did you mean 'weeks'"),
        ({"weeks": 0}, "weeks = 0: should be greater"),
        ({"weeks": 1.5}, "weeks = 1.5"),
        ({"weeks": True}, "weeks = True"),
        ({"late_share": 1.2}, "late_share = 1.2"),
        ({"quay_m": float("nan")}, "quay_m = nan"),
        ({"delay_h": [30, 20]}, "lower bound should come first"),
        ({"delay_h": [21, 23]}, "holds no whole number of time steps"),
        ({"step_h": 5}, "whole number of time steps"),
        ({"quay_m": 350}, "jumbo vessel fits nowhere: it is 400 m long, longer than the quay"),
        ({"calls_per_week": 80}, r"cannot fit a week.*1\d\d% of the quay"),
        ({"yard_teu": 9000}, r"cannot fit a week.*2\d\d% of the yard"),
        ({"vessel_types": [{"name": "x", "lenght_m": [1, 2]}]}, "Did you mean 'length_m'"),
        ({"render_mode": "rgb"}, "Did you mean 'rgb_array'"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_bad_input_is_named_at_once(keys, message):
    with pytest.raises(InputError, match=message):
        make(**keys)


def test_an_unknown_policy_or_setting_gets_the_nearest():
    env = make()
    with pytest.raises(InputError, match="Did you mean 'right-shift'"):
        make_policy("rightshift", env)
    with pytest.raises(InputError, match="Did you mean 'scenarios'"):
        make_policy("tabu", env, scenario=3)
    with pytest.raises(InputError, match="unknown key 'depth'"):
        make_policy("fcfs", env, depth=3)


def test_a_file_finds_its_calls_beside_it_and_keywords_win(write):
    calls = write("vessel,length_m,eta,etd\nonly,100,0,8")
    path = write('version = 1\ncalls = "calls.csv"\nquay_m = 300\nstep_h = 2', "port.toml")
    assert load_config(path, step_h=1) == Config(calls=calls, quay_m=300, step_h=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [("version = 2", "reads up to 1"), ("weeks = ", "not valid TOML"), ("quay = 1", "'quay_m'")],
)
def test_a_bad_file_is_named(write, text, message):
    with pytest.raises(InputError, match=f"port.toml.*{message}"):
        load_config(write(text, "port.toml"))


def test_a_mapping_is_a_config_and_keywords_win():
    loaded = load_config({"weeks": 2, "quay_m": 300}, quay_m=900)
    assert loaded == Config(weeks=2, quay_m=900) and loaded.given == {"weeks", "quay_m"}
    stored = load_config("discrete").model_dump(mode="json")
    assert load_config(stored) == load_config("discrete") and not load_config(stored).given
    with pytest.raises(InputError, match="unknown key '3'"):
        load_config({3: 1})


@pytest.mark.parametrize("model", [Config, Berth, Limits, VesselType])
def test_every_key_is_described_in_the_manual(model):
    page = (Path(__file__).parents[3] / "docs" / "config.md").read_text(encoding="utf-8")
    for key, field in model.model_fields.items():
        assert field.description, f"{key} needs a docstring"
        assert ": " not in field.description, f"Sphinx reads what precedes a colon as {key}'s type"
        row = f"| `{key}` | {' '.join(field.description.split())} |"
        assert page.count(row) == 1, f"name {key} in one table of config.md, and run `make tables`"
    for row in config_keys.table(model.__name__):
        is_number = "number" in row["Allowed"]
        assert bool(row["Unit"]) == is_number, f"{row['Key']}: each number needs a `Unit`"
