import json
import re
import time

import pytest
from helpers import rows

from berth_env.cli.main import main

QUICK = ["--config", "small", "--set", "weeks=1", "--set", "terminals=3"]


def test_run_writes_a_schedule_a_summary_and_a_chart(tmp_path):
    assert main(["run", "--policy", "fcfs", "--seed", "2", "--out", str(tmp_path), *QUICK]) == 0
    calls = rows(tmp_path / "schedule.csv")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert ",".join(calls[0]) == (
        "vessel,length_m,eta_h,arrival_h,template_start_h,template_end_h,template_position_m,"
        "handling_h,start_h,end_h,position_m,import_teu,export_teu,cost,carried_over"
    )
    assert [call["carried_over"] for call in calls].count("0") == 20
    assert sum(float(call["cost"]) for call in calls) == pytest.approx(summary["cost"])
    assert summary["cost"] == summary["time_deviation"] + summary["position_deviation"]
    grid = [summary[key] for key in ("quay_m", "yard_teu", "dwell_h", "step_h", "segment_m")]
    assert grid == [700, 27000, 72, 4, 50]
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")


def test_evaluate_plays_the_episodes_that_run_plays(tmp_path, capsys):
    words = ["--policies", "random,fcfs", "--episodes", "2", "--seed", "5"]
    assert main(["evaluate", *words, "--out", str(tmp_path), *QUICK]) == 0
    assert "fcfs" in capsys.readouterr().out
    costs = {(r["policy"], r["seed"]): float(r["cost"]) for r in rows(tmp_path / "episodes.csv")}
    assert set(costs) == {("random", "5"), ("random", "6"), ("fcfs", "5"), ("fcfs", "6")}
    main(["run", "--policy", "random", "--seed", "6", "--out", str(tmp_path / "run"), *QUICK])
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["cost"] == pytest.approx(costs["random", "6"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["evaluate", "--policies", "fcfs,tabuu"], "Did you mean 'tabu'"),
        (["run", "--set", "quay=3"], "Did you mean 'quay_m'"),
        (["run", "--set", "weeks"], "KEY=VALUE"),
        (["run", "--set", "weeks=many"], "weeks = 'many'"),
        (["run", "--calls", "missing.csv"], "missing.csv: No such file"),
        (["run", "--option", "tabu.scenarios=0"], "scenarios = 0"),
        (["run", "--option", "fcfs.depth=1"], "unknown policy 'fcfs'"),
        (["run", "--set", "config=small"], "give it as --config"),
        (["run", "--set", "calls=2025"], "with a row for each call, not 2025"),
        (["bench", "step"], "Did you mean 'steps'"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(words, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(words) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_names_stay_text_and_a_missing_yard_is_said(write, tmp_path, capsys):
    calls = write("vessel,length_m,eta,etd\n=1+1 $\\x$,400,0,40")
    assert main(["run", "--policy", "fcfs", "--calls", str(calls), "--out", str(tmp_path)]) == 0
    assert rows(tmp_path / "schedule.csv")[0]["vessel"] == "'=1+1 $\\x$"
    assert "The yard is left out" in capsys.readouterr().out


def test_tabu_is_the_cheapest_on_the_barcelona_month(data_dir, tmp_path):
    calls = data_dir / "barcelona" / "quay-36A-2021-03.csv"
    words = ["--calls", str(calls), "--set", "quay_m=1500", "--set", "step_h=1", "--episodes", "2"]
    policies = ["--policies", "right-shift,fcfs,tabu"]
    assert main(["evaluate", *policies, *words, "--out", str(tmp_path)]) == 0
    episodes = rows(tmp_path / "episodes.csv")
    assert {episode["calls"] for episode in episodes} == {"105"}
    for seed in "01":
        played = [episode for episode in episodes if episode["seed"] == seed]
        assert min(played, key=lambda episode: float(episode["cost"]))["policy"] == "tabu"


def test_a_long_run_shows_its_progress_in_a_log_too(tmp_path, capsys, monkeypatch):
    from baselines.fcfs import FirstComeFirstServed

    plan = FirstComeFirstServed.plan
    monkeypatch.setattr(
        FirstComeFirstServed, "plan", lambda *given: time.sleep(0.2) or plan(*given)
    )
    monkeypatch.setattr("berth_env.cli.progress.DELAY_S", 0.01)
    assert main(["run", "--policy", "fcfs", "--set", "terminals=1", "--out", str(tmp_path)]) == 0
    assert re.search(r"fcfs: .* \d/4 \[", capsys.readouterr().err)


def test_set_changes_every_problem_of_an_experiment(tmp_path):
    words = ["evaluate", "--experiment", "suite-v1", "--policies", "fcfs", "--episodes", "1"]
    assert main([*words, "--set", "earliness_weight=0", "--out", str(tmp_path)]) == 0
    problems = json.loads((tmp_path / "evaluation.json").read_text())["settings"]["problems"]
    assert [keys["earliness_weight"] for keys in problems.values()] == [0] * 6
    played = rows(tmp_path / "episodes.csv")
    assert all(0 < float(row["unavoidable_cost"]) < float(row["cost"]) for row in played)


def test_run_says_what_it_assumed_of_a_file(write, tmp_path, capsys):
    words = ["run", "--policy", "fcfs", "--out", str(tmp_path), "--calls"]
    assert main([*words, str(write("vessel,length_m,eta,etd\na,100,8,20"))]) == 0
    assert "with quay_m = 1100, step_h = 4. No arrival is on record" in capsys.readouterr().out
    assert main([*words, str(write("vessel,length_m,eta,etd,ata,atd\na,100,8,20,8,20"))]) == 0
    assert "step_h = 4.\n" in capsys.readouterr().out


def test_run_points_out_an_earlier_rivals_files(tmp_path, capsys):
    words = ["run", "--policy", "fcfs", "--out", str(tmp_path), *QUICK]
    assert main([*words, "--versus", "right-shift"]) == 0
    assert "earlier run" not in capsys.readouterr().err
    assert main(words) == 0
    assert "versus-* files" in capsys.readouterr().err


def test_another_preset_in_a_folder_is_refused_in_a_few_lines(tmp_path, capsys):
    words = ["evaluate", "--policies", "fcfs", "--episodes", "1", "--out", str(tmp_path)]
    assert main([*words, "--config", "small"]) == 0
    assert main([*words, "--config", "medium"]) == 2
    assert capsys.readouterr().err.splitlines()[-2:] == [
        "  problems.small weekly: set there, not set now",
        "  problems.medium weekly: not set there, set now",
    ]
