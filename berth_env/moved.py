"""Keeps the import paths of earlier releases working, in programs and inside stored pickles."""

import importlib
import sys
from collections.abc import Callable, Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# A module's released path, and its path now.
BERTH_ENV = {
    "checker": "episodes.checker",
    "chooser": "policies.candidate_scoring",
    "core.action": "core.decisions.action",
    "core.batch": "core.stepping.batch",
    "core.board": "core.resources.board",
    "core.cache": "core.jit.cache",
    "core.cost": "core.resources.cost",
    "core.decisions.outlook": "core.decisions.completion_features",
    "core.decisions.waiving": "core.decisions.yard_exemption",
    "core.draw": "core.episode.draw",
    "core.episode.drift": "core.episode.slips",
    "core.episode.odds": "core.episode.posterior",
    "core.features": "core.decisions.features",
    "core.intrinsics": "core.jit.intrinsics",
    "core.knowledge": "core.episode.knowledge",
    "core.linking": "core.jit.numba_internals.linking",
    "core.lowering": "core.jit.numba_internals.lowering",
    "core.observation": "core.decisions.observation",
    "core.placement": "core.resources.placement",
    "core.positions": "core.resources.dated_template",
    "core.quay": "core.resources.quay",
    "core.simulator": "core.stepping.by_period",
    "core.template": "core.resources.weekly_template",
    "core.turn": "core.decisions.turn",
    "core.turn_simulator": "core.stepping.by_turn",
    "core.yard": "core.resources.yard",
    "episodes.reading_off": "episodes.schedule_reader",
    "evaluation": "experiments.sweep",
    "experiments.entrants": "experiments.policy_builders",
    "files.call_rows": "tables.call_rows",
    "files.calls": "terminals.calls_file",
    "files.columns": "tables.columns",
    "files.config_file": "config.loading",
    "files.dataset": "experiments.dataset",
    "files.dates": "tables.dates",
    "files.dialect": "config.dialect",
    "files.numbers": "tables.numbers",
    "files.on_grid": "terminals.on_grid",
    "files.output": "tables.writing",
    "files.results": "experiments.result_files",
    "files.table": "tables.reading",
    "files.template": "terminals.template_file",
    "files.text": "config.text",
    "future": "episodes.future",
    "generator": "terminals.generated",
    "grid": "config.grid",
    "layout": "episodes.spaces",
    "policy": "policies.planner",
    "problem": "experiments.problem",
    "registry": "policies.registry",
    "report.page": "plotting.report.page",
    "resampling": "episodes.resampling",
    "rules": "config.kernel_rules",
    "runner": "experiments.one_episode",
    "schedule": "episodes.schedule",
    "settings": "config.validation",
    "simulation": "episodes.simulation",
    "suite": "experiments.suite",
    "sweep.experiment": "experiments.experiment",
    "sweep.folder": "experiments.result_folder",
    "sweep.luggage": "experiments.attachments",
    "sweep.statistics": "experiments.statistics",
    "sweep.tables": "experiments.summary_table",
    "sweep.task": "experiments.task",
    "sweep.workers": "experiments.workers",
    "tables.choosing": "tables.optional_columns",
    "tables.doubts": "tables.plausibility",
    "terminal": "terminals.terminal",
}
# By a module's present path: its released names that are gone, and each one's present name, with
# the module if that is another.
BERTH_ENV_NAMES = {
    "config.kernel_rules": {
        "make_hazards": "make_disruptions",
        "make_parts": "make_berths",
    },
    "core.decisions.assessment": {
        "Outlook": "Assessment",
        "new_outlook": "new_assessment",
    },
    "core.decisions.completion": {"WAYS": "VARIANTS"},
    "core.decisions.playout": {"take_up": "load_plan"},
    "core.decisions.relaxation": {"squeeze_in": "place_relaxed"},
    "core.decisions.risk": {"play_berth": "play_placement"},
    "core.decisions.turn": {"OPEN": "UNDECIDED", "line_up": "insert_rival"},
    "core.decisions.yard_exemption": {
        "commit_waived": "commit_exempt",
        "recount": "shift_projection",
    },
    "core.episode.announcements": {"hear": "update_announcement"},
    "core.episode.draw": {"set_drift": "set_slippage"},
    "core.episode.knowledge": {
        "Roster": "ClassLists",
        "new_roster": "new_class_lists",
        "survey": "fill_board",
    },
    "core.episode.slips": {
        "change_handling": "berth_env.core.episode.handling.change_work",
        "longest_handling": "berth_env.core.episode.handling.longest_handling",
        "shortest_handling": "berth_env.core.episode.handling.least_work",
        "spread_handling": "berth_env.core.episode.handling.spread_work",
    },
    "core.jit.cache": {"KernelCache": "berth_env.core.jit.numba_internals.caching.KernelCache"},
    "core.records": {
        "HAZARDS": "DISRUPTIONS",
        "PART": "BERTH",
    },
    "core.resources.dispatch": {
        "berth": "start_call",
        "enter": "add_entry",
        "line_up": "begin_execution",
        "next_up": "next_ready",
    },
    "core.resources.earliest_starts": {"loosen": "bring_placements_forward"},
    "core.resources.placement": {"moor_class_a": "place_class_a"},
    "core.resources.waterfront": {"NO_PARTS": "NO_BERTHS"},
    "core.resources.yard": {"stock": "update_projection"},
    "core.stepping.batch": {
        "LOOK": "OBSERVE",
        "Turns": "berth_env.core.stepping.by_turn.TurnState",
    },
    "core.stepping.by_period": {"look": "write_observation"},
    "core.stepping.by_rule": {"look": "write_observation"},
    "core.stepping.by_turn": {"look": "write_observation"},
    "envs.placement": {"outlook_for": "assessment_for"},
    "envs.threads": {"hand_over": "submit"},
    "episodes.future": {"Door": "FutureAccess"},
    "episodes.schedule": {"read_schedule": "berth_env.episodes.schedule_reader.read_schedule"},
    "experiments.attachments": {"Luggage": "Attachments"},
    "experiments.policy_builders": {"Entrant": "PolicyBuilder"},
    "experiments.result_files": {
        "SCHEDULE_COLUMNS": "berth_env.episodes.schedule.SCHEDULE_COLUMNS"
    },
    "experiments.task": {"Shipment": "SharedInputs"},
    "tables.call_rows": {
        "date_orders": "berth_env.tables.cells.date_orders",
        "listing": "berth_env.tables.plausibility.listing",
    },
    "tables.optional_columns": {"Wishes": "ColumnRequest"},
    "tables.plausibility": {"warn_of_doubts": "warn_of_implausible"},
}


