"""A calls file as terminals: the whole dated list, or the episodes that it is cut into."""

from datetime import datetime, time
from pathlib import Path

import numpy as np

from berth_env.config import Config
from berth_env.config.kernel_rules import make_rules
from berth_env.core.records import Records, Rules
from berth_env.core.resources.dated_template import give_positions
from berth_env.core.resources.quay import NOWHERE, new_quay
from berth_env.errors import InputError, warn
from berth_env.tables.call_rows import CallRows, listing, read_call_rows
from berth_env.terminals.on_grid import extent_of, put_on_grid, warn_of_overlaps
from berth_env.terminals.terminal import Terminal, open_warm


class CallsFile:
    def __init__(self, path: Path, config: Config) -> None:
        rules, read = make_rules(config), read_call_rows(path, config)
        listed = put_on_grid(read, config, rules)
        if (listed.calls["template_position"] == NOWHERE).any():
            planned = listed.calls["template_start"].copy()
            give_positions(listed.calls, new_quay(rules.segments, len(planned)))
            moved = [
                listed.rows[i] for i in np.flatnonzero(listed.calls["template_start"] > planned)
            ]
            if moved:
                named = listing([f"{c.vessel} (row {c.row.number})" for c in moved], len(moved))
                warn(f"{path}: the template built starts these later, for lack of room: {named}")
        calls, rows = listed.sorted("template_start")
        warn_of_overlaps(read, calls, rows)

        self.replay = rows[0].ata is not None
        names = [row.vessel for row in rows]
        self._terminals = [
            open_warm(calls[:stop], names, rules, origin, calls[stop:after])
            for origin, stop, after in _episodes(calls, read, config, rules)
        ]
        # Sized on the whole list, so that an agent trained on one part fits the other.
        weeks = int(calls["template_start"].max()) // rules.week + 1
        following = max(len(terminal.next_week) for terminal in self._terminals)
        self.extent = extent_of(calls, rules, len(calls), weeks)._replace(next_week=following)

    def __len__(self) -> int:
        return len(self._terminals)

    def __getitem__(self, index: int) -> Terminal:
        return self._terminals[index]


def _episodes(
    calls: Records, read: CallRows, config: Config, rules: Rules
) -> list[tuple[int, int, int]]:
    """Each episode's first step, and the indices after its last call and after its next week."""
    starts = calls["template_start"]
    first, last = 0, int(starts[-1]) + 1
    if config.split != "all":
        split = config.grid.steps_up(_split_hour(read, config))
        first, last = (0, min(split, last)) if config.split == "train" else (max(split, 0), last)
    length = config.weeks * rules.week if config.cut else max(last - first, 1)
    episodes = []
    for origin in range(first, last, length):
        end = min(origin + length, last)
        begin, stop, after = np.searchsorted(starts, [origin, end, end + rules.week]).tolist()
        episodes += [(origin, stop, after)] if stop > begin else []
    if not episodes:
        raise InputError(
            f"{read.table.path}: split_date = {config.split_date} "
            f"leaves no calls to {config.split} on"
        )
    return episodes


def _split_hour(read: CallRows, config: Config) -> float:
    split = config.split_date
    if split is None or isinstance(split, float) != (read.origin is None):
        kind = "hours" if read.origin is None else "a date"
        raise InputError(f"{read.table.path}: split_date should be {kind}, as the file's times are")
    if isinstance(split, float) or read.origin is None:
        return float(split)  # type: ignore[arg-type]
    midnight = datetime.combine(split, time(), read.origin.tzinfo)
    return (midnight.timestamp() - read.origin.timestamp()) / 3600
