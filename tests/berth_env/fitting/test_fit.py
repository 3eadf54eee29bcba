"""`berth fit` finds the config that made a file."""

import csv
import re

import numpy as np
import pytest
from fit_helpers import a_year, daily_calls, fit, on_time
from helpers import make, play

from berth_env import load_config
from berth_env.cli.main import main
from berth_env.fitting.sample import Sample


def near(config, truth, *keys):
    for key in keys:
        assert getattr(config, key) == pytest.approx(getattr(truth, key), rel=0.2), key


@pytest.mark.parametrize(
    ("seed", "keys"),
    [
        (0, {}),
        (
            1,
            {
                "config": "large",
                "step_h": 1,
                "segment_m": 10,
                "late_share": 0.35,
                "delay_h": (10, 50),
            },
        ),
    ],
)
def test_it_recovers_the_fleet_and_the_papers_disruptions(tmp_path, seed, keys):
    config, truth = fit(a_year(tmp_path / "year.csv", seed, **keys)), load_config(**keys)
    assert not config.delay_table + config.handling_table
    near(
        config,
        truth,
        "calls_per_week",
        "quay_m",
        "yard_teu",
        "step_h",
        "segment_m",
        "late_share",
        "delay_h",
    )
    near(
        config,
        truth,
        "handling_change_h",
        "handling_spread",
        "early_share",
        "tail_share",
        "arrival_error_h",
    )
    for found, kind in zip(config.vessel_types, truth.vessel_types, strict=True):
        near(found, kind, "length_m", "cranes")
        assert np.mean(found.work_crane_h) == pytest.approx(np.mean(kind.work_crane_h), rel=0.2)


@pytest.mark.parametrize("step_h", [4, 1])
def test_it_recovers_slips_from_revisions(tmp_path, step_h):
    keys = {"config": "uncertain-medium", "step_h": step_h}
    config = fit(a_year(tmp_path / "year.csv", 2, revised=True, **keys))
    assert not config.delay_table + config.handling_table + config.slip_table
    near(config, load_config(**keys), "slip_per_day", "slip_days", "slip_mean_h", "arrival_error_h")
    near(
        config,
        load_config(**keys),
        "handling_spread",
        "handling_change_h",
        "late_share",
        "foresight_h",
    )


def test_what_is_given_is_kept_and_the_config_plays_the_file(write, capsys):
    lines = [f'v{n},{13 * n},{13 * n + 5 + n % 7},"泊 \'{n % 3}"' for n in range(60)]
    path = write("\n".join(["vessel,eta,etd,berth", *lines]))
    config = fit(path, "--set", "objective=waiting", "--set", "late_share=0.5")
    assert (config.objective, config.late_share, config.calls_per_week) == ("waiting", 0.5, 13)
    assert [berth.name for berth in config.berths] == [f"泊 '{n}" for n in range(3)]
    assert "quay load" in capsys.readouterr().out
    assert play(make(config=config, weeks=1), "fcfs").yard_teu is None
    assert play(make(config=config, calls=path), "fcfs").served == 60
    assert main(["fit", str(path), "--out", str(path)]) == 2
    assert (
        main(["fit", str(write("vessel,length_m,eta,etd\na,99,0,8")), "--out", str(path) + "x"])
        == 2
    )


@pytest.mark.parametrize(("quay", "metres"), [("36A", 1500), ("24B", 1100)])
def test_barcelonas_winter_keeps_its_quay_load(data_dir, tmp_path, quay, metres):
    columns = ["vessel=VAIXELLNOM", "length_m=ESLORA_METRES", "eta=ETAUTC", "etd=ETDUTC"]
    words = [word for column in columns for word in ("--column", column)]
    words += ["--where", f"MOLLCODI={quay}", "--where", "VAIXELLTIPUS=Portacontenidors"]
    raw, path = data_dir / "barcelona" / "port-calls-2021-q1.csv", tmp_path / "calls.csv"
    assert main(["import", str(raw), *words, "--out", str(path)]) == 0
    config = fit(
        path, "--set", f"quay_m={metres}", "--set", "split_date=2021-03-01", "--set", "split=train"
    )
    with path.open(encoding="utf-8-sig") as file:
        winter = [row for row in csv.DictReader(file) if row["eta"] < "2021-03"]
    hours = [
        (np.datetime64(r["etd"]) - np.datetime64(r["eta"])) / np.timedelta64(1, "h") for r in winter
    ]
    load = np.dot(hours, [float(row["length_m"]) for row in winter]) / (metres * 59 * 24)
    assert Sample.of_config(config).figures(metres)["quay load, %"] == pytest.approx(
        100 * load, rel=0.1
    )


def test_one_mistyped_date_does_not_sway_the_estimates(write):
    def lines(odd):
        for n in range(150):
            ata = 8 * n + (20 + n % 3 * 4) * (n % 5 == 0) + odd * (n == 0)
            yield f"v{n},150,{8 * n},{8 * n + 12},{ata},{ata + 8 + n % 3 * 4 + odd * (n == 1)}"

    for odd in (0, 720):
        config = fit(write("\n".join(["vessel,length_m,eta,etd,ata,atd", *lines(odd)])))
        assert (config.handling_change_h, config.handling_spread) == (4, 0)
        assert config.delay_h == pytest.approx((20, 28), abs=4)


def test_it_warns_where_stays_are_shorter_than_the_ordinary_keys_can_make_them(write, capsys):
    path = daily_calls(write, "ata,atd", lambda n, t: [f"v{n},200,{t},{t + 20},{t},{t + 10}"])
    fit(path, "--no-tables")
    said = capsys.readouterr().err
    assert "mean stay, h (10.0 in the file, 20." in said and "arrival error" not in said


def test_it_warns_where_ships_slip_earlier_than_the_models_can(write, capsys):
    def revisions(n, t):
        return [f"v{n},200,{t + h},{t + h + 20},{n},{t - 960 + 10 * h}" for h in (0, 48)]

    fit(daily_calls(write, "call,announced", revisions))
    said = capsys.readouterr().err
    assert "arrival error, h (48.0 in the file, 0.0 in the model)" in said
    assert "late, % (100.0 in the file, 0.0 in the model)" in said


def test_a_good_fit_and_its_use_as_the_manual_shows_are_quiet(write, capsys, tmp_path):
    path = daily_calls(write, "ata,atd", on_time)
    fit(path, "--set=quay_m=500", "--set=split=train", "--set=split_date=2300")
    words = [f"--config={tmp_path / 'terminal.toml'}", "--policies=fcfs", "--episodes=1"]
    assert main(["evaluate", *words]) == 0
    words += [f"--set={key}" for key in ("split=test", "split_date=2300", "cut=true", "weeks=1")]
    assert main(["evaluate", *words, f"--calls={path}"]) == 0
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "setting", ["cut=true", "split_date=9", "yard_teu=900", "moves_per_h=9", "slip_days=2"]
)
def test_it_names_a_key_that_it_does_not_use(write, capsys, setting):
    fit(daily_calls(write, "ata,atd", on_time), "--set", setting)
    assert f"`{setting.partition('=')[0]}` is not used" in capsys.readouterr().err


def test_the_model_that_is_compared_is_the_one_that_is_written(write, capsys):
    path = daily_calls(write, "ata,atd", on_time)
    config = fit(path, "--config", str(write("quay_m = 500\nearly_share = 0.5", "port.toml")))
    printed, said = capsys.readouterr()
    assert (config.quay_m, config.early_share) == (500, 0)
    assert re.search(r"arrival error, h +0.0 +0.0", printed)
    assert "`early_share` is not used" in said