def keep_paths(package: str, moved: Mapping[str, str]) -> None:
    """Make each old path in a package import the very module that took its place.

    A new path is within the package too, unless it begins with `berth_env`.
    """
    finder = _Finder(
        {
            f"{package}.{old}": new if new.startswith("berth_env.") else f"{package}.{new}"
            for old, new in moved.items()
        }
    )
    sys.meta_path.append(finder)
    for parent in finder.parents & sys.modules.keys():
        vars(sys.modules[parent])["__getattr__"] = finder.on_demand(parent)


def keep_names(package: str, names: Mapping[str, Mapping[str, str]]) -> None:
    """Make each module of a package answer to its old names, whenever it is imported."""
    finder = _NameFinder({f"{package}.{module}": old for module, old in names.items()})
    sys.meta_path.insert(0, finder)
    for module in finder.names.keys() & sys.modules.keys():
        _answer_to(sys.modules[module], finder.names[module])


def _answer_to(module: ModuleType, names: Mapping[str, str]) -> None:
    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        home, _, present_name = names[name].rpartition(".")
        return getattr(importlib.import_module(home) if home else module, present_name)

    vars(module)["__getattr__"] = find


class _NameFinder(MetaPathFinder):
    def __init__(self, names: dict[str, Mapping[str, str]]) -> None:
        self.names = names

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in self.names else None
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _NameLoader(name, spec.origin, self.names[name])
        return spec


class _NameLoader(SourceFileLoader):
    def __init__(self, name: str, path: str, names: Mapping[str, str]) -> None:
        super().__init__(name, path)
        self.names = names

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _answer_to(module, self.names)


class _Finder(MetaPathFinder, Loader):
    def __init__(self, moved: dict[str, str]) -> None:
        self.moved = moved
        self.parents = {old.rpartition(".")[0] for old in moved}

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in self.moved and name not in self.parents:
            return None
        return ModuleSpec(name, self, is_package=name in self.parents)

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if name in self.parents:
            vars(module)["__getattr__"] = self.on_demand(name)
            return
        sys.modules[name] = importlib.import_module(self.moved[name])

    def on_demand(self, parent: str) -> Callable[[str], ModuleType]:
        """Lets `berth_env.core.features` work after a bare `import berth_env`, as it did."""

        def load(name: str) -> ModuleType:
            if self.find_spec(f"{parent}.{name}", None) is None:
                raise AttributeError(f"module {parent!r} has no attribute {name!r}")
            return importlib.import_module(f"{parent}.{name}")

        return load
