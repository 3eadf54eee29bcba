"""Helper threads for the batches. An executor's futures would take a tenth of a step's time."""

import os
import threading
from collections.abc import Callable
from functools import cache
from queue import SimpleQueue
from typing import Any

from berth_env.core.stepping.batch import Job


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share_job(run: Callable[..., None], arguments: tuple[Any, ...], job: Job) -> None:
    """Work on a job with as many threads as it has shares, and return once it is done."""
    failures: list[Exception] = []
    for thread in range(1, len(job.counters) - 1):
        submit(thread, _help, run, arguments, job, thread, failures)
    run(*arguments, job, 0)
    if failures:
        raise failures[0]


def _help(
    run: Callable[..., None],
    arguments: tuple[Any, ...],
    job: Job,
    thread: int,
    failures: list[Exception],
) -> None:
    try:
        run(*arguments, job, thread)
    except Exception as error:
        failures.append(error)
        job.counters[0] = len(job.commands)  # or the first thread would wait for this one for ever


def submit(thread: int, function: Any, *arguments: Any) -> None:
    """Have a helper thread call a function. Nothing comes back."""
    _inbox(os.getpid(), thread).put((function, arguments))


@cache
def _inbox(process: int, thread: int) -> SimpleQueue:
    """Keyed by process too, because threads do not survive a fork."""
    inbox: SimpleQueue = SimpleQueue()
    threading.Thread(target=_serve, args=(inbox,), name=f"berth-env-{thread}", daemon=True).start()
    return inbox


def _serve(inbox: SimpleQueue) -> None:
    while True:
        function, arguments = inbox.get()
        function(*arguments)
        del arguments  # or the last batch would stay alive
