"""A config made ready to play: its terminals, its layout, and fresh states."""

import math
from typing import Self

import numpy as np

from berth_env.config import Config
from berth_env.config.kernel_rules import make_disruptions, make_rules, make_tables, most_revisions
from berth_env.core.episode.knowledge import new_class_lists
from berth_env.core.episode.truth import new_episode
from berth_env.core.resources.board import new_board
from berth_env.core.resources.dispatch import new_dispatch
from berth_env.core.stepping.by_period import State
from berth_env.episodes.sizing import up_to_limits
from berth_env.episodes.spaces import Layout
from berth_env.terminals.calls_file import CallsFile
from berth_env.terminals.generated import TerminalPool
from berth_env.terminals.own_generator import GeneratorPool
from berth_env.terminals.template_file import TemplateFile
from berth_env.terminals.terminal import Terminal, TerminalSource

_LOGGED_OVERTIME_WEEKS = 4  # the log of plans has room for this long after the episode's last week
# Terminals are built in advance until they have this many services between them. Each further
# terminal of the pool is built when a seed first picks it.
_PREBUILT_SERVICES = 2000


def _source(config: Config) -> TerminalSource:
    if config.generator:
        return GeneratorPool(config)
    if config.calls:
        return CallsFile(config.calls, config)
    return TemplateFile(config.template, config) if config.template else TerminalPool(config)


class Simulation:
    """The part of an environment that never changes, and that its copies therefore share.

    Args:
        config: The terminal, its disruptions and its cost.
        period: "weekly" or "daily".
        prebuild: Whether to build many of the pool's terminals now, or only the first.

    Attributes:
        source: The terminals, which are generated or made of the user's calls.
        layout: The rules on the grid, and the sizes of observations and actions.
    """

    def __init__(self, config: Config, period: str, prebuild: bool) -> None:
        self.source: TerminalSource = _source(config)
        config, extent = self.source.config, self.source.extent
        rules = make_rules(config, period, replay=self.source.replay, revised=extent.revised)
        self.layout = Layout.fit(config, rules, up_to_limits(config, rules, extent))
        # Building now reports a fleet that cannot fit at once, and keeps resets cheap.
        terminals = max(_PREBUILT_SERVICES // extent.calls_a_week, 1) if prebuild else 1
        for seed in range(terminals):
            self.terminal(seed)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def terminal_index(self, seed: int) -> int:
        """Return the number of the terminal that a seed picks. Seeds visit the pool in turn."""
        return seed % len(self.source)

    def terminal(self, seed: int) -> Terminal:
        """Return the terminal that a seed picks, building it if it is new."""
        return self.source[self.terminal_index(seed)]

    def new_state(self) -> State:
        """Allocate empty arrays for one episode, large enough for any seed and terminal."""
        layout, rules, extent = self.layout, self.layout.rules, self.source.extent
        config = layout.config
        errors = [config.grid.steps_down(hours) for hours in config.forecast_error_h]
        events_a_week = math.ceil(config.unscheduled_per_week) + math.ceil(config.closures_per_week)
        events_a_week += math.ceil(config.outages_per_week) if config.has_outages else 0
        calls = extent.calls + events_a_week * extent.weeks + extent.next_week + 1
        steps = max(layout.steps, rules.period + extent.longest_stay + rules.dwell)
        disruptions = make_disruptions(config, extent.longest_stay)
        periods = (extent.weeks + _LOGGED_OVERTIME_WEEKS) * rules.week // rules.period
        plans = layout.b_slots * periods if layout.executes else 0
        revisions = most_revisions(config) + extent.revisions
        return State(
            episode=new_episode(calls, errors, disruptions, revisions, plans, make_tables(config)),
            class_lists=new_class_lists(layout.b_slots, layout.slots),
            board=new_board(rules, layout.slots, steps, layout.berths),
            scratch=np.zeros(max(steps, layout.slots), np.int64),
            units=layout.units,
            dispatch=new_dispatch(layout.b_slots),
        )
