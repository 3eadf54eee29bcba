"""Policies that search or follow a rule, one to a module."""

from berth_env.moved import keep_paths

# A module's released path, and its path now.
_MOVED = {
    "tabu_inner": "tabu.inner",
    "tabu_list": "tabu.priority_list",
    "tabu_no_template": "tabu.no_template",
    "timetable": "annealing.timetable",
}

keep_paths(__name__, _MOVED)
