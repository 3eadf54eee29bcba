"""Ready metrics and a user's own, in the results, in the files and in a resumed folder."""

import json
import math
import pickle
from functools import partial

import numpy as np
import pytest
from helpers import rows

import berth_env
from berth_env import InputError, InputWarning
from berth_env.cli.main import main
from berth_env.experiments.metrics import READY_METRICS
from berth_env.experiments.result_folder import read_episodes

SMALL = {"config": "small", "weeks": 1, "terminals": 3, "episodes": 3}


def evaluate(metrics, **keys):
    return berth_env.evaluate(["fcfs", "right-shift"], metrics=metrics, **SMALL | keys)


def worst(schedule):
    return max(call.cost for call in schedule.calls)


def test_the_ready_metrics_by_hand(write):
    """Alder comes 8 h late, so Birch waits for 8 h. Cedar is undisturbed."""
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd,cranes
        Alder,200,0,12,0,8,20,3
        Birch,200,12,24,0,12,24,2
        Cedar,100,40,48,0,40,48,1""")
    keys = {"calls": calls, "quay_m": 200, "crane_pool": 4, "episodes": 1}
    keys["metrics"] = list(READY_METRICS)
    assert berth_env.evaluate("right-shift", **keys).episodes[0].metrics == pytest.approx(
        {
            "mean_waiting_h": 8 / 3,
            "worst_waiting_h": 8,
            "on_time_share": 1 / 3,
            "time_in_port_h": (12 + 20 + 8) / 3,
            "quay_use": (200 * 12 + 200 * 12 + 100 * 8) / (200 * 40),
            "crane_use": (3 * 12 + 2 * 12 + 1 * 8) / (4 * 40),
        }
    )


def test_without_a_pool_the_use_of_cranes_has_no_value():
    with pytest.warns(InputWarning, match="crane_use"):
        evaluation = evaluate("crane_use")
    assert [episode.metrics for episode in evaluation.episodes] == [{"crane_use": None}] * 6


def test_the_ready_metrics_leave_out_the_warm_start():
    def stays(schedule):
        assert schedule.served < len(schedule.calls)
        return np.mean([c.end_h - c.arrival_h for c in schedule.calls if not c.carried_over])

    evaluation = evaluate({"ready": "time_in_port_h", "own": stays})
    assert evaluation.failures == []
    assert all(e.metrics["ready"] == pytest.approx(e.metrics["own"]) for e in evaluation.episodes)


def test_a_metric_is_a_column_with_its_interval_everywhere(tmp_path):
    name = "=a_b|50%"
    evaluation = evaluate({name: lambda schedule: schedule.cost}, out=tmp_path, jobs=2)
    assert [e.metrics for e in evaluation.episodes] == [{name: e.cost} for e in evaluation.episodes]
    assert all(summary.metrics[name] == summary.cost for summary in evaluation.summaries)
    assert all(row[f"'{name}"] == row["cost"] for row in rows(tmp_path / "episodes.csv"))
    assert all(row[f"'{name}_low"] == row["cost_low"] for row in rows(tmp_path / "table.csv"))
    assert r"=a\_b\|50%" in evaluation.table("markdown")
    assert r"=a\_b|50\%" in evaluation.table("latex")
    cost = "{:.1f} [{:.1f}, {:.1f}]".format(*evaluation.summaries[0].cost)
    assert evaluation.table().count(cost) == 2
    assert all(e.metrics == {name: e.cost} for e in read_episodes(tmp_path))


def test_an_episode_is_the_same_tuple_with_or_without_metrics():
    plain, measured = (evaluate(metrics).episodes[0] for metrics in (None, [worst]))
    measured = pickle.loads(pickle.dumps(measured._replace(seconds=plain.seconds)))
    assert (measured, hash(measured), len(measured)) == (plain, hash(plain), 16)
    assert (plain.metrics, list(measured.metrics)) == ({}, ["worst"])
    assert repr(measured).startswith("Episode(policy=") and "'worst'" in repr(measured)


def test_results_convert_to_data_frames(tmp_path):
    pandas = pytest.importorskip("pandas")
    evaluation = evaluate([worst, "quay_use"], out=tmp_path)
    for name, table in (("episodes", evaluation.rows()), ("table", evaluation.summary_rows())):
        frame, stored = pandas.DataFrame(table), pandas.read_csv(tmp_path / f"{name}.csv")
        assert list(frame) == list(stored)
        assert list(frame["worst"]) == pytest.approx(list(stored["worst"]))


@pytest.mark.parametrize("value", [True, np.True_, np.float32(1), np.int8(1), np.array(1.0)])
def test_any_kind_of_number_becomes_a_float(value):
    assert repr(evaluate({"one": lambda _: value}).episodes[0].metrics) == "{'one': 1.0}"


@pytest.mark.parametrize("nothing", [None, math.nan])
def test_an_episode_without_a_value_is_left_out_of_the_mean_aloud(nothing, tmp_path):
    costs = [episode.cost for episode in evaluate(None).episodes[:3]]
    metrics = {"some": lambda s: nothing if s.cost == costs[0] else s.cost, "no": lambda _: nothing}
    with pytest.warns(InputWarning) as caught:
        summary = evaluate(metrics, out=tmp_path).summaries[0]
    assert "no value: 1 of fcfs" in str(caught[0].message)
    assert summary.metrics["some"].value == pytest.approx(np.mean(costs[1:]))
    assert summary.metrics["no"] is None
    assert repr(read_episodes(tmp_path)[0].metrics["some"]) == repr(nothing)


@pytest.mark.parametrize("metric", [lambda _: 1 / 0, lambda _: "3", lambda _: np.ones(2)])
def test_a_faulty_metric_is_named_and_can_be_corrected(metric, tmp_path):
    evaluation = evaluate({"mine": metric}, out=tmp_path)
    assert ["the metric 'mine'" in failure.error for failure in evaluation.failures] == [True] * 6
    for _ in range(2):
        assert len(evaluate({"mine": worst}, out=tmp_path).episodes) == 6


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        (["mean_waiting"], "Did you mean 'mean_waiting_h'"),
        ([lambda _: 1], "needs a name"),
        ([worst, worst], "listed twice"),
        ({"a": 3}, "should be a function"),
        ({"a\nb": worst}, "one line of text"),
        *(({name: worst}, "rename") for name in ("seed", "gap_low", "median", "vs fcfs")),
        ({"a": worst, "a_low": worst}, "'a_low' already"),
    ],
)
def test_bad_metrics_are_refused(metrics, message):
    with pytest.raises(InputError, match=message):
        evaluate(metrics)


def above(limit):
    return lambda schedule: sum(call.cost > limit for call in schedule.calls)


def test_a_folder_resumes_with_the_same_metrics_in_any_order(tmp_path):
    first = evaluate({"late": above(1), "use": "quay_use"}, out=tmp_path).rows()
    lines = (tmp_path / "episodes.csv").read_text().splitlines(keepends=True)
    (tmp_path / "episodes.csv").write_text("".join(lines[:3]))
    again = evaluate({"use": "quay_use", "late": above(1)}, out=tmp_path).rows()
    assert again[0] == pytest.approx(first[0])
    stored = [episode.metrics for episode in read_episodes(tmp_path)]
    assert stored == [pytest.approx({"late": row["late"], "use": row["use"]}) for row in first]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (None, [worst]),
        ([worst], None),
        ([worst], [worst, "quay_use"]),
        ({"a": "quay_use"}, {"a": "on_time_share"}),
        ({"a": above(1)}, {"a": above(2)}),
        ({"a": lambda s: s.time_deviation}, {"a": lambda s: s.position_deviation}),
        (
            {"a": lambda s: max(c.cost for c in s.calls)},
            {"a": lambda s: sum(c.cost for c in s.calls)},
        ),
        ({"a": partial(lambda s, k: k, k=1)}, {"a": partial(lambda s, k: k, k=2)}),
    ],
)
def test_a_folder_refuses_other_metrics(before, after, tmp_path):
    evaluate(before, out=tmp_path, episodes=1)
    stored = (tmp_path / "episodes.csv").read_bytes()
    with pytest.raises(InputError, match=r"metrics\."):
        evaluate(after, out=tmp_path, episodes=1)
    assert (tmp_path / "episodes.csv").read_bytes() == stored
    record = json.loads((tmp_path / "evaluation.json").read_text())
    assert ("metrics" in record["settings"]) == (before is not None)


def test_the_command_line_and_experiment_files_name_ready_metrics(write, capsys):
    text = """
        policies = ["fcfs"]
        episodes = 2
        metrics = ["quay_use"]
        problems = [{ config = "small", set = { weeks = 1 } }]"""
    words = ["evaluate", "--experiment", str(write(text, "sweep.toml"))]
    assert main(words) == 0
    assert "quay_use" in capsys.readouterr().out
    assert main([*words, "--metrics", "on_time_share, mean_waiting_h", "--format", "csv"]) == 0
    assert "on_time_share_high,mean_waiting_h," in capsys.readouterr().out
    assert main([*words, "--metrics", "quay"]) == 2
    assert "Did you mean 'quay_use'" in capsys.readouterr().err
    assert main([*words, "--policies", "fcfs,fcfs"]) == 2
    assert "listed twice" in capsys.readouterr().err
