"""Drawing what is not yet known of a call, given what is: its true conditional distribution."""

from typing import NamedTuple

import numpy as np

from berth_env.core.episode.handling import change_handling, spread_handling
from berth_env.core.episode.slips import draw_error, draw_slips, keep_slips_until
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Floats, Ints, Record, Records, Rules
from berth_env.core.rng import integer, uniform

_TRIES = 10_000  # before what is known is taken to be beyond the config's disruptions


class Prior(NamedTuple):
    disruptions: Record
    probabilities: (
        Floats  # of each delay from `offset_min` to `offset_max`; the likeliest has exactly 1
    )
    punctual: float  # the odds of none


def new_prior(rules: Rules, disruptions: Record) -> Prior:
    probabilities = np.zeros(max(rules.offset_max - rules.offset_min + 1, 1))
    if disruptions["late"]:
        low, high = disruptions["delay"] - rules.offset_min
        extra = np.ones(1)
        if disruptions["tail"] and disruptions["tail_mean"]:
            at_least = (
                1 + (np.arange(disruptions["tail_max"]) + 0.5) / disruptions["tail_mean"]
            ) ** -2.0
            extra = -np.diff([1, *(disruptions["tail"] * at_least), 0])
        late = np.convolve(np.full(high - low + 1, disruptions["late"] / (high - low + 1)), extra)
        probabilities[low : low + len(late)] += late
    if disruptions["early"]:
        least, most = disruptions["earliness"]
        probabilities[: most - least + 1] += disruptions["early"] / (most - least + 1)
    if rules.offset_min <= 0 <= rules.offset_max:
        probabilities[-rules.offset_min] = 0
    unit = probabilities.max() or 1.0
    return Prior(disruptions, probabilities / unit, float(max(1 - probabilities.sum(), 0) / unit))


@kernel
def draw_arrival(
    rules: Rules, prior: Prior, known: Record, now: int, stream: Ints, revisions: Records
) -> tuple[int, int]:
    """Draw a call's delay and its slippage, whose sum with its eta is its arrival.

    The slips after `now` are written into `revisions`.
    """
    for _ in range(_TRIES):
        delay = _draw_delay(rules, prior, known, stream)
        if known.arrival_known or (rules.replay and not rules.revised and known.has_forecast):
            return delay, known.slipped
        due = known.eta + delay + known.slipped
        slippage = known.slipped + draw_slips(
            rules, prior.disruptions, now + due, now, stream, revisions
        )
        slippage += draw_error(rules, stream)
        if known.eta + delay + slippage >= rules.foresight:
            return delay, slippage
    return delay, rules.foresight - known.eta - delay


@inline_kernel
def sample_arrival(
    rules: Rules, prior: Prior, known: Record, stream: Ints, revisions: Records
) -> int:
    """Draw the time step at which a call of a board arrives. `revisions` is scratch space."""
    keep_slips_until(revisions, -NEVER)
    delay, slippage = draw_arrival(rules, prior, known, 0, stream, revisions)
    return known.eta + delay + slippage


@inline_kernel
def sample_call(
    rules: Rules, prior: Prior, known: Record, stream: Ints, revisions: Records
) -> tuple[int, int]:
    """Draw a call's arrival and its handling time.

    Every planner's futures come from here. Their loops differ only in how they seed the stream:
    by what is known of the call (`risk`), by its slot (`sampled_futures`), or by the scenario's
    number in the paper's pool (`baselines.scenarios`, which needs only arrivals).
    """
    arrival = sample_arrival(rules, prior, known, stream, revisions)
    return arrival, draw_handling(rules, prior, known, stream)


@inline_kernel
def _draw_delay(rules: Rules, prior: Prior, known: Record, stream: Ints) -> int:
    """A forecast shows whether there is one. A record's delays need not follow the odds."""
    low, high = known.delay_min, known.delay_max
    if low == high:
        return integer(stream, low, high)
    if rules.replay and known.has_forecast:
        delay = integer(stream, low, high - (low <= 0 <= high))
        return delay + (low <= 0 <= delay)
    first, last = max(low, rules.offset_min), min(high, rules.offset_max)
    total = punctual = prior.punctual if low <= 0 <= high and not known.has_forecast else 0.0
    for delay in range(first, last + 1):
        total += prior.probabilities[delay - rules.offset_min]
    ticket, drawn = uniform(stream) * total - punctual, 0 if punctual else low
    for delay in range(first, last + 1):
        if ticket >= 0 and prior.probabilities[delay - rules.offset_min]:
            ticket, drawn = ticket - prior.probabilities[delay - rules.offset_min], delay
    return drawn


@kernel
def draw_handling(rules: Rules, prior: Prior, known: Record, stream: Ints) -> int:
    if known.handling_known:
        return known.handling
    least = 1 - known.start  # one that is alongside has not ended yet
    for _ in range(_TRIES):
        handling = change_handling(rules, known.template_end - known.template_start, stream)
        handling = spread_handling(rules, prior.disruptions, handling, stream)
        if handling >= least:
            return handling
    return least
