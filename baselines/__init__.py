"""Policies that search or follow a rule, one to a module."""

from berth_env.moved import keep_names, keep_paths

# A module's released path, and its path now.
_MOVED = {
    "hedging.futures": "berth_env.episodes.sampled_futures",
    "hedging.playout": "berth_env.core.decisions.playout",
    "tabu_inner": "tabu.inner",
    "tabu_list": "tabu.priority_list",
    "tabu_no_template": "tabu.no_template",
    "timetable": "annealing.timetable",
}
# By a module's present path: the released names that have left it, and where each is now.
_NAMES = {
    "annealing.plans": {
        "in_commit_order": "berth_env.core.decisions.commit_order.in_commit_order",
        "settle": "repair",
    },
    "bench.tabu": {"Berth": "Placement"},
    "exact.calls": {"Berth": "Placement"},
    "exact.formulation": {"Berth": "baselines.exact.calls.Placement"},
    "tabu.priority_list": {"enlist": "insert_call"},
}

keep_paths(__name__, _MOVED)
keep_names(__name__, _NAMES)
