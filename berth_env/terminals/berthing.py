"""A file's berths and positions, on the config's waterfront."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from berth_env.config import Berth, Config
from berth_env.core.resources.waterfront import NOWHERE
from berth_env.errors import InputError, unknown, warn
from berth_env.tables.call_rows import CallRow, CallRows, name_and_row
from berth_env.tables.columns import spelling
from berth_env.tables.plausibility import listing

_USUAL_LENGTH_M = 300  # of a one-vessel berth that is known by its name alone


class Place(NamedTuple):
    """A call's template place on the grid. Either may be NOWHERE, for the template to settle."""

    part: int
    position: int


def with_lengths(read: CallRows, config: Config) -> tuple[CallRows, Config]:
    """Make do without lengths. Unless the config has berths, each name is a one-vessel berth."""
    if read.has_lengths:
        return read, config
    length_m = config.default_length_m
    names = sorted({call.berth for call in read.calls if call.berth}, key=_natural_order)
    names = list({name.casefold(): name for name in names}.values())
    if names and not config.berths:
        whole_m = config.grid.metres(config.grid.length(length_m or _USUAL_LENGTH_M))
        berths = [Berth(name=name, length_m=whole_m, one_vessel=True) for name in names]
        config = config.replace(berths=berths)
        read.table.unused_keys["quay_m"] = (
            "a file without lengths is played at the berths that it names. To play it on one "
            "quay, add lengths with `berth import --set default_length_m=…`"
        )
        warn(
            f"{read.table.path}: it has no lengths, so each of {listing(names, len(names))} is a "
            f"one-vessel berth of {whole_m:g} m"
        )
    if not length_m:
        if not config.berths or not all(berth.one_vessel for berth in config.berths):
            read.table.refuse_faults()
            raise InputError(f"{read.table.path}: it has no lengths; set `default_length_m`")
        shortest = min(config.grid.segments_down(berth.length_m) for berth in config.berths)
        length_m = config.grid.metres(shortest)
    return read._replace(calls=[call._replace(length_m=length_m) for call in read.calls]), config


def _natural_order(name: str) -> list[tuple[str, int]]:
    """B2 comes before B10."""
    words = re.findall(r"(\D*)(\d{0,9})", name.casefold())
    return [*((text, int(digits or 0)) for text, digits in words), (name, 0)]


def find_places(read: CallRows, config: Config) -> dict[int, Place]:
    """Each call's place, by its row's number. A call that fits nowhere makes its row faulty."""
    table, waterfront = read.table, _Waterfront(config)
    named = {}
    for call in read.calls:
        if misfit := config.misfit(call.length_m, call.draught_m):
            column = "draught_m" if misfit.startswith("draws") else "length_m"
            table.add_fault(call.row, column, f"means that {call.vessel} fits nowhere: it {misfit}")
        elif (part := waterfront.find(call.berth)) is None:
            names = (berth.name for berth in config.berths)
            table.add_fault(call.row, "berth", f"is an {unknown('berth', str(call.berth), names)}")
        else:
            named[call.row.number] = call, part
    both = [
        pair for pair in named.values() if pair[0].position_m is not None and pair[1] != NOWHERE
    ]
    by_berth = not all(waterfront.holds(*pair, False) for pair in both)
    by_berth = by_berth and all(waterfront.holds(*pair, True) for pair in both)
    if by_berth:
        warn(f"{table.path}: position_m is taken to count from the start of each call's berth")

    places, unfit = {}, []
    for number, (call, part) in named.items():
        is_by_berth = by_berth and part != NOWHERE
        part = waterfront.part_at(call) if part == NOWHERE else part
        if part != NOWHERE and not config.fits(
            waterfront.berths[part], call.length_m, call.draught_m
        ):
            unfit.append(f"{name_and_row(call)} at {waterfront.berths[part].name}")
            places[number] = Place(NOWHERE, NOWHERE)
        elif call.position_m is None or waterfront.holds(call, part, is_by_berth):
            places[number] = waterfront.place(call, part, is_by_berth)
        else:
            table.add_fault(call.row, "position_m", waterfront.overreach(call, part))
    if unfit and not table.faults:
        warn(
            f"{table.path}: too long or too deep for their berths, these get another in the "
            f"template: {listing(unfit, len(unfit))}"
        )
    return places


class _Waterfront:
    """The berths end to end, in metres as the user counts them and in segments."""

    def __init__(self, config: Config) -> None:
        self.config, self.berths = config, config.waterfront
        lengths = [berth.length_m for berth in self.berths]
        self.starts_m = [0.0, *itertools.accumulate(lengths)]
        self.lows = [0, *itertools.accumulate(map(config.grid.segments_down, lengths))]
        self._parts: list[dict[str, list[int]]] = [{}, {}, {}]
        for part, berth in enumerate(config.berths):
            for parts, key in zip(self._parts, _keys(berth.name), strict=True):
                parts.setdefault(key, []).append(part)

    def find(self, name: str | None) -> int | None:
        """The part of a name, spelled as loosely as still picks one; NOWHERE for no name."""
        if name is None:
            return NOWHERE
        found = (parts.get(key, []) for parts, key in zip(self._parts, _keys(name), strict=True))
        return next((parts[0] for parts in found if len(parts) == 1), None)

    def part_at(self, call: CallRow) -> int:
        if call.position_m is None:
            return NOWHERE
        middle = call.position_m + call.length_m / 2
        return sum(start <= middle for start in self.starts_m[1:-1])

    def holds(self, call: CallRow, part: int, by_berth: bool) -> bool:
        offset = self._offset_m(call, part, by_berth)
        # A position may come from our own output, in which the berths before it are rounded down.
        rounding = self.starts_m[part] - self.config.grid.metres(self.lows[part])
        return -rounding - 1e-6 <= offset <= self.berths[part].length_m - call.length_m + 1e-6

    def place(self, call: CallRow, part: int, by_berth: bool) -> Place:
        grid, kept = self.config.grid, part if self.config.berths else NOWHERE
        if part != NOWHERE and self.berths[part].one_vessel:
            return Place(kept, self.lows[part])
        if call.position_m is None:
            return Place(kept, NOWHERE)
        offset = grid.segments_down(self._offset_m(call, part, by_berth) + grid.segment_m / 2)
        last = self.lows[part + 1] - grid.length(call.length_m)
        return Place(kept, min(self.lows[part] + max(offset, 0), last))

    def overreach(self, call: CallRow, part: int) -> str:
        problem = f"means that {call.vessel}, {call.length_m:g} m long, reaches past "
        if not self.config.berths:
            return problem + f"the quay (quay_m = {self.config.quay_m:g})"
        span = f"from {self.starts_m[part]:g} to {self.starts_m[part + 1]:g} m"
        return problem + f"{self.berths[part].name}, which lies {span} along the berths"

    def _offset_m(self, call: CallRow, part: int, by_berth: bool) -> float:
        return (call.position_m or 0) - (0 if by_berth else self.starts_m[part])


def _keys(name: str) -> Iterator[str]:
    yield name.casefold()
    yield spelling(name)
    yield re.sub(r"quay|berth|(?<!\d)0+(?=\d)", "", spelling(name))
