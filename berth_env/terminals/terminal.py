"""A terminal's calls, the interface of the sources of terminals, and an episode's warm start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from berth_env.config import Config
from berth_env.core.arrays import after_unpickling
from berth_env.core.episode.handling import most_work
from berth_env.core.records import CALL, NEVER, NEXT_WEEK, Records, Rules


@dataclass(frozen=True)
class Terminal:
    """The calls of an episode, before any disruption is drawn.

    The arrays hold `CALL` records, whose times are time steps from the episode's start.

    Attributes:
        calls: The calls in order of template start, beginning with those of the warm start.
        vessels: The name of each call's vessel.
        next_week: The calls of the week after the episode, whose exports already enter the yard.
        revisions: The announcements of a calls file, ordered by call and then by time.
        origin: The date and time of time step 0, if the calls come from a file with dates.
    """

    calls: Records
    vessels: tuple[str, ...]
    next_week: Records = field(default_factory=lambda: np.zeros(0, CALL))
    revisions: Records = field(default_factory=lambda: np.zeros(0, CALL))
    origin: datetime | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in state.keys() & {"calls", "next_week", "revisions", "rows"}:
            vars(self)[name] = after_unpickling(state[name])

    @cached_property
    def rows(self) -> Records:
        """All the records in one array, as the kernel that draws an episode takes them."""
        return np.concatenate([self.calls, self.next_week, self.revisions]).astype(CALL)


class Extent(NamedTuple):
    """Bounds on all of a source's terminals, from which the state and the spaces are sized.

    Attributes:
        calls: The most calls in an episode, including those of the warm start.
        weeks: The most weeks in an episode.
        calls_a_week: The most calls in a week.
        shortest_vessel: The least length of a vessel, in segments.
        longest_template_stay: The longest handling time in a template, in time steps. With a pool
            of cranes, the template's work with a call's fewest cranes counts too.
        longest_stay: The longest true handling time, in time steps. Where a file records actual
            stays, this must stay hidden from planners.
        most_teu: The most imports, or exports, of one call. 0 leaves the yard out.
        next_week: The most calls in the week after an episode.
        heaviest: The largest weight of a call's cost, in thousandths. 0 if calls have no weights.
        revised: Whether the announcements come from a file's revisions.
        revisions: The most such revisions of one call.
        longest_with_fewest_cranes: The longest that the draws can make a handling time, if the call
            gets its fewest cranes. It is 0 if there is no pool.
    """

    calls: int
    weeks: int
    calls_a_week: int
    shortest_vessel: int
    longest_template_stay: int
    longest_stay: int
    most_teu: int
    next_week: int = 0
    heaviest: int = 0
    revised: bool = False
    revisions: int = 0
    longest_with_fewest_cranes: int = 0


class TerminalSource(Protocol):
    """A sequence of terminals. An environment sees generated ones and users' files through it."""

    @property
    def config(self) -> Config:
        """The config that was given, plus any berths that a file names, and a generator's rows."""

    @property
    def extent(self) -> Extent:
        """The bounds that hold for all of the source's terminals."""

    @property
    def replay(self) -> bool:
        """Whether any calls carry their true arrivals and handling times."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int) -> Terminal: ...


def longest_with_fewest_cranes(rules: Rules, work: int, usual: int, fewest: int) -> int:
    """The longest that the draws can make a stay, given its template's work and `usual` cranes."""
    return math.ceil(most_work(rules, work, usual) / fewest)


def warm_weeks(rules: Rules, longest_stay: int) -> int:
    """How many earlier weeks can still hold quay or yard when an episode opens."""
    return math.ceil((longest_stay + rules.dwell) / rules.week)


