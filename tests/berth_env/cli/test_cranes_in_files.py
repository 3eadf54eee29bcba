"""Cranes in the files that `berth import`, `berth run` and `berth fit` write."""

import json

import pytest
from fit_helpers import fit
from helpers import make, play, rows

from berth_env import check_schedule, load_config
from berth_env.cli.main import main
from berth_env.tables.writing import csv_bytes

pytestmark = pytest.mark.filterwarnings("ignore::berth_env.InputWarning")


def imported(path, *words):
    out = path.with_name("out.csv")
    assert main(["import", str(path), "--out", str(out), *words]) == 0
    return out


def test_import_carries_the_crane_columns_over(write):
    export = write("""
        Ship;LOA;ETA;ETD;Work (crane-h);Min cranes;Max cranes;Quay cranes
        Alder;200;0;12;22,5;1;4;
        Birch;200;0;12;n/a;1;3;2,0""")
    calls = imported(export)
    assert calls.read_text().splitlines() == [
        "vessel,length_m,eta,etd,work_crane_h,min_cranes,max_cranes,cranes",
        "Alder,200,0,12,22.5,1,4,",
        "Birch,200,0,12,n/a,1,3,2",
    ]
    before, after = (play(make(calls=path, crane_pool=4), "fcfs") for path in (export, calls))
    assert before.rows() == after.rows()


def test_import_checks_a_crane_column_only_if_it_is_named(write, capsys):
    export = write("vessel,length_m,eta,etd,Cranes,Gruas\na,200,0,12,STS 1,2\nb,200,0,12,0,x")
    assert [row["cranes"] for row in rows(imported(export))] == ["STS 1", "0"]
    assert "cranes" not in rows(imported(export, "--column", "cranes="))[0]
    named = imported(export, "--column", "cranes=Gruas", "--skip-faulty")
    assert [(row["vessel"], row["cranes"]) for row in rows(named)] == [("a", "2")]
    assert "column Gruas: 'x' should be a number" in capsys.readouterr().out


def test_import_gives_a_header_that_the_user_named_no_second_meaning(write, capsys):
    calls = imported(write("vessel,length_m,eta,Work\na,200,0,12"), "--column", "handling_h=Work")
    assert rows(calls) == [{"vessel": "a", "length_m": "200", "eta": "0", "etd": "12"}]
    assert "Not used: none" in capsys.readouterr().out


def test_import_keeps_a_row_in_which_only_the_cranes_have_shifted(write, capsys):
    lines = [f"v{n},200,{n},{n + 12},Agent,2,4" for n in range(9)] + ["x,200,9,21,Big, Ltd,2,4"]
    export = write("\n".join(["vessel,length_m,eta,etd,agent,cranes,max_cranes", *lines]))
    cranes = [(row["cranes"], row["max_cranes"]) for row in rows(imported(export))]
    assert cranes == [("2", "4")] * 9 + [("", "")]
    assert "are left empty there (row 11)" in capsys.readouterr().err


def test_import_keeps_the_cranes_of_each_revision(write):
    export = write("""
        call,announced,vessel,length_m,eta,etd,work_crane_h,cranes
        7,0,Alder,200,10,22,20,2
        7,5,Alder,200,20,32,30,""")
    [call] = play(make(calls=imported(export), crane_pool=4, step_h=1), "fcfs").calls
    assert (call.template_work_crane_h, call.work_crane_h, call.cranes) == (20, 30, 2)


def run(folder, *words):
    short = ["--set", "weeks=1", "--set", "terminals=1", "--period", "daily"]
    assert main(["run", "--policy", "fcfs", "--out", str(folder), *short, *words]) == 0
    return json.loads((folder / "summary.json").read_text())


