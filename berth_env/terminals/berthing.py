"""Matching the berths and positions in a file to the config's waterfront."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from berth_env.config import Berth, Config
from berth_env.core.resources.waterfront import NOWHERE
from berth_env.errors import InputError, unknown, warn
from berth_env.tables.call_rows import CallRow, CallRows, name_and_row
from berth_env.tables.columns import spelling
from berth_env.tables.plausibility import listing
from berth_env.terminals.unused import NAMED_BERTHS

_USUAL_LENGTH_M = 300  # of a one-vessel berth that is known by its name alone


class Place(NamedTuple):
    """Where a file puts a call. Either field may be NOWHERE, and is then chosen for the template.

    Attributes:
        part: The index of the call's berth among the config's `berths`.
        position: The call's position, in segments from the start of the waterfront.
    """

    part: int
    position: int


def with_lengths(read: CallRows, config: Config) -> tuple[CallRows, Config]:
    """Give lengths to the calls of a file that has none, and return the calls and the config.

    Unless the config has berths, each berth that the file names becomes a one-vessel berth of the
    returned config. Each call gets `default_length_m`, or else the length of the shortest berth.
    """
    if read.has_lengths:
        return read, config
    length_m = config.default_length_m
    if not config.berths and (names := berth_names(read)):
        config = with_named_berths(config, names, read.table.path)
        read.table.unused_keys.update(NAMED_BERTHS)
    if not length_m:
        if not config.berths or not all(berth.one_vessel for berth in config.berths):
            read.table.refuse_faults()
            raise InputError(f"{read.table.path}: it has no lengths; set `default_length_m`")
        shortest = min(config.grid.segments_down(berth.length_m) for berth in config.berths)
        length_m = config.grid.metres(shortest)
    return read._replace(calls=[call._replace(length_m=length_m) for call in read.calls]), config


def berth_names(read: CallRows) -> set[str]:
    """The berths that a file names in place of lengths. A file with lengths has none."""
    return set() if read.has_lengths else {call.berth for call in read.calls if call.berth}


def with_named_berths(config: Config, names: Iterable[str], path: object) -> Config:
    """Give the config a one-vessel berth for each name, with a warning that begins with `path`."""
    names = list({name.casefold(): name for name in sorted(names, key=_natural_order)}.values())
    whole_m = config.grid.metres(config.grid.length(config.default_length_m or _USUAL_LENGTH_M))
    berths = [Berth(name=name, length_m=whole_m, one_vessel=True) for name in names]
    config = config.replace(berths=berths)
    warn(
        f"{path}: it has no lengths, so each of {listing(names, len(names))} is a "
        f"one-vessel berth of {whole_m:g} m"
    )
    return config


def _natural_order(name: str) -> list[tuple[str, int]]:
    """A sort key by which B2 comes before B10."""
    words = re.findall(r"(\D*)(\d{0,9})", name.casefold())
    return [*((text, int(digits or 0)) for text, digits in words), (name, 0)]


def find_places(read: CallRows, config: Config) -> dict[int, Place]:
    """Find each call's berth and position on the grid, by the number of its row.

    A row is marked as faulty if its vessel fits nowhere, its berth is unknown, or its position is
    off its berth. A call that does not fit its own berth is left to be placed elsewhere.
    """
    table, waterfront = read.table, _Waterfront(config)
    named: list[tuple[CallRow, int]] = []  # each call, with the berth that its row names
    for call in read.calls:
        if misfit := config.misfit(call.length_m, call.draught_m):
            column = "draught_m" if misfit.startswith("draws") else "length_m"
            table.add_fault(call.row, column, f"means that {call.vessel} fits nowhere: it {misfit}")
        elif (berth := waterfront.find(call.berth)) is None:
            names = (known.name for known in config.berths)
            table.add_fault(call.row, "berth", f"is an {unknown('berth', str(call.berth), names)}")
        else:
            named.append((call, berth))
    by_berth = _positions_count_by_berth(named, waterfront)
    if by_berth:
        warn(f"{table.path}: position_m is taken to count from the start of each call's berth")

    places, unfit = {}, []
    for call, named_berth in named:
        is_by_berth = by_berth and named_berth != NOWHERE
        berth = waterfront.berth_at(call) if named_berth == NOWHERE else named_berth
        if berth != NOWHERE and not config.fits(
            waterfront.berths[berth], call.length_m, call.draught_m
        ):
            unfit.append(f"{name_and_row(call)} at {waterfront.berths[berth].name}")
            places[call.row.number] = Place(NOWHERE, NOWHERE)
        elif call.position_m is None or waterfront.holds(call, berth, is_by_berth):
            places[call.row.number] = waterfront.place(call, berth, is_by_berth)
        else:
            table.add_fault(call.row, "position_m", waterfront.describe_overhang(call, berth))
    if unfit and not table.faults:
        warn(
            f"{table.path}: these calls are too long or too deep for their berths, and get "
            f"another in the template: {listing(unfit, len(unfit))}"
        )
    return places


def _positions_count_by_berth(named: list[tuple[CallRow, int]], waterfront: "_Waterfront") -> bool:
    """Whether the positions make sense only if each counts from the start of its own berth."""
    placed = [
        (call, berth) for call, berth in named if call.position_m is not None and berth != NOWHERE
    ]
    if all(waterfront.holds(call, berth, by_berth=False) for call, berth in placed):
        return False
    return all(waterfront.holds(call, berth, by_berth=True) for call, berth in placed)


class _Waterfront:
    """The berths end to end, both in metres as the user counts them and in segments.

    A berth is given by its index. `by_berth` says that a call's `position_m` counts from the start
    of its berth, and not from the start of the waterfront.
    """

    def __init__(self, config: Config) -> None:
        self.config, self.berths = config, config.waterfront
        lengths = [berth.length_m for berth in self.berths]
        self.starts_m = [0.0, *itertools.accumulate(lengths)]
        self.lows = [0, *itertools.accumulate(map(config.grid.segments_down, lengths))]
        # For each of the three forms of a name, the berths that have it.
        self._by_form: list[dict[str, list[int]]] = [{}, {}, {}]
        for index, berth in enumerate(config.berths):
            for berths, form in zip(self._by_form, _forms(berth.name), strict=True):
                berths.setdefault(form, []).append(index)

    def find(self, name: str | None) -> int | None:
        """The berth that a name means: NOWHERE if there is no name, and None if it is unknown."""
        if name is None:
            return NOWHERE
        for berths, form in zip(self._by_form, _forms(name), strict=True):
            if len(berths.get(form, [])) == 1:
                return berths[form][0]
        return None

    def berth_at(self, call: CallRow) -> int:
        """The berth in which the middle of the vessel lies, or NOWHERE if it has no position."""
        if call.position_m is None:
            return NOWHERE
        middle = call.position_m + call.length_m / 2
        return sum(start <= middle for start in self.starts_m[1:-1])

    def holds(self, call: CallRow, berth: int, by_berth: bool) -> bool:
        """Whether the vessel lies wholly within the berth at its `position_m`."""
        offset = self._offset_m(call, berth, by_berth)
        # A position may come from our own output, in which the berths before it are rounded down.
        rounding = self.starts_m[berth] - self.config.grid.metres(self.lows[berth])
        return -rounding - 1e-6 <= offset <= self.berths[berth].length_m - call.length_m + 1e-6

    def place(self, call: CallRow, berth: int, by_berth: bool) -> Place:
        """Round the call's position to the nearest segment at which it lies within the berth."""
        grid = self.config.grid
        kept = berth if self.config.berths else NOWHERE  # kernels give a plain quay no berths
        if berth != NOWHERE and self.berths[berth].one_vessel:
            return Place(kept, self.lows[berth])
        if call.position_m is None:
            return Place(kept, NOWHERE)
        offset = grid.segments_down(self._offset_m(call, berth, by_berth) + grid.segment_m / 2)
        last = self.lows[berth + 1] - grid.length(call.length_m)
        return Place(kept, min(self.lows[berth] + max(offset, 0), last))

    def describe_overhang(self, call: CallRow, berth: int) -> str:
        problem = f"means that {call.vessel}, {call.length_m:g} m long, reaches past "
        if not self.config.berths:
            return problem + f"the quay (quay_m = {self.config.quay_m:g})"
        span = f"from {self.starts_m[berth]:g} to {self.starts_m[berth + 1]:g} m"
        return problem + f"{self.berths[berth].name}, which lies {span} along the berths"

    def _offset_m(self, call: CallRow, berth: int, by_berth: bool) -> float:
        return (call.position_m or 0) - (0 if by_berth else self.starts_m[berth])


def _forms(name: str) -> Iterator[str]:
    """Yield ever looser forms of a berth's name: `berth 03-a`, `berth03a` and `3a`."""
    yield name.casefold()
    yield spelling(name)
    yield re.sub(r"quay|berth|(?<!\d)0+(?=\d)", "", spelling(name))
