"""A progress bar that appears once work takes long, in a log file too."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from berth_env.experiments.bars import refresh_s

DELAY_S = 2.0


@contextmanager
def progress(label: str, total: int, unit: str) -> Iterator[Callable[[], None]]:
    """Yield what counts one more. The clock runs on in between, since one may take minutes."""
    interval = refresh_s()
    bar = tqdm(desc=label, total=total, unit=unit, leave=False, delay=float("inf"))
    over = threading.Event()

    def show() -> None:
        wait = DELAY_S
        while not over.wait(wait):
            bar.delay, wait = 0, interval
            bar.refresh()

    def count() -> None:
        bar.n += 1
        bar.total = max(bar.total, bar.n)

    ticker = threading.Thread(target=show, daemon=True)
    ticker.start()
    try:
        yield count
    finally:
        over.set()
        ticker.join()
        bar.close()
