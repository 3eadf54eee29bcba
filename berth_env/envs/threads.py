"""Helper threads for the batches. An executor's futures would take a tenth of a step's time."""

import os
import threading
from functools import cache
from queue import SimpleQueue
from typing import Any


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def hand_over(thread: int, function: Any, *arguments: Any) -> None:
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
