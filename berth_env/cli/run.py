"""Play one episode, and write its schedule, summary, chart and report."""

import argparse
from pathlib import Path
from typing import Any

from tabulate import tabulate

from berth_env.cli import options as shared
from berth_env.cli.progress import progress
from berth_env.envs.base import BerthEnv
from berth_env.envs.resetting import episode_seed
from berth_env.episodes.checker import check_schedule
from berth_env.errors import InputError, warn
from berth_env.experiments.one_episode import Outcome, make_env, play, ready_policy
from berth_env.experiments.result_files import (
    announcements_csv,
    plans_csv,
    provenance,
    schedule_csv,
    summary,
)
from berth_env.plotting.report.page import report_html
from berth_env.policies.planner import Policy
from berth_env.policies.registry import policy_names
from berth_env.tables.writing import json_bytes, prepare_folder, write_files

# The entries of the summary that are also printed.
_PRINTED = (
    *("cost", "time_deviation", "position_deviation", "unavoidable_cost"),
    *("yard_overflow_teu_h", "seconds", "lower_bound"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Take one policy or two, the problem, the episode's seed, and the folder to write in."""
    add = parser.add_argument
    kinds = f"one of {', '.join(policy_names())}; a trained agent's path; or module:attribute"
    add(
        "--policy",
        default="tabu",
        metavar="NAME",
        help=f"the policy that plays: {kinds} (default: tabu)",
    )
    add(
        "--versus",
        metavar="NAME",
        help="a second policy, which plays the same episode and is shown with the first",
    )
    add(
        "--seed",
        type=shared.whole_number(0),
        default=0,
        metavar="N",
        help="the episode's seed, which picks the terminal and the disruptions (default: 0)",
    )
    add(
        "--out",
        type=Path,
        default=Path("out/run"),
        metavar="DIR",
        help="the folder to write in (default: out/run)",
    )
    shared.add_policy_options(parser)
    shared.add_problem_options(parser)


def execute(options: argparse.Namespace) -> int:
    """Play the episode with each policy, check its schedule, write the files and print the cost."""
    from berth_env.plotting.chart import chart_png

    names = [name for name in (options.policy, options.versus) if name is not None]
    chosen, problem = shared.policies_from(names, options.option), shared.problem_from(options)
    if len(chosen) < len(names):
        raise InputError("--versus should name another policy than --policy")
    env = make_env(problem.load(), problem.period)
    policies = {name: ready_policy(name, env, settings) for name, settings in chosen.items()}
    prepare_folder(options.out)
    files: dict[str, bytes] = {}
    records, panels, headlines = {}, [], []
    for prefix, (name, policy) in zip(("", "versus-"), policies.items(), strict=False):
        outcome = _play(env, name, policy, options.seed)
        schedule, sees_future = outcome.schedule, bool(getattr(policy, "sees_future", False))
        record = summary(outcome)
        record |= {"policy": name, "settings": chosen[name], "sees_future": sees_future}
        if sees_future:
            name += " (sees the future)"
        title = f"{name}, {problem.period}, seed {options.seed}: cost {schedule.cost:.1f}"
        files |= {
            f"{prefix}schedule.csv": schedule_csv(schedule),
            f"{prefix}announcements.csv": announcements_csv(schedule),
            f"{prefix}plans.csv": plans_csv(schedule),
            f"{prefix}summary.json": json_bytes(record | provenance(env.config, problem.period)),
        }
        records[name] = record
        panels.append((schedule, title))
        decisions = shared.counted(outcome.decisions, "decision")
        headlines.append(f"{name} served all {schedule.served} calls in {decisions}")
    files["chart.png"] = chart_png(*panels[0], *panels[1:])
    files["report.html"] = report_html(*panels[0], *panels[1:])
    write_files(options.out, files)
    if options.versus is None and (options.out / "versus-summary.json").exists():
        warn(f"the versus-* files in {options.out} are from an earlier run")

    print("\n".join(f"{line}; checked." for line in headlines))
    _print_records(records)
    print(f"\nCosts are in time steps of {env.config.step_h:g} h.")
    if env.config.has_own_calls:
        print(f"\n{_assumptions(env, record)}")
    if schedule.yard_teu is None:
        print(f"\n{shared.NO_YARD}")
    print(f"\nWrote {', '.join(files)} in {options.out}")
    return 0


def _play(env: BerthEnv, name: str, policy: Policy, seed: int) -> Outcome:
    terminal = env.simulation.terminal(episode_seed(seed))
    # An estimate for the progress bar, since late calls can add decisions at the end.
    decisions = int(terminal.calls["template_start"].max()) // env.layout.rules.period + 1
    with progress(name, decisions, " decisions") as count:
        outcome = play(env, policy, seed, lambda *_: count())
    if faults := check_schedule(outcome.schedule):
        raise RuntimeError("the checker rejects the schedule:\n" + "\n".join(faults))
    return outcome


def _assumptions(env: BerthEnv, record: dict[str, Any]) -> str:
    """Tell the user the settings that a file cannot give, since they may be mere defaults."""
    keys = (key for key in ("quay_m", "yard_teu", "crane_pool", "step_h") if record.get(key))
    values = {key: f"{key} = {record[key]:.10g}" for key in keys}
    if berths := env.layout.config.berths:
        count = shared.counted(len(berths), "berth")
        values["quay_m"] = f"{count} of {record['quay_m']:.10g} m in all"
    text = f"Played with {', '.join(values.values())}."
    if not env.layout.rules.replay:
        text += " No arrival is on record, so delays and handling times are drawn from the config."
    elif foresight_h := env.config.grid.hours(env.layout.rules.foresight):
        text += f"\nThe policy is told the recorded times {foresight_h:g} h ahead (foresight_h)."
    elif env.config.forecast_error_h and not env.layout.rules.revised:
        text += "\nThe policy gets noisy forecasts of the recorded times (forecast_error_h)."
    return text


def _print_records(records: dict[str, dict[str, Any]]) -> None:
    rows = [(part, *(one.get(part) for one in records.values())) for part in _PRINTED]
    rows = [row for row in rows if any(value is not None for value in row[1:])]
    header = ["", *records] if len(records) > 1 else []
    print("\n" + tabulate(rows, header, tablefmt="plain", floatfmt=".2f"))
    for name, record in records.items():
        whose = f"{name}: " if len(records) > 1 else ""
        if "optimal" in record:
            print(f"\n{whose}The plan is {'' if record['optimal'] else 'not '}proven optimal.")
        elif "proven" in record:
            print(f"\n{whose}{record['proven']:.0%} of the decisions are proven optimal.")
