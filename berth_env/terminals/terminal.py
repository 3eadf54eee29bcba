"""A terminal, and the sources that episodes draw terminals from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from berth_env.config import Config
from berth_env.core.arrays import after_unpickling
from berth_env.core.records import CALL, NEVER, NEXT_WEEK, Records, Rules


@dataclass(frozen=True)
class Terminal:
    """An episode's calls before any draw, in order of template start, and their vessels."""

    calls: Records
    vessels: tuple[str, ...]
    next_week: Records = field(default_factory=lambda: np.zeros(0, CALL))
    revisions: Records = field(default_factory=lambda: np.zeros(0, CALL))  # by call, then time
    origin: datetime | None = None  # step 0, for a file with dates

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in state.keys() & {"calls", "next_week", "revisions", "rows"}:
            vars(self)[name] = after_unpickling(state[name])

    @cached_property
    def rows(self) -> Records:
        """What an episode is drawn from."""
        return np.concatenate([self.calls, self.next_week, self.revisions]).astype(CALL)


class Extent(NamedTuple):
    """Bounds on a source's terminals, which size the state and the observation."""

    calls: int
    weeks: int
    calls_a_week: int
    shortest_vessel: int
    longest_template_stay: int
    longest_stay: int  # hidden from planners where it comes from a record
    most_teu: int  # imports or exports of one call; 0 leaves the yard out
    next_week: int = 0  # the most calls in the week after an episode
    heaviest: int = 0  # the largest weight, in thousandths; 0 where calls have none
    revised: bool = False  # do announcements come from a file's revisions?
    revisions: int = 0  # the most of one call


class TerminalSource(Protocol):
    """Generated terminals and users' files look the same to an environment."""

    @property
    def config(self) -> Config:
        """The one given, with the berths that a file without lengths names."""

    @property
    def extent(self) -> Extent: ...

    @property
    def replay(self) -> bool:
        """Whether any calls carry their true arrivals and handling times."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int) -> Terminal: ...


def warm_weeks(rules: Rules, longest_stay: int) -> int:
    """How many earlier weeks can still hold quay or yard when an episode opens."""
    return -(-(longest_stay + rules.dwell) // rules.week)


def repeat_weekly(services: Records, names: list[str], rules: Rules, weeks: int) -> Terminal:
    """Repeat a weekly template, after the earlier calls that make the warm start."""
    before = warm_weeks(rules, int(services["handling"].max()))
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
    calls, own = calls[order], len(calls) - len(services)
    return open_warm(calls[:own], [names[i] for i in service[order]], rules, 0, calls[own:])


def open_warm(
    calls: Records, names: Sequence[str], rules: Rules, origin: int, next_week: Records = None
) -> Terminal:
    """Begin an episode at a step. Earlier calls follow the template, and stay if they still count.

    The calls are in order of template start. Those of `next_week` bring their exports and no more.
    """
    held_until = calls["template_end"] + np.where(calls["imports"] > 0, rules.dwell, 0)
    kept = np.flatnonzero(held_until > origin)
    calls = calls[kept]
    following = calls[:0] if next_week is None else next_week[next_week["exports"] > 0]
    for time in ("eta", "template_start", "template_end", "arrival", "arrival_min", "arrival_max"):
        calls[time] -= origin
        following[time] -= origin
    following["kind"], following["announced"], following["imports"] = NEXT_WEEK, -NEVER, 0
    following["start"], following["arrival"] = following["template_start"], following["eta"]
    following["handling"] = following["template_end"] - following["start"]
    past = calls[: np.searchsorted(calls["template_start"], 0)]
    calls["start"], calls["position"] = NEVER, 0
    past["start"], past["position"] = past["template_start"], past["template_position"]
    past["arrival"] = past["arrival_min"] = past["arrival_max"] = past["eta"]
    past["handling"], past["carried_over"] = past["template_end"] - past["start"], 1
    past["slippage"] = following["slippage"] = 0
    # Where a user's template overlaps, the earlier vessel is taken to have left in time.
    low, high = past["position"], past["position"] + past["length"]
    for index, call in enumerate(past):
        clashes = past["start"][index + 1 :][
            ((low < high[index]) & (low[index] < high))[index + 1 :]
        ]
        call["handling"] = (clashes - call["start"]).min(initial=call["handling"])
    stayed = calls["handling"] > 0
    return Terminal(calls[stayed], tuple(names[index] for index in kept[stayed]), following)
