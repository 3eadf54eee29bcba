"""A progress bar that appears only once the work has taken a while, and suits a log file too."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from berth_env.experiments.bars import refresh_s

DELAY_S = 2.0  # the bar stays hidden for work that ends sooner


@contextmanager
def progress(label: str, total: int, unit: str) -> Iterator[Callable[[], None]]:
    """Show a bar for `total` units of work, and yield a function that counts one unit as done.

    A thread redraws the bar, so that its clock runs on even while one unit takes minutes.
    """
    interval = refresh_s()
    # The endless delay keeps tqdm from drawing the bar before `show` does.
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