def test_the_files_of_a_run_are_enough_to_check_the_pool(tmp_path):
    summary = run(tmp_path, "--config", "uncertain-cranes", "--set", "outages_per_week=3")
    calls = [
        {key: float(cell) for key, cell in row.items() if key != "vessel"}
        for row in rows(tmp_path / "schedule.csv")
    ]
    assert summary["crane_pool"] == 11
    assert [list(outage) for outage in summary["outages"]] == [["start_h", "end_h", "cranes"]] * 3
    for call in calls:
        assert call["min_cranes"] <= call["cranes"] <= call["max_cranes"]
        assert 0 <= call["handling_h"] - call["work_crane_h"] / call["cranes"] < summary["step_h"]
    takers = calls + summary["outages"]
    in_use = [
        sum(one["cranes"] for one in takers if one["start_h"] <= taker["start_h"] < one["end_h"])
        for taker in takers
    ]
    assert max(in_use) == 11
    planned = {(row["vessel"], row["eta_h"]): row["cranes"] for row in rows(tmp_path / "plans.csv")}
    served = [row for row in rows(tmp_path / "schedule.csv") if row["carried_over"] == "0"]
    assert planned == {(row["vessel"], row["eta_h"]): row["cranes"] for row in served}


def test_without_a_pool_the_files_of_a_run_have_no_cranes(tmp_path):
    summary = run(tmp_path, "--config", "uncertain-small")
    assert not {"crane_pool", "outages"} & summary.keys()
    assert list(rows(tmp_path / "schedule.csv")[0])[-1] == "carried_over"
    assert list(rows(tmp_path / "plans.csv")[0])[-1] == "position_m"


def test_fit_recovers_the_work_and_the_cranes(tmp_path, capsys):
    schedule = play(make(config="cranes", weeks=8, terminals=1), "fcfs")
    lines = [
        [
            *(c.vessel, c.length_m, c.eta_h, c.template_start_h, c.template_end_h),
            *(c.arrival_h, c.arrival_h + c.handling_h, c.import_teu, c.export_teu),
            *(c.template_work_crane_h, c.min_cranes, c.max_cranes, c.template_cranes),
        ]
        for c in schedule.calls
        if not c.carried_over
    ]
    header = "vessel length_m eta etb etd ata atd import_teu export_teu work_crane_h"
    path = tmp_path / "calls.csv"
    path.write_bytes(csv_bytes([f"{header} min_cranes max_cranes cranes".split(), *lines]))

    config, truth = fit(path, "--config", "cranes"), load_config("cranes")

    assert config.crane_pool == 11
    assert config.crane_teu_h == pytest.approx(truth.crane_teu_h, rel=0.15)
    for kind, true_kind in zip(config.vessel_types, truth.vessel_types, strict=True):
        assert kind.crane_range == true_kind.crane_range
        assert kind.cranes == pytest.approx(true_kind.cranes, abs=0.5)
        assert sum(kind.work_crane_h) == pytest.approx(sum(true_kind.work_crane_h), rel=0.15)
    printed = capsys.readouterr()
    assert "mean cranes at work" in printed.out and "Outages of cranes are not" in printed.out
    assert "differs widely" not in printed.err
    assert check_schedule(play(make(config=config, calls=path), "right-shift")) == []


def test_fit_takes_a_stay_from_the_work_and_not_from_the_due_time(write):
    lines = [f"v{n},200,{24 * n},{24 * n + 23},30,3,6" for n in range(60)]
    path = write("\n".join(["vessel,length_m,eta,etd,work_crane_h,min_cranes,max_cranes", *lines]))
    for kind in fit(path, "--set", "crane_pool=5", "--set", "quay_m=600").vessel_types:
        assert (kind.cranes, kind.crane_range) == (3, (3, 5))
        assert kind.work_crane_h == (27, 30)  # all that takes 10 time steps of 1 h


def test_fit_without_a_pool_writes_no_range_of_cranes(write):
    lines = [f"v{n},200,{24 * n},{24 * n + 10},3000,2" for n in range(60)]
    path = write("\n".join(["vessel,length_m,eta,etd,import_teu,cranes", *lines]))
    assert fit(path).crane_pool is None
    assert "crane_range" not in path.with_name("terminal.toml").read_text()
