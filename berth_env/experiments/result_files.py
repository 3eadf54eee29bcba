"""The formats of the result files."""

import contextlib
import platform
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from berth_env.config import Config
from berth_env.config.rows import Rows
from berth_env.episodes.schedule import Schedule
from berth_env.errors import InputError
from berth_env.experiments.one_episode import Outcome
from berth_env.tables.hours import as_text
from berth_env.tables.writing import csv_bytes

RESULTS_VERSION = 3  # of the JSON record in a result folder, and of the CSV files beside it


def schedule_csv(schedule: Schedule) -> bytes:
    """Make schedule.csv, with a row for each call served and the schedule's `columns`."""
    return csv_bytes([schedule.columns, *(list(row.values()) for row in schedule.rows())])


def announcements_csv(schedule: Schedule) -> bytes:
    """Make announcements.csv, with a row for each change of a call's announced arrival."""
    return _columns_csv(schedule.announcements, ("vessel", "eta_h", "at_h", "arrival_h"))


def plans_csv(schedule: Schedule) -> bytes:
    """Make plans.csv, with the rows of every plan that was executed. Cranes add a column."""
    columns = ["vessel", "eta_h", "decided_h", "start_h", "position_m"]
    return _columns_csv(schedule.plans, [*columns, "cranes"] if schedule.crane_pool else columns)


def _columns_csv(items: Iterable[Any], columns: Sequence[str]) -> bytes:
    return csv_bytes([columns, *([getattr(item, name) for name in columns] for item in items)])


def summary(outcome: Outcome) -> dict[str, Any]:
    """Gather one episode's figures for summary.json, with the limits needed to check them."""
    schedule = outcome.schedule
    return {
        "cost": schedule.cost,
        "time_deviation": schedule.time_deviation,
        "position_deviation": schedule.position_deviation,
        "yard_overflow_teu_h": schedule.yard_overflow_teu_h,
        "unavoidable_cost": schedule.unavoidable_cost,
        "quay_m": schedule.quay_m,
        "yard_teu": schedule.yard_teu,
        "dwell_h": schedule.dwell_h,
        "step_h": schedule.config.step_h,
        "segment_m": schedule.config.segment_m,
        "objective": schedule.config.objective,
        "origin": schedule.origin and as_text(schedule.origin),
        "berths": [asdict(berth) for berth in schedule.berths],
        "cancelled": [asdict(call) for call in schedule.cancelled],
        "closures": [asdict(closure) for closure in schedule.closures],
        "later_exports": [asdict(exports) for exports in schedule.later_exports],
        **_pool_record(schedule),
        "seed": outcome.seed,
        "seconds": outcome.seconds,
        **outcome.report,
    }


def _pool_record(schedule: Schedule) -> dict[str, Any]:
    if not schedule.crane_pool:
        return {}
    outages = [
        {"start_h": outage.start_h, "end_h": outage.end_h, "cranes": outage.cranes}
        for outage in schedule.outages
    ]
    return {"crane_pool": schedule.crane_pool, "outages": outages}


def provenance(config: Config, period: str) -> dict[str, Any]:
    """Gather what it takes to repeat a result: the period, the whole config and the versions."""
    return {
        "version": RESULTS_VERSION,
        "period": period,
        "config": config_record(config),
        "packages": package_versions(),
    }


def config_record(config: Config) -> dict[str, Any]:
    """A config's keys as JSON values. Rows in memory and a generator's rows appear as a digest."""
    digests = {key: repr(value) for key, value in config if isinstance(value, Rows)}
    return config.model_dump(mode="json", exclude=set(digests)) | digests


def package_versions(*more: str) -> dict[str, str]:
    """Return the versions of Python, of the packages that affect results, and of any `more`."""
    versions = {"python": platform.python_version()}
    for name in ("berth-env", "gymnasium", "numba", "numpy", "ortools", *more):
        with contextlib.suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def refuse_other_settings(folder: Path, stored: Any, wanted: Any) -> None:
    """Raise an `InputError` that lists the differences, unless the two sets of settings agree."""
    if differences := list(_differences("", stored, wanted)):
        raise InputError(
            f"{folder} holds a run with other settings; repeat them to resume it, or choose "
            "another folder:\n" + "\n".join(differences)
        )


def _differences(name: str, stored: Any, wanted: Any) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for key in {**stored, **wanted}:
            there, here = stored.get(key, "not set"), wanted.get(key, "not set")
            yield from _differences(f"{name}.{key}" if name else key, there, here)
    elif stored != wanted:
        there, here = ("set" if isinstance(one, dict) else one for one in (stored, wanted))
        yield f"  {name}: {there} there, {here} now"
