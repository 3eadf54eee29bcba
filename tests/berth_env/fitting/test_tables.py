"""`berth fit` writes tables where the ordinary keys cannot match a record, and only there."""

import re
import warnings

import numpy as np
import pytest
from fit_helpers import a_year, daily_calls, fit, on_time
from helpers import make, play

from berth_env.config.distributions import REPLACED_KEYS, probabilities
from berth_env.config.grid import Grid
from berth_env.fitting.distributions import MOST_ROWS, delay_table, handling_table, scaled
from berth_env.fitting.sample import Sample


def tables_of(config):
    return {key for key in REPLACED_KEYS if getattr(config, key)}


def assert_plays_quietly(config):
    with warnings.catch_warnings(action="error"):
        assert play(make(config=config, weeks=2, terminals=1), "fcfs").served


def assert_alike(found, truth, within):
    found, truth = probabilities(found), probabilities(truth)
    for value in {*found, *truth}:
        assert found.get(value, 0) == pytest.approx(truth.get(value, 0), abs=within), value


def record(write, delays, stays, handling, gap=12.0):
    lines = ["vessel,length_m,eta,etd,ata,atd"]
    for n, (delay, stay, actual) in enumerate(np.broadcast(delays, stays, handling)):
        eta = 1000 + gap * n
        lines.append(f"v{n},200,{eta},{eta + stay},{eta + delay},{eta + delay + actual}")
    return write("\n".join(lines))


@pytest.mark.parametrize("step_h", [4, 1])
def test_it_recovers_tables_of_delays_and_handling(tmp_path, capsys, step_h):
    delays, factors = [[-48, 5], [-8, 15], [0, 55], [8, 15], [72, 10]], [[0.5, 6], [1, 3], [2, 1]]
    keys = {"delay_table": delays, "handling_table": factors, "step_h": step_h}
    config = fit(a_year(tmp_path / "year.csv", 0, **keys))
    assert_alike(config.delay_table, delays, 0.03)
    assert_alike(config.handling_table, factors, 0.03)
    printed, said = capsys.readouterr()
    assert not said
    for name in ("over 12 h early, %", "over 12 h late, %", "mean stay, h"):
        in_file, in_model = re.search(rf"{name} +(\S+) +(\S+)", printed).groups()
        assert float(in_model) == pytest.approx(float(in_file), abs=1)
    assert_plays_quietly(config)


@pytest.mark.parametrize("step_h", [4, 1])
def test_it_recovers_slips_that_move_ships_earlier(tmp_path, capsys, step_h):
    slips = [[-48, 15], [-12, 30], [24, 40], [72, 15]]
    keys = {"config": "uncertain-medium", "step_h": step_h, "slip_per_day": 0.15}
    config = fit(a_year(tmp_path / "year.csv", 2, revised=True, slip_table=slips, **keys))
    assert tables_of(config) == {"slip_table"}
    assert_alike(config.slip_table, slips, 0.03)
    assert config.slip_per_day == pytest.approx(0.15, rel=0.07)
    assert (config.slip_days, config.arrival_error_h, config.foresight_h) == (7, 4, 0)
    assert not capsys.readouterr().err
    assert_plays_quietly(config)


@pytest.mark.parametrize("count", [20, 150, 2000])
@pytest.mark.parametrize("seed", range(3))
def test_a_record_from_the_ordinary_keys_gets_no_table(write, count, seed):
    keys = [
        {"early_share": 0.2, "arrival_error_h": 4},
        {"tail_share": 0.3},
        {"handling_change_h": 0, "handling_spread": 0.3},
    ]
    env = make(weeks=70, terminals=1, **keys[seed])
    env.reset(seed=seed)
    calls = env.unwrapped.reveal_future().calls
    calls = calls[calls["carried_over"] == 0][:count]
    steps = calls["arrival"] - calls["eta"], calls["template_end"] - calls["template_start"]
    path = record(write, 4 * steps[0], 4 * steps[1], 4 * calls["handling"], gap=48)
    assert not tables_of(fit(path))


def test_stays_of_half_the_planned_length_get_a_table(write, capsys):
    config = fit(record(write, 0, 10 + 2 * np.arange(30), 5 + np.arange(30), gap=48))
    assert (tables_of(config), config.handling_table) == ({"handling_table"}, ((0.5, 100),))
    assert "differs" not in capsys.readouterr().err


@pytest.mark.parametrize("step_h", [4, 1])
def test_draws_match_an_unrounded_record_as_it_is_played(write, step_h):
    rng = np.random.default_rng(0)
    stays = rng.uniform(6, 30, 1500)
    handling = stays * rng.lognormal(-0.4, 0.3, 1500) + 2  # so short stays have greater factors
    path = record(write, rng.gamma(2, 12, 1500) - 20, stays, handling, gap=6.13)
    config = fit(path, f"--set=step_h={step_h}", "--tables")
    assert len(config.delay_table) <= MOST_ROWS >= len(config.handling_table)
    with warnings.catch_warnings(action="ignore"):  # of the template's overlaps
        env = make(config=config, calls=path)
    env.reset(seed=0)
    played, drawn = env.unwrapped.reveal_future().calls, Sample.of_config(config)
    delays = step_h * (played["arrival"] - played["eta"])
    shares = probabilities(config.delay_table)
    assert np.dot(list(shares), list(shares.values())) == pytest.approx(delays.mean(), abs=0.05)
    assert shares[0] == pytest.approx((delays == 0).mean(), abs=1e-3)
    ratio = played["handling"].sum() / (played["template_end"] - played["template_start"]).sum()
    assert drawn.handling.sum() / drawn.stay.sum() == pytest.approx(ratio, rel=0.02)


