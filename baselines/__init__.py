"""The baselines: policies that follow a rule or search, and were not trained.

docs/policies.md describes them for users. Each policy has a module of its own:

- Rules: `random_policy`, `fcfs`, `right_shift`, `constant_rule`, `least_harm` and `rollout`.
- Searches: `lookahead`, and the package `tabu`.
- Exact methods: `two_stage_exact`, `rolling_exact` and `hindsight`.

They share `scenarios`, which samples arrivals, and the methods in the packages `annealing`,
`hedging`, `branching` and `exact`. `reproduce`, `suite_references` and `bench` measure them.
"""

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
