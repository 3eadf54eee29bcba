"""Progress bars that show in a log file too, without flooding it."""

import sys

from tqdm import tqdm

_SHOWN_EVERY_S, _LOGGED_EVERY_S = 0.2, 10


def refresh_s() -> float:
    """Return the seconds between two updates of a bar, which are more in a log than on a screen."""
    return _SHOWN_EVERY_S if sys.stderr.isatty() else _LOGGED_EVERY_S


def episode_bar(total: int, done: int = 0) -> tqdm:
    """Make a bar that counts up to `total` episodes, of which `done` were played earlier."""
    return tqdm(total=total, initial=done, unit=" episodes", leave=False, mininterval=refresh_s())
