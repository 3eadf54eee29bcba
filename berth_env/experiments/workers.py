"""Running tasks in this process, in local processes, or on a Dask cluster.

When a worker's process dies, any of the tasks that it had may be the cause. Each of those is
therefore run again on its own, and only a task that kills its worker then is given up.
"""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from tqdm import tqdm

from berth_env.errors import InputError, require

_CONNECT_S = 20  # how long to try to reach a Dask scheduler
_CHECK_WORKERS_S = 3  # how long to wait for a result before asking if the cluster has any worker
# loky restarts a worker that grows by this many bytes. Loading torch alone exceeds its default.
_GROWTH_KEY, _MOST_GROWTH = "LOKY_MAX_MEMORY_LEAK_SIZE", "4000000000"


class WorkerDiedError(Exception):
    """Given in place of a result when a task keeps killing the worker that runs it."""


def run_all(
    function: Callable[[Any, Any], Any],
    tasks: Sequence[Any],
    shared: Any,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Generator[tuple[Any, Any], None, None]:
    """Run `function(task, shared)` for every task.

    Args:
        function: What to run. Workers must be able to import it.
        tasks: The first argument of each call.
        shared: The second argument of every call.
        jobs: The number of local processes. With 1, the tasks run in this process.
        scheduler: The address of a Dask scheduler, to use instead of local processes.

    Yields:
        Each task with its result or a `WorkerDiedError`, in the order in which they finish.
    """
    if scheduler and tasks:
        yield from _on_cluster(function, tasks, shared, scheduler)
    elif jobs > 1:
        yield from _in_processes(function, tasks, shared, jobs)
    else:
        yield from ((task, function(task, shared)) for task in tasks)


def _in_processes(
    function: Callable[[Any, Any], Any], tasks: Sequence[Any], shared: Any, jobs: int
) -> Iterator[tuple[Any, Any]]:
    waiting = deque(tasks)
    while waiting:
        workers = min(jobs, len(waiting))
        interrupted = yield from _run_until_worker_dies(function, waiting, shared, workers)
        for task in interrupted:
            died_again = yield from _run_until_worker_dies(function, deque([task]), shared, 1)
            if died_again:
                yield task, WorkerDiedError("the worker process died twice while running this task")


def _run_until_worker_dies(
    function: Callable[[Any, Any], Any], waiting: deque[Any], shared: Any, jobs: int
) -> Generator[tuple[Any, Any], None, list[Any]]:
    """Yield the results of the waiting tasks. If a worker dies, return the tasks under way."""
    from loky import ProcessPoolExecutor

    env = {_GROWTH_KEY: os.environ.get(_GROWTH_KEY, _MOST_GROWTH)}
    pool = ProcessPoolExecutor(jobs, initializer=_set_up_worker, initargs=(os.getpid(),), env=env)
    running: dict[Any, Any] = {}
    try:
        while waiting or running:
            while waiting and len(running) < 2 * jobs:  # so that each worker has its next task
                future = pool.submit(function, waiting[0], shared)
                running[future] = waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                result = future.result()
                yield running.pop(future), result
    except BrokenExecutor:
        pass
    finally:
        pool.shutdown(kill_workers=bool(running))
    return list(running.values())


def _set_up_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _client(address: str) -> Iterator[Any]:
    require("distributed", "dask")
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def _on_cluster(
    function: Callable[[Any, Any], Any], tasks: Sequence[Any], shared: Any, address: str
) -> Iterator[tuple[Any, Any]]:
    """Dask reruns a lost worker's tasks itself, but in the end gives up on all that it held."""
    with _client(address) as client:
        # Submitted, not scattered, so that the scheduler can supply it again.
        sent = client.submit(_unbox, _Box(shared), pure=False)
        interrupted = yield from _on_workers(client, function, tasks, sent)
        for task in interrupted:
            sent = client.submit(_unbox, _Box(shared), pure=False)
            died_again = yield from _on_workers(client, function, [task], sent)
            if died_again:
                yield task, WorkerDiedError("this task keeps killing the worker that runs it")


def _on_workers(
    client: Any, function: Callable[[Any, Any], Any], tasks: Sequence[Any], shared: Any
) -> Generator[tuple[Any, Any], None, list[Any]]:
    """Yield the results of the tasks, and return those that Dask gave up on when workers died."""
    from distributed import KilledWorker

    done: SimpleQueue[Any] = SimpleQueue()
    futures = {client.submit(_run_alone, function, _Box(t), shared, pure=False): t for t in tasks}
    for future in futures:
        future.add_done_callback(done.put)
    interrupted, address = [], client.scheduler.address
    while futures:
        future = _next_done(client, done)
        try:
            result = future.result()
        except KilledWorker:
            interrupted.append(futures.pop(future))
        except CancelledError as error:
            raise InputError(
                f"lost the Dask scheduler at {address} ({error}); the same command resumes"
            ) from None
        else:
            yield futures.pop(future), result
    return interrupted


def _next_done(client: Any, done: SimpleQueue[Any]) -> Any:
    """Wait for the next finished future. If the cluster has no worker, tell the user once."""
    told = False
    while True:
        with suppress(Empty):
            return done.get(timeout=_CHECK_WORKERS_S)
        with suppress(OSError, AttributeError):  # a lost scheduler cancels the futures
            if not told and not client.nthreads():
                told, address = True, client.scheduler.address
                tqdm.write(
                    f"berth: waiting for a worker: the Dask scheduler at {address} has none. "
                    f"Start one with `dask worker {address} --nthreads 1`",
                    sys.stderr,
                )


class _Box:
    """Keeps Dask from looking for futures inside a value."""

    def __init__(self, value: Any) -> None:
        self.value = value


_ONE_AT_A_TIME = threading.Lock()


def _unbox(box: _Box) -> Any:
    return box.value


def _run_alone(function: Callable[[Any, Any], Any], task: _Box, shared: Any) -> Any:
    # Tasks on several threads of one worker would otherwise step the same cached environment.
    with _ONE_AT_A_TIME:
        return function(task.value, shared)
