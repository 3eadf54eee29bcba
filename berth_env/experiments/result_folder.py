"""A result folder from which a sweep can resume, even after its process was killed.

evaluation.json records the settings, and each episode is added to episodes.csv as soon as it has
been played. A later run with the same settings reads those episodes and plays only the others.
"""

import csv
import io
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_type_hints

from filelock import FileLock, Timeout

from berth_env.config import Config
from berth_env.errors import InputError, warn
from berth_env.experiments.earlier_policies import Earlier, earlier_policies
from berth_env.experiments.result_files import (
    RESULTS_VERSION,
    package_versions,
    refuse_other_settings,
)
from berth_env.experiments.task import Episode
from berth_env.tables.writing import csv_bytes, json_bytes, prepare_folder, unguard, write_files

EPISODES, RECORD = "episodes.csv", "evaluation.json"
_COLUMN_TYPES = get_type_hints(Episode)


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Lock a folder against a second run. The lock is freed when the process ends in any way."""
    prepare_folder(folder)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"another run is writing in {folder}") from None
    with lock:
        yield


def changed_policies(folder: Path) -> dict[str, Earlier]:
    """Find the shipped policies that have changed since a folder was begun, by their labels."""
    return earlier_policies(_read_record(folder)) if (folder / RECORD).exists() else {}


def earlier_agents(folder: Path) -> dict[str, str]:
    """Map each agent that was retrained since a folder was begun to its earlier weights' name."""
    changes = changed_policies(folder).values()
    return {one.name: one.played_as for one in changes if one.played_as != one.name}


def resume(folder: Path, settings: dict[str, Any]) -> list[Episode]:
    """Make a folder ready for more episodes, and return those that it holds already.

    Raises:
        InputError: If the folder holds results of other settings, or is damaged.
    """
    settings = json.loads(json.dumps(settings, default=str))
    record = {"version": RESULTS_VERSION, "settings": settings, "packages": package_versions()}
    stored = _read_record(folder) if (folder / RECORD).exists() else None
    if not stored and (folder / EPISODES).exists():
        raise InputError(f"{folder} holds an {EPISODES} of unknown settings; choose another folder")
    episodes = read_episodes(folder) if (folder / EPISODES).exists() else []
    metrics = settings.get("metrics", {})
    stored_metrics = stored["settings"].get("metrics", {}) if stored else {}
    if stored:
        # If a faulty metric failed every episode, there are no values to mix with the new ones.
        there = {"metrics": stored_metrics if episodes else metrics}
        there["ready_made"] = _ready_made(stored, settings)
        refuse_other_settings(
            folder, _upgraded_settings(stored, settings) | there, settings | {"metrics": metrics}
        )
        for label in _rehashed(stored, settings):
            warn(f"{folder} is too old to show whether the settings of {label} are still the same")
        if changed := earlier_policies(stored):
            record["earlier_policies"] = {label: one._asdict() for label, one in changed.items()}
        if "earlier" in stored:
            record["earlier"] = stored["earlier"]
    if stored and stored["version"] == 1 and episodes:
        record["earlier"] = {"packages": stored.get("packages"), "episodes": len(episodes)}
        warn(
            f"{folder}: its {len(episodes)} episodes are kept, but were played before the yard "
            "rule and the forecasts of long delays were corrected. If the yard holds vessels back "
            "or delays have a tail, use another folder"
        )
    if not stored or stored["version"] != RESULTS_VERSION or stored_metrics != metrics:
        write_files(folder, {RECORD: json_bytes(record)})
    write_episodes(folder, episodes, list(metrics))  # drops a line that a kill cut short
    return episodes


