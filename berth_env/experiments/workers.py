"""Where tasks run: in this process, in local processes, or on a Dask cluster."""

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

_CONNECT_S = 20
_PATIENCE_S = 3


class WorkerDiedError(Exception):
    """Given in place of a result when a task keeps killing the worker that runs it."""


def run_all(
    function: Callable[[Any, Any], Any],
    tasks: Sequence[Any],
    shared: Any,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Generator[tuple[Any, Any], None, None]:
    """Yield each task with `function(task, shared)` as it finishes, in any order."""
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
        suspects = yield from _until_a_death(function, waiting, shared, min(jobs, len(waiting)))
        for task in suspects:  # each alone, to tell a deadly task from an unlucky one
            if (yield from _until_a_death(function, deque([task]), shared, 1)):
                yield task, WorkerDiedError("the worker process died on it twice")


def _until_a_death(
    function: Callable[[Any, Any], Any], waiting: deque[Any], shared: Any, jobs: int
) -> Generator[tuple[Any, Any], None, list[Any]]:
    """Work off the queue; if a worker dies, return the tasks that were under way."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(jobs, initializer=_serve_parent, initargs=(os.getpid(),))
    running: dict[Any, Any] = {}
    try:
        while waiting or running:
            while waiting and len(running) < 2 * jobs:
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


def _serve_parent(parent: int) -> None:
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
    """Dask itself reruns what a lost worker held, but blames all that was queued there."""
    with _client(address) as client:
        # Submitted, not scattered, so that the scheduler can supply it again.
        sent = client.submit(_unbox, _Box(shared), pure=False)
        for task in (yield from _on_workers(client, function, tasks, sent)):
            sent = client.submit(_unbox, _Box(shared), pure=False)
            if (yield from _on_workers(client, function, [task], sent)):
                yield task, WorkerDiedError("it keeps killing the worker that runs it")


def _on_workers(
    client: Any, function: Callable[[Any, Any], Any], tasks: Sequence[Any], shared: Any
) -> Generator[tuple[Any, Any], None, list[Any]]:
    """Work off the tasks, and return those that Dask gave up on when workers died."""
    from distributed import KilledWorker

    done: SimpleQueue[Any] = SimpleQueue()
    futures = {client.submit(_in_turn, function, _Box(t), shared, pure=False): t for t in tasks}
    for future in futures:
        future.add_done_callback(done.put)
    suspects, address = [], client.scheduler.address
    while futures:
        future = _next_done(client, done)
        try:
            result = future.result()
        except KilledWorker:
            suspects.append(futures.pop(future))
        except CancelledError as error:
            raise InputError(
                f"lost the Dask scheduler at {address} ({error}); the same command resumes"
            ) from None
        else:
            yield futures.pop(future), result
    return suspects


def _next_done(client: Any, done: SimpleQueue[Any]) -> Any:
    told = False
    while True:
        with suppress(Empty):
            return done.get(timeout=_PATIENCE_S)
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


def _in_turn(function: Callable[[Any, Any], Any], task: _Box, shared: Any) -> Any:
    # A worker's threads would share its cached environments.
    with _ONE_AT_A_TIME:
        return function(task.value, shared)
