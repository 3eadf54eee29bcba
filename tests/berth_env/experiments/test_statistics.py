import math

import numpy as np
import pytest

from berth_env import InputError
from berth_env.experiments import statistics
from berth_env.experiments.statistics import summarise
from berth_env.experiments.summary_table import as_table
from berth_env.experiments.task import Episode


def episode(policy, seed, cost, terminal=None, problem="p", best=None):
    terminal, bound = seed if terminal is None else terminal, best and best - 1
    return Episode(
        policy, seed, cost, cost, 0, 0, 2, problem, terminal, 9, 4, bool(best), best, bound
    )


def test_paired_figures_by_hand():
    costs = {"old": [10, 20, 30, 40], "new": [8, 20, 33, 29], "best": [5, 15, 25, 27]}
    episodes = [
        episode(name, seed, cost, best=cost if name == "best" else None)
        for name, some in costs.items()
        for seed, cost in enumerate(some)
    ]
    old, new, best = summarise(episodes, "old")
    assert old.difference is None
    assert (new.cost.value, new.difference.value, new.relative_difference.value) == (
        22.5,
        -2.5,
        -0.1,
    )
    assert (new.win_rate, new.gap.value, new.seconds_per_decision) == (0.625, 0.25, 0.5)
    assert new.gap_to_bound == pytest.approx(90 / 68 - 1)
    assert best.gap == (0, 0, 0)
    for style in ("text", "markdown", "latex"):
        table = as_table([old, new, best], "old", style)
        assert "22.5 [" in table
        assert "best *" in table.replace("\\", "")
        assert table.rstrip().endswith("* sees the future")


def test_more_episodes_on_the_same_terminals_do_not_narrow_the_interval():
    levels = np.random.default_rng(0).normal(100, 10, 25)
    few, many = (
        summarise([episode("a", s, levels[s % 25], s % 25) for s in range(count)], "a")[0].cost
        for count in (25, 500)
    )
    assert many == pytest.approx(few)
    assert few.high - few.low == pytest.approx(2 * 1.96 * levels.std() / 5, rel=0.1)


def test_one_terminal_is_resampled_by_episode_and_one_episode_not_at_all():
    low, high = summarise([episode("a", seed, seed, 0) for seed in range(9)], "a")[0].cost[1:]
    assert (low, high) == pytest.approx((4 - 2.1, 4 + 2.1), abs=0.2)  # Student's interval
    assert math.isnan(summarise([episode("a", 0, 5)], "a")[0].cost.low)


def test_names_stay_text_in_every_format():
    rows = summarise([episode("=a_b|<i>%", 0, 5)], "other")
    assert r"=a\_b\|\<i\>%" in as_table(rows, "other", "markdown")
    assert r"=a\_b" in as_table(rows, "other", "latex")
    assert "'=a_b" in as_table(rows, "other", "csv")


@pytest.mark.parametrize("terminals", [12, 50])
def test_the_pooled_interval_covers_a_known_mean_when_scales_are_correlated(terminals, monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 1000)
    rng, covered, seeds = np.random.default_rng(0), [], range(2 * terminals)
    for _ in range(400):
        # The scales share each terminal's fleet and each seed's disruptions.
        shared = np.tile(rng.normal(0, 5, terminals), 2) + rng.normal(0, 3, len(seeds))
        costs = {scale: 50 + shared + rng.normal(0, 3, len(seeds)) for scale in "sml"}
        played = [episode("a", s, costs[p][s], s % terminals, p) for p in costs for s in seeds]
        _, low, high = statistics.ratio((one, one.cost, 1) for one in played)
        covered.append(low <= 50 <= high)
    assert 0.92 <= np.mean(covered) <= 0.98


def test_tables_show_the_median_the_avoidable_part_overflow_and_proofs():
    def played(name, costs, **fields):
        best = name == "best"
        return [
            episode(name, seed, cost, best=cost if best else None)._replace(
                unavoidable_cost=10, **fields
            )
            for seed, cost in enumerate(costs)
        ]

    episodes = played("old", [20, 20, 50], yard_overflow_teu_h=7)
    episodes += played("new", [20, 20, 20], proven=0.25) + played("best", [15, 15, 15])
    old, new, _ = rows = summarise(episodes, "old")
    assert (old.median_cost, old.unavoidable_cost, old.avoidable_gap.value) == (20, 10, 3)
    assert (new.avoidable_difference.value, new.proven, old.proven) == (-0.5, 0.25, None)
    header, _, first, second, *_ = (
        [cell.strip() for cell in line.split("|")]
        for line in as_table(rows, "old", "markdown").splitlines()
    )
    assert [line[header.index("overflow TEU h")] for line in (first, second)] == ["7", "0"]
    assert second[header.index("proven")] == "25%"
    assert {"median", "unavoidable", "gap on avoidable"} <= set(header)


def test_one_record_under_several_seeds_has_no_interval():
    costs = {"old": 40, "new": 44}
    episodes = [episode(name, seed, costs[name], 0) for name in costs for seed in range(10)]
    _, new = summarise(episodes, "old")
    assert (new.cost.value, new.relative_difference.value) == (44, 0.1)
    assert np.isnan([new.cost.low, new.relative_difference.high]).all()


def test_an_unknown_style_of_table_is_named():
    with pytest.raises(InputError, match=r"unknown style 'md'.*markdown"):
        as_table(summarise([episode("old", 0, 10)], "old"), "old", "md")
