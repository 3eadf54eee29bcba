"""Progress bars that show in a log file too, without flooding it."""

import sys

from tqdm import tqdm

_SHOWN_EVERY_S, _LOGGED_EVERY_S = 0.2, 10


def refresh_s() -> float:
    return _SHOWN_EVERY_S if sys.stderr.isatty() else _LOGGED_EVERY_S


def episode_bar(total: int, done: int = 0) -> tqdm:
    return tqdm(total=total, initial=done, unit=" episodes", leave=False, mininterval=refresh_s())