def _upgraded_settings(record: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
    """Return the stored settings as this release would have written them, so as to compare them."""
    settings, defaults = record["settings"], Config().model_dump(mode="json")
    problems = {label: defaults | keys for label, keys in settings.get("problems", {}).items()}
    settings = settings | {"problems": problems}
    if record["version"] == RESULTS_VERSION:
        return settings
    policies, labels = dict(settings.get("policies", {})), dict(settings.get("labels", {}))
    for label, earlier in earlier_policies(record).items():
        # A user's own class may have the name of ours, and is then not given the settings.
        if earlier.settings.keys() <= wanted["policies"].get(label, {}).keys():
            policies[label] = earlier.settings | policies[label]
        if earlier.played_as != earlier.name:
            labels[label] = earlier.played_as
    # `least-harm` and `rollout` then had a hash, which only repeated their settings.
    weights = {k: v for k, v in settings.get("weights", {}).items() if k in wanted["weights"]}
    weights |= {label: wanted["weights"][label] for label in _rehashed(record, wanted)}
    settings |= {"policies": policies, "labels": labels, "weights": weights}
    if record["version"] == 1:
        # Version 1 has no hashes of weights, and the shipped experiments have grown since.
        settings["weights"] = wanted["weights"]
        settings |= {key: wanted[key] | settings[key] for key in ("policies", "problems")}
    return settings


def _ready_made(record: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that the ready-made policies had, as far as the record shows them."""
    now = wanted["ready_made"]
    stored = record["settings"].get("ready_made", {label: {} for label in now})
    earlier = {label: one.settings for label, one in earlier_policies(record).items()}
    return {
        label: now.get(label, {}) | earlier.get(label, {}) | keys for label, keys in stored.items()
    }


def _rehashed(record: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """List the ready-made rules whose hash in version 2 was made in another way than it is now."""
    if record["version"] != 2:
        return []
    names = {label: wanted["labels"].get(label, label) for label in wanted["ready_made"]}
    return [label for label, name in names.items() if name in ("LeastHarm", "Rollout")]


def append(folder: Path, episode: Episode) -> None:
    """Add one row to episodes.csv, and wait until it is on the disk."""
    with (folder / EPISODES).open("ab") as file:
        file.write(csv_bytes([[*episode, *episode.metrics.values()]], mark=False))
        file.flush()
        os.fsync(file.fileno())


def write_episodes(folder: Path, episodes: Iterable[Episode], metrics: Sequence[str] = ()) -> None:
    """Replace episodes.csv with a header and these rows. The named metrics are the last columns."""
    rows = [[*episode, *(episode.metrics[name] for name in metrics)] for episode in episodes]
    write_files(folder, {EPISODES: csv_bytes([[*Episode._fields, *metrics], *rows])})


def read_episodes(folder: Path | str) -> list[Episode]:
    """Read the episodes.csv of a result folder. A last line that was cut short is left out.

    Args:
        folder: The `out` folder of `evaluate` or `berth evaluate`.

    Returns:
        An `Episode` for each row, with its metrics, in the order of the file.

    Raises:
        InputError: If the folder is damaged, or is from a later release.
    """
    path = Path(folder) / EPISODES
    metrics = _read_record(Path(folder))["settings"].get("metrics", ())
    data = path.read_bytes()
    try:
        text = data[: data.rfind(b"\n") + 1].decode("utf-8-sig")
        return [_episode(row, metrics) for row in csv.DictReader(io.StringIO(text, newline=""))]
    except (KeyError, TypeError, ValueError, csv.Error) as error:
        raise InputError(f"{path} is not as berth wrote it: {error!r}") from None


def _episode(row: dict[str, str], metrics: Iterable[str]) -> Episode:
    values: dict[str, Any] = {}
    for name, kind in _COLUMN_TYPES.items():
        text = row.get(name, "") if name in Episode._field_defaults else row[name]
        if kind is str:
            values[name] = unguard(text)
        elif kind in (int, bool):
            values[name] = kind(int(text))
        elif text or kind is float:
            values[name] = float(text)
        else:  # an empty cell of an optional column
            values[name] = None
    # A heading that looks like a formula was written with an apostrophe before it.
    cells = {name: row[name] if name in row else row[f"'{name}"] for name in metrics}
    measured = {name: None if text == "" else float(text) for name, text in cells.items()}
    return Episode(**values).with_metrics(measured)


def _read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        version, _ = record["version"], record["settings"]
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{folder} holds no readable {RECORD}: {error!r}") from None
    if version not in range(1, RESULTS_VERSION + 1):
        raise InputError(
            f"{folder} has results of version {version}; this reads up to {RESULTS_VERSION}"
        )
    return record
