"""How large an environment's observations and actions must be.

Gymnasium's spaces have fixed shapes, so they are sized once for all the terminals that a config can
give. An `Extent` holds the bounds on those terminals. Trained models depend on these sizes, so a
change here needs new versions of the environments.
"""

import math
import sys

from berth_env.config import Config
from berth_env.config.kernel_rules import in_thousandths
from berth_env.core.decisions.observation import LIMIT, Units
from berth_env.core.episode.handling import longest_handling
from berth_env.core.episode.knowledge import template_view
from berth_env.core.records import MILLI, Rules
from berth_env.errors import InputError
from berth_env.terminals.terminal import Extent

_WAITING_DAYS = 6  # class B has room for this many days' calls left over from earlier periods
_SPARE_DAYS = 4  # an observation has room for this many days' calls beyond those listed ahead
_SPARE_WEEKS = 3  # the range of an observation's times exceeds the longest stay by about this


def up_to_limits(config: Config, rules: Rules, extent: Extent) -> Extent:
    """Widen the terminals' bounds to the config's `limits`, if it has any.

    Raises:
        InputError: The terminals exceed the limits. The message says what they need.
    """
    limits, grid = config.limits, config.grid
    if limits is None:
        return extent
    stay = grid.handling(limits.handling_h)
    # A draw adds work for the template's cranes, which a single crane may have to do. One time step
    # more allows for rounding the work and then the handling time.
    added = rules.handling_change * (rules.crane_pool - 1) + 1
    slowest = longest_handling(rules, stay + added) if rules.crane_pool else 0
    wide = extent._replace(
        calls=sys.maxsize,  # so that the slots do not depend on the length of an episode
        calls_a_week=limits.calls_per_week,
        shortest_vessel=grid.length(limits.shortest_m),
        longest_template_stay=stay,
        longest_stay=max(extent.longest_stay, longest_handling(rules, stay), slowest),
        longest_with_fewest_cranes=slowest,
        most_teu=limits.teu if extent.most_teu else 0,
        heaviest=in_thousandths(limits.weight or 0),
    )
    needs = []
    if extent.calls_a_week > wide.calls_a_week:
        needs.append(f"calls_per_week of {extent.calls_a_week} or more")
    if extent.shortest_vessel < wide.shortest_vessel:
        needs.append(f"shortest_m of {grid.metres(extent.shortest_vessel):g} or less")
    if extent.longest_template_stay > stay:
        needs.append(f"handling_h of {grid.hours(extent.longest_template_stay):g} or more")
    if extent.most_teu > wide.most_teu:
        needs.append(f"teu of {extent.most_teu} or more")
    if extent.heaviest > wide.heaviest:
        needs.append(f"weight of {max(extent.heaviest / MILLI, 1):g} or more")
    if needs:
        raise InputError(f"the calls exceed `limits`, and need {', '.join(needs)}")
    return wide


def class_b_slots(config: Config, rules: Rules, extent: Extent) -> int:
    """Count the calls that one action can place. Further calls queue for a later decision point."""
    if config.slots:
        return config.slots
    return _calls_within(rules.period + _WAITING_DAYS * rules.day, config, rules, extent)


def all_slots(config: Config, rules: Rules, extent: Extent, b_slots: int) -> int:
    """Count the calls that an observation can show. Classes B and A always fit."""
    class_a = min(_most_alongside(config, extent.shortest_vessel), _most_calls(config, extent))
    notice = max(config.grid.steps_up(config.notice_h), extent.longest_stay)
    longest = config.grid.steps_down(config.closure_h[1])
    class_a += _most_closures(rules, config.closures_per_week, longest, notice)
    if config.has_outages:
        longest = config.grid.steps_up(config.outage_h[1])
        class_a += _most_closures(rules, config.outages_per_week, longest, notice)
    in_view = _calls_within(template_view(rules) + _SPARE_DAYS * rules.day, config, rules, extent)
    return max(b_slots + class_a, in_view)


def load_steps(rules: Rules, extent: Extent) -> int:
    """Count the time steps for which an observation shows the load on the quay and the yard."""
    reach = max(template_view(rules), rules.period + rules.lookahead + rules.dwell)
    longest = longest_handling(rules, extent.longest_template_stay)
    return reach + max(longest, extent.longest_with_fewest_cranes)


def observation_units(rules: Rules, extent: Extent) -> Units:
    """Choose the scales of an observation's containers, times and weights."""
    weeks = max(LIMIT, extent.longest_stay // rules.week + _SPARE_WEEKS)
    return Units(max(extent.most_teu, 1), weeks, extent.heaviest)


def _most_calls(config: Config, extent: Extent) -> int:
    return extent.calls + math.ceil(config.unscheduled_per_week) * extent.weeks


def _calls_within(steps: int, config: Config, rules: Rules, extent: Extent) -> int:
    """How many calls arrive in so many time steps, at the rate of the busiest week."""
    calls_a_week = extent.calls_a_week + math.ceil(config.unscheduled_per_week)
    return min(math.ceil(calls_a_week * steps / rules.week), _most_calls(config, extent))


def _most_alongside(config: Config, shortest_vessel: int) -> int:
    return sum(
        1 if berth.one_vessel else config.grid.segments_down(berth.length_m) // shortest_vessel
        for berth in config.waterfront
    )


def _most_closures(rules: Rules, per_week: float, longest: int, notice: int) -> int:
    """How many closures, or outages, can be known and not yet over. Each takes a slot of class A.

    Each lasts at most `longest` time steps, and is announced `notice` time steps ahead.
    """
    a_week = math.ceil(per_week)
    if not a_week:
        return 0
    most = 0
    for now in range(0, rules.week, rules.period):  # each decision point of a week
        # Known closures start in the weeks that the foresight and the notice reach into.
        known = a_week * math.ceil((now + rules.foresight + notice) / rules.week)
        if longest > now + 1:  # closures never overlap, so at most one is left from last week
            known += 1
        most = max(most, known)
    # Earlier releases had this many slots. Never having fewer keeps their spaces as they were.
    as_released = a_week * (notice // rules.week + 4)
    return max(most, as_released)
