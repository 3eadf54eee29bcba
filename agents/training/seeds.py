"""Training one recipe with several seeds at once, in local processes or on a Dask cluster."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from agents.training.recipe import Recipe
from berth_env.experiments.attachments import Attachments
from berth_env.experiments.problem import Problem
from berth_env.experiments.workers import WorkerDiedError, run_all
from berth_env.tables.writing import write_files

Files = dict[str, bytes]  # a folder's contents, by relative path


def train_seeds(
    recipe: Recipe, seeds: Sequence[int], out: Path, jobs: int, scheduler: str | None
) -> Iterator[tuple[Path, list[dict[str, Any]] | WorkerDiedError]]:
    """Train each seed in `out/seed-N`, and yield its folder and learning curve as it finishes.

    If a run's worker died, the error is yielded in place of the curve. A cluster's workers may not
    share our file system. So a run's folder is sent there and back, and is saved only at the end.
    """
    runs = [(recipe.replace(seed=seed), out / f"seed-{seed}") for seed in seeds]
    if scheduler is None:
        results = run_all(_train_in_place, runs, None, jobs)
    else:
        configs = [problem.load() for problem in recipe.problems]
        tasks = [(*run, configs, _read_folder(run[1])) for run in runs]
        results = run_all(_train_on_cluster, tasks, Attachments(configs), scheduler=scheduler)
    for (_, folder, *_), result in results:
        if isinstance(result, WorkerDiedError):
            yield folder, result
            continue
        curve, files = result
        _write_folder(folder, files)
        yield folder, curve


def _train_in_place(task: Any, shared: None) -> tuple[list[dict[str, Any]], Files]:
    from agents.training.run import train

    return train(*task), {}


def _train_on_cluster(task: Any, attachments: Attachments) -> tuple[list[dict[str, Any]], Files]:
    """Train in a temporary folder, on the worker's copies of the files that the configs name."""
    from agents.training.run import train

    recipe, _, configs, files = task
    problems = [
        Problem.of(attachments.unpack_config(config), problem.period, {}).replace(
            name=problem.label
        )
        for problem, config in zip(recipe.problems, configs, strict=True)
    ]
    with tempfile.TemporaryDirectory() as name:
        _write_folder(Path(name), files)
        curve = train(recipe.replace(problems=problems), name, recorded_as=recipe)
        return curve, _read_folder(Path(name))


def _read_folder(folder: Path) -> Files:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _write_folder(folder: Path, files: Files) -> None:
    for name, content in files.items():
        write_files((folder / name).parent, {Path(name).name: content})
