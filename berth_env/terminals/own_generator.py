"""A pool of terminals from a user's `generator`. Each one's rows are read as a calls file is."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from berth_env.config import Config
from berth_env.config.rows import Rows
from berth_env.config.unused import warn_of_unused
from berth_env.core.records import MILLI
from berth_env.errors import InputError, InputWarning, warn
from berth_env.terminals.berthing import berth_names, with_lengths, with_named_berths
from berth_env.terminals.calls_file import dated_terminals
from berth_env.terminals.on_grid import read_columns_for
from berth_env.terminals.terminal import Extent, Terminal
from berth_env.terminals.unused import NAMED_BERTHS, unused_with, warn_of_unused_depths

_NAME = "generator"  # what a message about the whole pool begins with


class GeneratorPool:
    """The `TerminalSource` of a `generator`.

    The spaces must suit every terminal, so all are read and checked at once. The first terminal
    with a fault raises an `InputError`.
    """

    def __init__(self, config: Config) -> None:
        config = config.drawn()
        tables = config.generator.rows if config.generator else ()
        self.config = _with_berths_of_all(tables, config)
        names_berths = self.config.berths != config.berths
        self._terminals: list[Terminal] = []
        self.replay = False
        extents: list[Extent] = []
        unused: dict[str, str] | None = None  # the keys that no terminal so far has a use for
        with _each_warning_once():
            for rows in tables:
                read = read_columns_for(rows, config)
                if not config.berths and bool(berth_names(read)) != names_berths:
                    raise InputError(
                        f"{rows}: some terminals have lengths and others only name berths, but all "
                        "share one waterfront; give every terminal lengths, or set `berths`"
                    )
                read, _ = with_lengths(read, self.config)
                [terminal], extent, replay = dated_terminals(read, self.config)
                self._terminals.append(terminal)
                self.replay |= replay
                extents.append(extent)
                warn_of_unused_depths(read, config)
                own = unused_with(read, config) | (NAMED_BERTHS if names_berths else {})
                unused = own if unused is None else {k: v for k, v in unused.items() if k in own}
        self.extent = _enclosing(extents)
        warn_of_unused(config.given, unused or {}, _NAME)

    def __len__(self) -> int:
        return len(self._terminals)

    def __getitem__(self, index: int) -> Terminal:
        return self._terminals[index]


def _with_berths_of_all(tables: Sequence[Rows], config: Config) -> Config:
    """If the rows name berths in place of lengths, give the config every berth that any names."""
    if config.berths:
        return config
    names: set[str] = set()
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # they are read again
        for rows in tables:
            if not (own := berth_names(read_columns_for(rows, config))):
                break
            names |= own
    return with_named_berths(config, names, _NAME) if names else config


def _enclosing(extents: Sequence[Extent]) -> Extent:
    """The bounds that hold for all these terminals."""
    most = Extent._make(map(max, zip(*extents, strict=True)))
    # At a terminal without weights, every call weighs 1.
    heaviest = max(extent.heaviest or MILLI for extent in extents) if most.heaviest else 0
    shortest = min(extent.shortest_vessel for extent in extents)
    return most._replace(shortest_vessel=shortest, heaviest=heaviest)


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Pass on only the first of the warnings that one line of code gives, with their number."""
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        yield
    by_line = defaultdict(list)
    for one in caught or ():
        by_line[one.filename, one.lineno].append(one)
    for first, *others in by_line.values():
        if first.category is not InputWarning:
            warnings.warn_explicit(first.message, first.category, first.filename, first.lineno)
        elif others:
            warn(f"{first.message} (and likewise at {len(others)} more of the terminals)")
        else:
            warn(str(first.message))
