"""Sampling a call's hidden arrival and handling time, given what a planner knows of it.

Planners that hedge against uncertainty try their plans on sampled futures, and `env.resampled`
replaces an episode's truth with such a sample. Both draw from here. The input is a call as the
board shows it (`known`, a `KNOWN_CALL` record), and a `Prior` with the config's distributions. The
hidden truth is never read.

An arrival is eta + delay + slippage. The delay is drawn from the prior, restricted to the range
that the forecasts still allow. The slippage (later changes of the announcement, plus a last small
error) and the handling time are drawn as `draw.py` draws them. Rejection sampling then discards
every outcome that a planner can rule out, such as an arrival that would already have been seen.
Times are in time steps, and those in `known` count from the decision point. `stream` is the state
of the random number generator.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.episode.handling import change_work, scale_work, spread_work
from berth_env.core.episode.slips import draw_error, draw_slips, keep_slips_until
from berth_env.core.episode.tables import DELAYS, HANDLING_FACTORS, NO_TABLES, SLIPS, is_set
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Floats, Ints, Record, Records, Rules
from berth_env.core.resources.cranes import handling_time, work_of
from berth_env.core.rng import integer, uniform

# After so many rejections, the config's distributions are taken not to explain what is known, as
# can happen with recorded calls. The nearest possible outcome is then used.
_TRIES = 10_000


class Prior(NamedTuple):
    """The distributions of a call's disruptions before anything is known of it.

    Attributes:
        disruptions: The config's `DISRUPTIONS` record.
        probabilities: The relative probability of each delay from `rules.offset_min` to
            `rules.offset_max` time steps, scaled so that the likeliest has exactly 1. The entry
            for a delay of 0, if there is one, is 0.
        punctual: The relative probability of no delay, on the same scale.
        tables: The user's own distributions, as `tables.py` describes them.
    """

    disruptions: Record
    probabilities: Floats
    punctual: float
    tables: Records = NO_TABLES


def new_prior(rules: Rules, disruptions: Record, tables: Records = NO_TABLES) -> Prior:
    """Tabulate the distribution of the delays that `draw.py` draws for a config."""
    probabilities = np.zeros(max(rules.offset_max - rules.offset_min + 1, 1))
    delays = tables[DELAYS]
    for delay, probability in zip(
        delays["value"], np.diff(delays["cumulative"], prepend=0), strict=True
    ):
        if delay and probability:
            probabilities[int(delay) - rules.offset_min] = probability
    if disruptions["late"]:
        low, high = disruptions["delay"] - rules.offset_min
        uniform_part = np.full(high - low + 1, disruptions["late"] / (high - low + 1))
        # A late call's delay is the sum of two independent draws, hence the convolution.
        late = np.convolve(uniform_part, _extra_delay_probabilities(disruptions))
        probabilities[low : low + len(late)] += late
    if disruptions["early"]:
        least, most = disruptions["earliness"]
        probabilities[: most - least + 1] += disruptions["early"] / (most - least + 1)
    if rules.offset_min <= 0 <= rules.offset_max:
        probabilities[-rules.offset_min] = 0  # a delay of 0 counts as punctual
    punctual = max(1 - probabilities.sum(), 0)
    unit = probabilities.max() or 1.0
    return Prior(disruptions, probabilities / unit, float(punctual / unit), tables)


def _extra_delay_probabilities(disruptions: Record) -> Floats:
    """The probability that a late call's heavy-tailed extra delay is 0, 1, 2, ... time steps."""
    if not (disruptions["tail"] and disruptions["tail_mean"]):
        return np.ones(1)
    # A draw rounds to more than k once it reaches k + 0.5. A Lomax draw of shape 2 exceeds x with
    # probability (1 + x / mean) ** -2.
    thresholds = np.arange(disruptions["tail_max"]) + 0.5
    exceeds = (1 + thresholds / disruptions["tail_mean"]) ** -2.0
    return -np.diff([1, *(disruptions["tail"] * exceeds), 0])