def test_factors_allow_for_rounding_up():
    stays = np.tile(np.arange(1.0, 11), 2)
    handling = scaled(stays, np.repeat([0.6, 1.5], 10))
    assert handling_table(stays, handling, stays) == ((0.6, 50), (1.5, 50))


def test_a_shortened_table_keeps_its_means_and_its_punctual_share():
    delays = np.rint(np.random.default_rng(0).standard_t(2, 5000) * 9).clip(-300, 300)
    hours, percent = np.transpose(delay_table(delays, Grid(1, 10)))
    assert len(hours) == MOST_ROWS
    for measure in (np.positive, abs, np.sign, np.logical_not):
        assert measure(hours) @ percent / 100 == pytest.approx(measure(delays).mean(), abs=0.03)


def test_outliers_are_clipped_and_named(write, capsys, tmp_path):
    path = record(write, [-500, 900, *[0] * 98], 10, [400, *[10] * 99])
    config = fit(path, "--tables")
    assert config.delay_table == ((-336, 1), (0, 98), (336, 1))
    assert config.handling_table == ((1, 99), (10, 1))
    for text in (capsys.readouterr().err, (tmp_path / "terminal.toml").read_text()):
        assert "336 h, so 2 of the 100" in text and "factor of 10, so 1 of the 100" in text
    assert_plays_quietly(config)


def test_the_flags_and_given_keys_decide_before_the_record_does(write, capsys):
    def revised(n, t):
        return [f"v{n},200,{t + h},{t + h + 20},{n},{t - at}" for h, at in ((0, 300), (-24, 100))]

    path = daily_calls(write, "call,announced", revised)
    assert fit(path).slip_table == ((-24, 100),)
    assert not tables_of(fit(path, "--no-tables"))
    assert not tables_of(fit(path, "--set=slip_mean_h=9"))
    assert tables_of(fit(path, "--tables")) == set(REPLACED_KEYS)
    given = fit(path, "--set=slip_table=[[-8, 1]]", "--set=delay_table=[[4, 1]]", "--no-tables")
    assert (given.slip_table, given.delay_table) == (((-8, 1),), ((4, 1),))
    assert given.slip_per_day == fit(path).slip_per_day > 0
    capsys.readouterr()
    config = fit(path, "--tables", "--set=late_share=0.5")
    assert (config.late_share, config.delay_table) == (0.5, ())
    assert "no `delay_table` is written, since it would replace" in capsys.readouterr().err


def test_a_given_arrival_error_is_said_to_widen_the_table(write, capsys):
    path = record(write, np.arange(90) % 9 - 4, 10, 10)
    assert fit(path, "--tables").arrival_error_h == 0
    assert "on top of" not in capsys.readouterr().err
    assert fit(path, "--tables", "--set=arrival_error_h=4").arrival_error_h == 4
    assert "`arrival_error_h` is drawn on top of `delay_table`" in capsys.readouterr().err


def test_tables_need_a_record(write, capsys):
    path = daily_calls(write, "etb", lambda n, t: [f"v{n},200,{t},{t + 20},{t}"])
    assert not tables_of(fit(path, "--tables"))
    assert capsys.readouterr().err.count("is written, since the file has no") == 3


def test_waiting_weight_is_kept_like_the_other_keys_of_the_cost(write, capsys):
    path = daily_calls(write, "ata,atd", on_time)
    port = write("waiting_weight = 0.5", "port.toml")
    assert fit(path, f"--config={port}").waiting_weight == 0.5
    assert fit(path, "--set=waiting_weight=2").waiting_weight == 2
    assert not capsys.readouterr().err


def test_episodes_match_limassols_record_as_it_is_played(data_dir, tmp_path, capsys):
    path = tmp_path / "calls.xlsx"
    path.write_bytes((data_dir / "limassol" / "limassolMarch2019_4week.xlsx").read_bytes())
    config = fit(path)
    assert tables_of(config) == {"delay_table", "handling_table"}
    with warnings.catch_warnings(action="ignore"):  # of the file's odd rows
        env = make(config=config, calls=path)
    env.reset(seed=0)
    played, drawn = env.unwrapped.reveal_future().calls, Sample.of_config(config)
    delays = config.step_h * (played["arrival"] - played["eta"])
    for delay in {*delays, *drawn.delay}:
        assert (drawn.delay == delay).mean() == pytest.approx((delays == delay).mean(), abs=0.02)
    # One stay of 32 days is beyond any table. The user is told, and the rest is matched.
    assert "1 of the 138 recorded values had to be clipped" in capsys.readouterr().err
    stays = played["template_end"] - played["template_start"]
    ratio = played["handling"].clip(max=10 * stays).sum() / stays.sum()
    assert drawn.handling.sum() / drawn.stay.sum() == pytest.approx(ratio, rel=0.03)
    assert_plays_quietly(config)
