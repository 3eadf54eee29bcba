"""A terminal, and the sources that episodes draw terminals from."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from berth_env.core.records import NEVER, Records, Rules


@dataclass(frozen=True)
class Terminal:
    """An episode's calls before any draw, in order of template start, and their vessels."""

    calls: Records
    vessels: tuple[str, ...]


class Extent(NamedTuple):
    """Bounds on a source's terminals, which size the state and the observation."""

    calls: int
    weeks: int
    calls_a_week: int
    shortest_vessel: int
    longest_template_stay: int
    longest_stay: int  # hidden from planners where it comes from a record
    most_teu: int  # imports or exports of one call; 0 leaves the yard out


class TerminalSource(Protocol):
    """Generated terminals and users' files look the same to an environment."""

    @property
    def extent(self) -> Extent: ...

    @property
    def replay(self) -> bool:
        """Whether the calls carry their true arrivals and handling times."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int) -> Terminal: ...


def warm_weeks(rules: Rules, longest_stay: int) -> int:
    """How many earlier weeks can still hold quay or yard when an episode opens."""
    return -(-(longest_stay + rules.dwell) // rules.week)


def repeat_weekly(services: Records, names: list[str], rules: Rules, weeks: int) -> Terminal:
    """Repeat a weekly template, after the earlier calls that make the warm start."""
    before = warm_weeks(rules, int(services["handling"].max()))
    calls = np.tile(services, before + weeks)
    service = np.tile(np.arange(len(services)), before + weeks)
    # A service that waits into Monday belongs to the week in which it starts.
    week = np.repeat(np.arange(-before, weeks), len(services))
    week -= calls["template_start"] // rules.week
    for field in ("eta", "template_start", "template_end"):
        calls[field] += week * rules.week
    for field in ("arrival", "arrival_min", "arrival_max"):
        calls[field] = calls["eta"]
    calls["carried_over"] = past = calls["template_start"] < 0
    calls["start"] = np.where(past, calls["template_start"], NEVER)
    calls["position"] = np.where(past, calls["template_position"], 0)

    held_until = calls["template_end"] + np.where(calls["imports"] > 0, rules.dwell, 0)
    order = np.argsort(calls["template_start"], kind="stable")
    order = order[held_until[order] > 0]
    return Terminal(calls[order], tuple(names[index] for index in service[order]))
