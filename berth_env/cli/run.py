"""Play one episode, and write its schedule, summary, chart and report."""

import argparse
from pathlib import Path

from tabulate import tabulate

from berth_env.cli import options as shared
from berth_env.cli.progress import progress
from berth_env.envs.resetting import episode_seed
from berth_env.episodes.checker import check_schedule
from berth_env.experiments.one_episode import make_env, play, ready_policy
from berth_env.experiments.result_files import (
    announcements_csv,
    plans_csv,
    provenance,
    schedule_csv,
    summary,
)
from berth_env.plotting.report.page import report_html
from berth_env.tables.writing import json_bytes, prepare_folder, write_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--policy", default="tabu", metavar="NAME", help="(default: tabu)")
    add("--seed", type=shared.whole_number(0), default=0, metavar="N", help="(default: 0)")
    add("--out", type=Path, default=Path("out/run"), metavar="DIR", help="(default: out/run)")
    shared.add_policy_options(parser)
    shared.add_problem_options(parser)


def execute(options: argparse.Namespace) -> int:
    from berth_env.plotting.chart import chart_png

    [(name, settings)] = shared.policies_from([options.policy], options.option).items()
    problem = shared.problem_from(options)
    env = make_env(problem.load(), problem.period)
    policy = ready_policy(name, env, settings)
    prepare_folder(options.out)
    rules, terminal = env.layout.rules, env.simulation.terminal(episode_seed(options.seed))
    decisions = int(terminal.calls["template_start"].max()) // rules.period + 1
    with progress(name, decisions, " decisions") as count:
        outcome = play(env, policy, options.seed, lambda *_: count())
    schedule = outcome.schedule
    if faults := check_schedule(schedule):
        raise RuntimeError("the checker rejects the schedule:\n" + "\n".join(faults))

    sees_future = bool(getattr(policy, "sees_future", False))
    record = {**summary(outcome), "policy": name, "settings": settings, "sees_future": sees_future}
    name += " (sees the future)" * sees_future
    title = f"{name}, {problem.period}, seed {options.seed}: cost {schedule.cost:.1f}"
    files = {
        "schedule.csv": schedule_csv(schedule),
        "announcements.csv": announcements_csv(schedule),
        "plans.csv": plans_csv(schedule),
        "summary.json": json_bytes(record | provenance(env.config, problem.period)),
        "chart.png": chart_png(schedule, title),
        "report.html": report_html(schedule, title),
    }
    write_files(options.out, files)

    print(f"{name} served all {schedule.served} calls in {outcome.decisions} decisions; checked.\n")
    parts: tuple[str, ...] = (
        "cost",
        "time_deviation",
        "position_deviation",
        "unavoidable_cost",
        "yard_overflow_teu_h",
        "seconds",
    )
    parts += ("lower_bound",) * ("lower_bound" in record)
    print(tabulate([(part, record[part]) for part in parts], tablefmt="plain", floatfmt=".2f"))
    if "optimal" in record:
        print(f"\nThe plan is {'proven optimal' if record['optimal'] else 'not proven optimal'}.")
    elif "proven" in record:
        print(f"\n{record['proven']:.0%} of the decisions are proven optimal.")
    if schedule.yard_teu is None:
        print(f"\n{shared.NO_YARD}")
    print(f"\nWrote {', '.join(files)} in {options.out}")
    return 0