def repeat_weekly(services: Records, names: list[str], rules: Rules, weeks: int) -> Terminal:
    """Make a terminal that repeats one week's `services` for so many `weeks`, with a warm start."""
    before = warm_weeks(rules, int((services["template_end"] - services["template_start"]).max()))
    calls = np.tile(services, before + weeks + 1)
    service = np.tile(np.arange(len(services)), before + weeks + 1)
    # A service that waits into Monday belongs to the week in which it starts.
    week = np.repeat(np.arange(-before, weeks + 1), len(services))
    week -= calls["template_start"] // rules.week
    for time in ("eta", "template_start", "template_end"):
        calls[time] += week * rules.week
    for time in ("arrival", "arrival_min", "arrival_max"):
        calls[time] = calls["eta"]
    order = np.argsort(calls["template_start"], kind="stable")
    calls = calls[order]
    own = len(calls) - len(services)  # the rest are the week after the episode
    return open_warm(calls[:own], [names[i] for i in service[order]], rules, 0, calls[own:])


def open_warm(
    calls: Records, names: Sequence[str], rules: Rules, origin: int, next_week: Records = None
) -> Terminal:
    """Make the terminal of an episode that begins at time step `origin`, with a warm start.

    A warm start means that the terminal is not empty: a call that began before `origin` follows the
    template, and is kept if it is still at the quay or its imports are still in the yard.

    Args:
        calls: The records of all calls up to the episode's end, in order of template start.
        names: The name of each call's vessel.
        rules: The config on its grid.
        origin: The episode's first time step, from which the terminal's times will count.
        next_week: The calls of the week after the episode, which bring only their exports.
    """
    gone_at = calls["template_end"] + np.where(calls["imports"] > 0, rules.dwell, 0)
    kept = np.flatnonzero(gone_at > origin)
    calls = calls[kept]
    following = calls[:0] if next_week is None else next_week[next_week["exports"] > 0]
    for time in ("eta", "template_start", "template_end", "arrival", "arrival_min", "arrival_max"):
        calls[time] -= origin
        following[time] -= origin
    calls["start"], calls["position"] = NEVER, 0
    _carry_over(calls[: np.searchsorted(calls["template_start"], 0)], rules.crane_pool)
    _keep_exports_only(following)
    stayed = calls["handling"] > 0
    return Terminal(calls[stayed], tuple(names[index] for index in kept[stayed]), following)


def _carry_over(past: Records, pool: int) -> None:
    """Commit the calls that began before the episode, as the template has them."""
    past["start"], past["position"] = past["template_start"], past["template_position"]
    past["arrival"] = past["arrival_min"] = past["arrival_max"] = past["eta"]
    past["handling"] = past["template_end"] - past["start"]
    past["carried_over"], past["slippage"] = 1, 0
    # Where a user's template overlaps, the earlier vessel is taken to have left in time.
    low, high = past["position"], past["position"] + past["length"]
    for index, call in enumerate(past):
        later = slice(index + 1, None)
        shares_quay = (low[later] < high[index]) & (low[index] < high[later])
        next_starts = past["start"][later][shares_quay]
        call["handling"] = (next_starts - call["start"]).min(initial=call["handling"])
    if pool:
        _keep_within_pool(past, pool)


def _keep_within_pool(past: Records, pool: int) -> None:
    """Where a user's template needs too many cranes, the earlier vessels have left in time too."""
    for index, start in enumerate(past["start"].tolist()):
        alongside = np.flatnonzero((past["start"] + past["handling"])[: index + 1] > start)
        while past["cranes"][alongside].sum() > pool:
            earliest, alongside = past[alongside[0]], alongside[1:]
            earliest["handling"] = start - earliest["start"]
    # These calls have followed the template, so their work is what took that long.
    differs = -(-past["template_work"] // past["cranes"]) != past["handling"]
    past["work"] = np.where(differs, past["handling"] * past["cranes"], past["template_work"])


def _keep_exports_only(following: Records) -> None:
    """Let the calls after the episode follow the template, and count only for their exports."""
    following["kind"], following["announced"] = NEXT_WEEK, -NEVER
    following["imports"] = following["slippage"] = 0
    following["start"], following["arrival"] = following["template_start"], following["eta"]
    following["handling"] = following["template_end"] - following["start"]
