"""Files of calls for the tests of `berth fit`."""

import csv
from collections import defaultdict

from helpers import make, play

from berth_env import load_config
from berth_env.cli.main import main


def fit(path, *words):
    out = path.with_name("terminal.toml")
    assert main(["fit", str(path), "--out", str(out), *words]) == 0
    return load_config(out)


def a_year(path, seed, revised=False, **keys):
    schedule = play(make(weeks=52, terminals=1, terminal_seed=seed, **keys), "fcfs", seed)
    heard = defaultdict(list)
    for one in schedule.announcements if revised else ():
        heard[one.number].append((one.at_h, one.arrival_h))
    lines = [
        [
            "vessel",
            "length_m",
            "position_m",
            "import_teu",
            "export_teu",
            "eta",
            "etb",
            "etd",
            "ata",
            "atd",
            "call",
            "announced",
        ]
    ]
    for call in (call for call in schedule.calls if not call.carried_over):
        fixed = (
            call.vessel,
            call.length_m,
            call.template_position_m,
            call.import_teu,
            call.export_teu,
        )
        stay, actual = (
            call.template_end_h - call.template_start_h,
            (call.arrival_h, call.arrival_h + call.handling_h),
        )
        for at, eta in [(call.eta_h - 400, call.eta_h), *heard[call.number]]:
            start = eta + call.template_start_h - call.eta_h
            lines.append([*fixed, eta, start, start + stay, *actual, call.number, at])
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(line[: None if revised else -2] for line in lines)
    return path


def daily_calls(write, header, cells):
    lines = [line for n in range(60) for line in cells(n, 24 * n + 1000)]
    return write("\n".join([f"vessel,length_m,eta,etd,{header}", *lines]))


def on_time(n, eta):
    return [f"v{n},200,{eta},{eta + 20},{eta},{eta + 20}"]
