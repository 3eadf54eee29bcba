"""A calls file as terminals: the whole dated list, or the episodes that it is cut into."""

from dataclasses import replace
from datetime import datetime, time

import numpy as np

from berth_env.config import Config
from berth_env.config.kernel_rules import make_berths, make_rules
from berth_env.config.rows import Source
from berth_env.core.records import CALL, REVISED, Records, Rules
from berth_env.core.resources.dated_template import give_positions
from berth_env.core.resources.quay import NOWHERE, new_quay
from berth_env.errors import InputError, warn
from berth_env.tables.call_rows import CallRows, name_and_row
from berth_env.tables.hours import later
from berth_env.tables.plausibility import listing
from berth_env.terminals.cranes import overruns, warn_of_cranes
from berth_env.terminals.on_grid import (
    GridCalls,
    extent_of,
    put_on_grid,
    read_for,
    revisions_on_grid,
    warn_of_overlaps,
)
from berth_env.terminals.terminal import Extent, Terminal, open_warm
from berth_env.terminals.unused import warn_of_unused_with


class CallsFile:
    """The `TerminalSource` of a calls file. It has one terminal for each episode of the file.

    The file is read and checked at once, and a fault raises an `InputError`.
    """

    def __init__(self, path: Source, config: Config) -> None:
        read, self.config = read_for(path, config)
        self._terminals, self.extent, self.replay = dated_terminals(read, self.config)
        warn_of_unused_with(read, self.config)

    def __len__(self) -> int:
        return len(self._terminals)

    def __getitem__(self, index: int) -> Terminal:
        return self._terminals[index]


def dated_terminals(read: CallRows, config: Config) -> tuple[list[Terminal], Extent, bool]:
    """Check a dated list of calls, and make a terminal of each of its episodes.

    Also return the bounds on those terminals, and whether any call has a recorded arrival.
    """
    path, rules = read.table.path, make_rules(config)
    listed = _with_positions(put_on_grid(read, config, rules), path, config, rules)
    calls, rows, _ = listed.sorted("template_start")
    warn_of_overlaps(read, calls, rows)
    warn_of_cranes(read, calls, rows, rules.crane_pool)

    calls["source"] = np.arange(len(calls))
    names = [row.vessel for row in rows]
    revisions = [revisions_on_grid(row, config.grid) for row in rows]
    terminals = []
    for origin, stop, after in _episodes(calls, read, config, rules):
        terminal = open_warm(calls[:stop], names, rules, origin, calls[stop:after])
        date = read.origin and later(read.origin, config.grid.hours(origin))
        revised = _revision_rows(terminal.calls, revisions, origin)
        terminals.append(replace(terminal, revisions=revised, origin=date))
    # The spaces are sized for the whole list, so that the train and test parts share them.
    weeks = int(calls["template_start"].max()) // rules.week + 1
    extent = extent_of(calls, rules, len(calls), weeks)._replace(
        next_week=max(len(terminal.next_week) for terminal in terminals),
        revised=rows[0].announced is not None,
        revisions=max(map(len, revisions)),
    )
    if extent.revised and config.foresight_h is None:
        warn(
            f"{path}: a planner is told the true arrivals of its whole period; set "
            "`foresight_h` to 0 to plan on the revisions alone"
        )
    return terminals, extent, any(row.ata is not None for row in rows)


def _with_positions(listed: GridCalls, path: Source, config: Config, rules: Rules) -> GridCalls:
    """Give a template position to each call that lacks one, first to those that name a berth.

    A call that finds no room starts later in the template, and a warning names it.
    """
    moved = []
    for only_named in (True, False):
        calls, rows, named = listed
        to_place = calls["template_position"] == NOWHERE
        if only_named:
            to_place &= named != NOWHERE
        if to_place.any():
            planned = calls["template_start"].copy()
            quay = new_quay(rules.segments, len(calls), make_berths(config), rules.crane_pool)
            late_by = overruns(calls)  # such a call holds its place and cranes until it is done
            calls["template_end"] += late_by
            give_positions(calls, quay, named, only_named)
            calls["template_end"] -= late_by
            moved += [rows[index] for index in np.flatnonzero(calls["template_start"] > planned)]
            listed = listed.sorted("template_start")
    if moved:
        names = listing(list(map(name_and_row, moved)), len(moved))
        lack = "room or cranes" if rules.crane_pool else "room"
        warn(
            f"{path}: for lack of {lack}, the template that was built starts and ends these calls "
            f"later than their rows ask; give `position_m` to keep their times: {names}"
        )
    return listed


def _revision_rows(calls: Records, revisions: list[list[tuple[int, int]]], origin: int) -> Records:
    """List the revisions of these calls as records, in time steps from the episode's `origin`."""
    found = [
        (index, at - origin, shift)
        for index, source in enumerate(calls["source"].tolist())
        for at, shift in revisions[source]
    ]
    rows = np.zeros(len(found), CALL)
    rows["source"], rows["announced"], rows["slippage"] = np.reshape(found, (-1, 3)).T
    rows["kind"] = REVISED
    return rows


def _episodes(
    calls: Records, read: CallRows, config: Config, rules: Rules
) -> list[tuple[int, int, int]]:
    """Apply `split` and `cut` to the calls, which are in order of template start.

    For each episode that has calls, return its first time step, the index after its last call, and
    the index after the last call of the week that follows it.
    """
    starts = calls["template_start"]
    first, last = 0, int(starts[-1]) + 1
    if config.split != "all":
        split = config.grid.steps_up(split_hour(read, config))
        first, last = (0, min(split, last)) if config.split == "train" else (max(split, 0), last)
    length = config.weeks * rules.week if config.cut else max(last - first, 1)
    episodes = []
    for origin in range(first, last, length):
        end = min(origin + length, last)
        begin, stop, after = np.searchsorted(starts, [origin, end, end + rules.week]).tolist()
        if stop > begin:
            episodes.append((origin, stop, after))
    if not episodes:
        raise InputError(
            f"{read.table.path}: split_date = {config.split_date} "
            f"leaves no calls to {config.split} on"
        )
    return episodes


def split_hour(read: CallRows, config: Config) -> float:
    """The config's `split_date`, in hours from the file's origin."""
    split = config.split_date
    if split is None or isinstance(split, float) != (read.origin is None):
        kind = "hours" if read.origin is None else "a date"
        raise InputError(f"{read.table.path}: split_date should be {kind}, as the file's times are")
    if isinstance(split, float) or read.origin is None:
        return float(split)  # type: ignore[arg-type]
    midnight = datetime.combine(split, time(), read.origin.tzinfo)
    return (midnight.timestamp() - read.origin.timestamp()) / 3600