@kernel
def draw_arrival(
    rules: Rules, prior: Prior, known: Record, now: int, stream: Ints, revisions: Records
) -> tuple[int, int]:
    """Draw a call's delay and its slippage. Its arrival is its eta plus both.

    The slippage includes the slips so far. The new slips are written into `revisions`, the call's
    rows of `REVISION` records, and `now` is the decision point on the clock of those rows.
    """
    for _ in range(_TRIES):
        delay = _draw_delay(rules, prior, known, stream)
        # In a file of recorded arrivals without revisions, the delay is the whole difference.
        if known.arrival_known or (rules.replay and not rules.revised and known.has_forecast):
            return delay, known.slipped
        due = known.eta + delay + known.slipped
        slippage = known.slipped + draw_slips(
            rules, prior.disruptions, prior.tables[SLIPS], now + due, now, stream, revisions
        )
        slippage += draw_error(rules, stream)
        if known.eta + delay + slippage >= rules.foresight:  # an earlier arrival would be known
            return delay, slippage
    return delay, rules.foresight - known.eta - delay


@inline_kernel
def sample_arrival(
    rules: Rules, prior: Prior, known: Record, stream: Ints, revisions: Records
) -> int:
    """Draw a call's arrival, counted from the decision point. `revisions` is scratch space."""
    keep_slips_until(revisions, -NEVER)
    delay, slippage = draw_arrival(rules, prior, known, 0, stream, revisions)
    return known.eta + delay + slippage


@inline_kernel
def sample_call(
    rules: Rules, prior: Prior, known: Record, stream: Ints, revisions: Records
) -> tuple[int, int]:
    """Draw a call's arrival, and its work as `draw_work` does. `revisions` is scratch space.

    Every planner's futures come from here or from `sample_arrival`. The callers differ only in how
    they seed the stream: `decisions/risk.py` by what is known of the call,
    `episodes/sampled_futures.py` by its slot, and `baselines/scenarios.py` by the scenario's
    number.
    """
    arrival = sample_arrival(rules, prior, known, stream, revisions)
    return arrival, draw_work(rules, prior, known, stream)


@inline_kernel
def _draw_delay(rules: Rules, prior: Prior, known: Record, stream: Ints) -> int:
    """Draw a delay from `known.delay_min` to `known.delay_max`, in proportion to the prior.

    A punctual call's forecast is exact. So a call that has a forecast, and still has a range of
    delays, is not punctual.
    """
    low, high = known.delay_min, known.delay_max
    if low == high:
        return integer(stream, low, high)  # uses up one random number, as the other cases do
    includes_zero = low <= 0 <= high
    if rules.replay and known.has_forecast:
        # Recorded delays need not follow the prior, so all but 0 are taken to be equally likely.
        delay = integer(stream, low, high - 1 if includes_zero else high)
        return delay + 1 if includes_zero and delay >= 0 else delay

    first, last = max(low, rules.offset_min), min(high, rules.offset_max)
    punctual = prior.punctual if includes_zero and not known.has_forecast else 0.0
    total = punctual
    for delay in range(first, last + 1):
        total += prior.probabilities[delay - rules.offset_min]
    # Inverse transform: subtract the outcomes' probabilities from a uniform draw, punctuality
    # first, and take the outcome that makes it negative. If none is possible, take the least delay.
    remaining = uniform(stream) * total - punctual
    drawn = 0 if punctual else low
    for delay in range(first, last + 1):
        probability = prior.probabilities[delay - rules.offset_min]
        if remaining >= 0 and probability:
            remaining -= probability
            drawn = delay
    return drawn


@kernel
def draw_work(rules: Rules, prior: Prior, known: Record, stream: Ints) -> int:
    """Draw a call's work, or return the true work if it is known.

    Without a pool of cranes, that is the call's handling time.
    """
    if known.handling_known:
        return work_of(known)
    # A call at the quay has a negative start, and has not ended yet. Other calls have start 0.
    elapsed, factors = -known.start, prior.tables[HANDLING_FACTORS]
    planned = known.work if known.cranes else known.template_end - known.template_start
    for _ in range(_TRIES):
        if is_set(factors):
            work = scale_work(factors, planned, stream)
        else:
            work = change_work(rules, planned, known.template_cranes, stream)
            work = spread_work(rules, prior.disruptions, work, stream)
        if handling_time(work, known.cranes) > elapsed:
            return work
    return elapsed * max(known.cranes, 1) + 1
