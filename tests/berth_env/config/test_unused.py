"""A setting that the user gave is used, or a warning says that it was not."""

import pickle
import warnings

import pytest
from helpers import rows

from berth_env import Config, InputWarning, load_config, preset_names
from berth_env.cli.main import main
from berth_env.config.loading import CONFIGS
from berth_env.envs.period import BerthDailyEnv

PLAIN = "vessel,length_m,eta,etd\na,99,0,8"
RECORDED = "vessel,length_m,eta,etd,ata,atd\na,99,0,8,1,9"
WITH_CRANES = "vessel,length_m,eta,etd,ata,atd,cranes\na,99,0,8,1,9,2"
NO_LENGTHS = "vessel,eta,etd,berth\n" + "".join(f"{name},4,28,Container\n" for name in "abc")
BERTHS = [{"name": "A", "length_m": 600}, {"name": "B", "length_m": 600}]


def warnings_of(*arguments, **keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        BerthDailyEnv(*arguments, prebuild=False, **keys)
    return "\n".join(str(one.message) for one in caught if one.category is InputWarning)


def test_an_imported_default_length_is_kept(write, tmp_path):
    calls = tmp_path / "imported.csv"
    words = ["--set", "default_length_m=150", "--out", str(calls)]
    assert main(["import", str(write(NO_LENGTHS)), *words]) == 0
    keys = [f"--set={key}" for key in ("quay_m=900", "late_share=0", "handling_change_h=0")]
    assert (
        main(["run", f"--calls={calls}", *keys, "--policy=right-shift", f"--out={tmp_path}"]) == 0
    )
    served = rows(tmp_path / "schedule.csv")
    assert [(row["length_m"], row["start_h"], row["cost"]) for row in served] == [
        ("150", "4", "0")
    ] * 3
    assert max(float(row["position_m"]) for row in served) == 750


@pytest.mark.parametrize("source", ["calls", "template"])
@pytest.mark.parametrize(
    "keys",
    [
        {"terminals": 5, "terminal_seed": 3, "calls_per_week": 30, "crane_teu_h": 20},
        {"import_share": (0.1, 0.2), "vessel_types": Config().vessel_types[:1]},
        {"yard_teu": 9000, "dwell_h": 24, "yard_wait_h": 8},
        {"default_length_m": 100, "default_handling_h": 8, "moves_per_h": 80, "weighted": True},
        {"sheet": "March", "decimal": ",", "date_order": "dmy", "timezone": "UTC"},
        {"split_date": 4},
    ],
)
def test_a_key_that_a_file_has_no_use_for_is_named(write, source, keys):
    said = warnings_of(**{source: write(PLAIN)}, **keys)
    assert [key for key in keys if f"`{key}`" not in said] == []


@pytest.mark.parametrize(
    ("text", "keys", "reason"),
    [
        (NO_LENGTHS, {"quay_m": 900}, "played at the berths that it names"),
        (NO_LENGTHS, {"quay_m": 1100}, "played at the berths that it names"),
        (PLAIN, {"weeks": 2}, "the whole list is one episode"),
        (RECORDED, {"late_share": 0.5}, "what happened is replayed"),
        (RECORDED, {"handling_spread": 0.2}, "what happened is replayed"),
        (RECORDED, {"arrival_error_h": 4}, "records actual arrivals"),
        ("\ufeff" + PLAIN, {"encoding": "cp1252"}, "byte order mark"),
        (None, {"default_length_m": 100}, "no calls or template file"),
        (None, {"quay_m": 900, "berths": BERTHS}, "`berths` take its place"),
        (None, {"delay_h": (4, 8), "late_share": 0}, "`late_share` is 0"),
        (None, {"tail_mean_h": 8}, "`tail_share` is 0"),
        (None, {"early_h": (4, 8)}, "`early_share` is 0"),
        (None, {"closure_h": (4, 8)}, "`closures_per_week` is 0"),
        (None, {"notice_h": 8}, "no cancellations"),
        (None, {"slip_days": 3}, "`slip_per_day` is 0"),
        (None, {"handling_change_h": 2}, "rounds down to 0"),
        (None, {"dwell_h": 24, "yard_teu": None}, "`yard_teu` is none"),
        (None, {"earliness_weight": 2, "objective": "waiting"}, "the objective is waiting"),
    ],
)
def test_the_warning_gives_the_reason(write, text, keys, reason):
    said = warnings_of(calls=text and write(text), **keys).splitlines()
    [line] = [line for line in said if f"`{next(iter(keys))}` is not used" in line]
    assert reason in line


def test_keys_that_are_used_earn_no_warning(write):
    path = write(
        "vessel;length_m;eta;moves;import_teu\n"
        "a;;03/04/2025 08:00;800;90\nb;99,5;04/04/2025 08:00;;"
    )
    keys = {"default_length_m": 99, "default_handling_h": 8, "moves_per_h": 100, "decimal": ","}
    keys |= {"date_order": "dmy", "timezone": "UTC", "encoding": "utf-8", "yard_teu": 900}
    assert warnings_of(calls=path, cut=True, weeks=1, quay_m=500, late_share=0.5, **keys) == ""


@pytest.mark.parametrize("preset", preset_names())
def test_a_preset_earns_no_warning(write, preset):
    assert warnings_of(preset) == ""
    calls = WITH_CRANES if load_config(preset).crane_pool else RECORDED
    config = load_config(preset, calls=write(calls))
    assert warnings_of(config) == warnings_of(**config.model_dump(mode="json")) == ""


def test_a_config_file_and_a_config_object_count_as_given(write):
    calls, medium = write(PLAIN), (CONFIGS / "medium.toml").read_text()
    assert warnings_of(write(medium, "copy.toml"), calls=calls) == ""
    for config in (
        write("calls_per_week = 30", "port.toml"),
        write(medium.replace("calls_per_week = 30", "calls_per_week = 12"), "copy.toml"),
        Config(calls_per_week=12),
        load_config("small").replace(calls_per_week=12),
    ):
        assert "`calls_per_week` is not used" in warnings_of(config, calls=calls)


def test_what_was_given_is_no_part_of_a_configs_value():
    given, plain = load_config(quay_m=1100), load_config()
    assert (given.given, plain.given) == ({"quay_m"}, set())
    assert given == plain == pickle.loads(pickle.dumps(given)) and hash(given) == hash(plain)


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("--set moves_per_h=80", "`moves_per_h` is not used"),
        ("--set default_length_m=80", "every call has a length"),
        ("--set decimal=. --set decimal=,", "--set decimal=. is not used"),
        ("--column eta=etd --column eta=eta", "--column eta=etd is not used"),
        ("--column etd=etd --column moves=length_m", "--column moves is not used"),
    ],
)
def test_import_names_what_it_does_not_use(write, tmp_path, capsys, words, warning):
    assert main(["import", str(write(PLAIN)), f"--out={tmp_path / 'x.csv'}", *words.split()]) == 0
    assert warning in capsys.readouterr().err
