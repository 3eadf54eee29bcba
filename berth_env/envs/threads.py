"""The helper threads that share the work of a batch's step.

Each helper waits on a queue of its own, and lives as long as the process. A `ThreadPoolExecutor` is
not used, because making its futures would take a tenth of a step's time.
"""

import os
import threading
from collections.abc import Callable
from functools import cache
from queue import SimpleQueue
from typing import Any

from berth_env.core.stepping.batch import Job


def available_cores() -> int:
    """Count the cores that this process may run on, which on a cluster may not be all of them."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share_job(run: Callable[..., None], arguments: tuple[Any, ...], job: Job) -> None:
    """Run a batch's kernel on this thread and on helpers, and return once the job is done.

    Args:
        run: The kernel, which is called as `run(*arguments, job, thread)`. On thread 0, which is
            the caller's, it returns only when every episode has been dealt with.
        arguments: The states and the actions.
        job: What to do for each episode. Its `counters` hold the number of episodes done and then
            one entry for each thread, so their length sets the number of threads.
    """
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
        # Count every episode as done, or thread 0 would wait for this one for ever.
        job.counters[0] = len(job.commands)


def submit(thread: int, function: Any, *arguments: Any) -> None:
    """Have the helper with this number call a function, without waiting for it or its result."""
    _inbox(os.getpid(), thread).put((function, arguments))


@cache
def _inbox(process: int, thread: int) -> SimpleQueue:
    """Start a helper and return its queue. Threads do not survive a fork, hence `process`."""
    inbox: SimpleQueue = SimpleQueue()
    threading.Thread(target=_serve, args=(inbox,), name=f"berth-env-{thread}", daemon=True).start()
    return inbox


def _serve(inbox: SimpleQueue) -> None:
    while True:
        function, arguments = inbox.get()
        function(*arguments)
        del arguments  # so that a waiting helper does not keep its last batch in memory
