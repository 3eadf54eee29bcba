"""Drawing all of an episode's disruptions in advance, from its seed and config alone.

`draw_episode` takes a terminal's template, which is its timetable of calls (visits of vessels), and
fills an `Episode` with what will really happen. Week by week it copies the calls, makes some late
or early, changes their handling times, cancels some, and adds unscheduled calls, closures of the
quay and outages of cranes. It also draws the forecasts and the slips (changes of an announced
arrival) that planners will later be told. A call's true arrival is its eta + its delay + its
slippage.

Delays, their forecasts and the uniform change of handling times follow Han, Qian and Lu (2018). The
other disruptions are ours, and are off unless the config turns them on. Arrivals and handling times
that a user's file records are kept as they are.

Times are time steps from the episode's start, and lengths are segments of quay. `core/records.py`
explains the fields of a call (`CALL`) and of `episode.disruptions`, and `truth.py` those of
`episode.progress`. One of these is kept up throughout: `progress.lead` is the most by which any
call can come before its template start, which tells `knowledge` how far ahead to look.
"""

import math

from berth_env.core.episode.events import add_closures, add_outages, add_unscheduled, cancel
from berth_env.core.episode.handling import (
    change_work,
    scale_work,
    set_work,
    spread_work,
)
from berth_env.core.episode.slips import (
    draw_error,
    draw_slips,
    keep_slips_until,
    least_shift,
    slipped,
)
from berth_env.core.episode.tables import DELAYS, HANDLING_FACTORS, SLIPS, draw_from, is_set
from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import (
    ARRIVAL_RECORDED,
    CANCELLED,
    HANDLING_RECORDED,
    NEVER,
    NEXT_WEEK,
    REVISED,
    SERVICE,
    Ints,
    Record,
    Records,
    Rules,
)
from berth_env.core.resources.cranes import work_of
from berth_env.core.rng import integer, mix, next_seed, round_at_random, seed_stream, uniform
from berth_env.core.sorting import make_room

# Each kind of disruption has its own stream of random numbers in each week, so that turning one
# kind on leaves the draws of the others as they were.
_DELAYS, _TAILS, _FORECASTS, _CANCELLATIONS, _UNSCHEDULED, _CLOSURES, _SLIPPAGE = range(7)
_TABLE_DELAYS, _TABLE_HANDLING, _OUTAGES = range(7, 10)


@kernel
def draw_episode(
    episode: Episode, rules: Rules, berths: Records, template: Records, seed: int
) -> None:
    """Overwrite `episode` with a new one, at time 0.

    Args:
        episode: The arrays to fill.
        rules: The config in time steps and segments.
        berths: The named parts of the waterfront, if any. They decide how wide a closure is.
        template: A terminal's rows: the episode's calls in order of template start, then the
            NEXT_WEEK calls, and then the REVISED rows (a file's announcements) in order of their
            call.
        seed: The episode's seed.
    """
    progress, calls = episode.progress, episode.calls
    progress.now = progress.first = progress.stop = progress.count = progress.pending = 0
    progress.lead = progress.overflow = progress.logged = 0
    progress.logged_until = NEVER
    progress.time_deviation = progress.position_deviation = progress.unavoidable_cost = 0.0
    progress.unreported[:] = 0.0
    progress.last_cancelled = -NEVER
    progress.next_seed = next_seed(seed)

    # Find where the template's three kinds of rows meet.
    next_week_end = len(template)
    while template[next_week_end - 1].kind == REVISED:
        next_week_end -= 1
    calls_end = next_week_end
    while template[calls_end - 1].kind == NEXT_WEEK:
        calls_end -= 1

    source = 0  # the next row to copy
    # No closure or outage may begin before this, since a call from before time 0 could still be at
    # the quay.
    reopens = repaired = episode.disruptions.longest_stay
    while source < calls_end:
        week, first = template[source].template_start // rules.week, progress.count
        progress.horizon = (week + 1) * rules.week
        while source < calls_end and template[source].template_start < progress.horizon:
            calls[progress.count] = template[source]
            call = calls[progress.count]
            # A service is known from the outset, and its arrival has no lower limit yet.
            call.announced, call.arrival_min, call.source = -NEVER, -NEVER, source
            progress.count += 1
            source += 1
        if week >= 0:  # calls from before time 0 follow the template
            key = mix(mix(seed, 0), week)  # a seed for this week of this episode
            reopens, repaired = _draw_week(episode, rules, berths, first, key, reopens, repaired)
            if rules.on_forecasts:
                _draw_slips_and_spread(
                    episode, rules, template[next_week_end:], first, mix(key, _SLIPPAGE)
                )
    add_next_week(episode, template[calls_end:next_week_end])


@kernel
def add_next_week(episode: Episode, following: Records) -> None:
    """List the calls of the week after the last behind the episode's own.

    They are never planned. Their exports come into the yard days ahead, and without them the last
    week would have an emptier yard than the others.
    """
    progress = episode.progress
    progress.listed = progress.count + len(following)
    for index in range(len(following)):
        call = episode.calls[progress.count + index] = following[index]
        progress.lead = max(progress.lead, call.template_start - call.eta)


@inline_kernel
def _draw_week(
    episode: Episode,
    rules: Rules,
    berths: Records,
    first: int,
    key: int,
    reopens: int,
    repaired: int,
) -> tuple[int, int]:
    """Disrupt one week, whose calls are the episode's from index `first` on.

    `key` is the week's seed. `reopens` and `repaired` are when the last closure and the last outage
    so far end, and their new values are returned.
    """
    progress, disruptions, stream = episode.progress, episode.disruptions, episode.stream
    services = episode.calls[first : progress.count]
    seed_stream(stream, mix(key, _DELAYS))
    _draw_delays_and_handling(services, rules, disruptions, stream)
    if episode.tables.shape[1]:
        _draw_from_tables(services, episode.tables, key, stream)
    if disruptions.tail:
        seed_stream(stream, mix(key, _TAILS))
        _lengthen_delays(services, disruptions, stream)
    if disruptions.unscheduled_a_week:
        seed_stream(stream, mix(key, _UNSCHEDULED))
        add_unscheduled(episode, rules, services)
    if disruptions.cancelled:
        seed_stream(stream, mix(key, _CANCELLATIONS))
        cancel(services, episode)
    if disruptions.closures_a_week:
        seed_stream(stream, mix(key, _CLOSURES))
        reopens = add_closures(episode, rules, berths, reopens)
    if disruptions.outages_a_week:
        seed_stream(stream, mix(key, _OUTAGES))
        repaired = add_outages(episode, rules, repaired)
    _sort_by_template_start(episode.calls, first + len(services), progress.count)
    seed_stream(stream, mix(key, _FORECASTS))
    for index in range(first, progress.count):
        call = episode.calls[index]
        if call.start == NEVER:  # cancelled calls and closures have a start, and cost nothing
            progress.pending += 1
        progress.lead = max(progress.lead, call.template_start - min(call.eta, call.arrival))
        if call.arrival != call.eta:
            draw_forecasts(episode, index, 0)
    return reopens, repaired


@inline_kernel
def _draw_delays_and_handling(
    services: Records, rules: Rules, disruptions: Record, stream: Ints
) -> None:
    """Make the config's shares of a week's calls late and early, and change every handling time.

    The calls are chosen by selection sampling: each is taken with probability (the number still
    to take) / (the number of calls left), which takes the right number in a single pass.
    """
    late = round_at_random(disruptions.late * len(services), stream)
    early = round_at_random(disruptions.early * len(services), stream)
    for index in range(len(services)):
        call = services[index]
        work, delay = change_work(rules, work_of(call), call.template_cranes, stream), 0
        draw = uniform(stream) * (len(services) - index)
        if draw < late:
            delay = integer(stream, disruptions.delay[0], disruptions.delay[1])
            late -= 1
        elif draw < late + early:
            delay = -integer(stream, disruptions.earliness[0], disruptions.earliness[1])
            early -= 1
        if not call.recorded & ARRIVAL_RECORDED:
            call.arrival += delay
        if not call.recorded & HANDLING_RECORDED:
            set_work(call, work)


@kernel
def _draw_from_tables(services: Records, tables: Records, key: int, stream: Ints) -> None:
    """Draw each call's delay and handling time independently, where the config has a table.

    The draws that such a table replaces are turned off, and have left the calls as they were.
    """
    if is_set(tables[DELAYS]):
        seed_stream(stream, mix(key, _TABLE_DELAYS))
        for call in services:
            delay = int(draw_from(tables[DELAYS], stream))
            if not call.recorded & ARRIVAL_RECORDED:
                call.arrival += delay
    if is_set(tables[HANDLING_FACTORS]):
        seed_stream(stream, mix(key, _TABLE_HANDLING))
        for call in services:
            work = scale_work(tables[HANDLING_FACTORS], work_of(call), stream)
            if not call.recorded & HANDLING_RECORDED:
                set_work(call, work)


@kernel
def _lengthen_delays(services: Records, disruptions: Record, stream: Ints) -> None:
    """Give some late calls a heavy-tailed extra delay, up to a cap.

    It has a Lomax (Pareto type II) distribution of shape 2, and is drawn by inverse transform.
    """
    for call in services:
        is_drawn = not call.recorded & ARRIVAL_RECORDED
        if is_drawn and call.arrival > call.eta and uniform(stream) < disruptions.tail:
            extra = disruptions.tail_mean * (1 / math.sqrt(1 - uniform(stream)) - 1)
            call.arrival += min(int(extra + 0.5), disruptions.tail_max)


@inline_kernel
def _sort_by_template_start(calls: Records, unsorted: int, stop: int) -> None:
    """Insertion sort: move each of `calls[unsorted:stop]` to its rank among the calls before it."""
    for index in range(unsorted, stop):
        calls[-1] = calls[index]  # the array's last row is a spare, kept for this
        rank = make_room(calls, calls.template_start, index, calls[-1].template_start)
        calls[rank] = calls[-1]


@inline_kernel
def draw_forecasts(episode: Episode, index: int, given: int) -> None:
    """Draw the forecasts of a late or early call: eta + delay, plus uniform noise for each day.

    Bit d of `given` says that planners have already had the forecast for day d, which is then kept.
    """
    call = episode.calls[index]
    for day in range(len(episode.forecast_error)):
        if not given & (1 << day):
            error = episode.forecast_error[day]
            noise = integer(episode.stream, -error, error)
            episode.forecasts[index, day] = call.arrival - call.slippage + noise


@kernel
def _draw_slips_and_spread(
    episode: Episode, rules: Rules, revised: Records, first: int, key: int
) -> None:
    """Draw slips, arrival errors and lognormal handling times for the calls from `first` on.

    A call whose arrival is recorded takes its slips from `revised`, the file's REVISED rows,
    instead. `key` is the seed from which each call's own stream is made.
    """
    progress, disruptions, stream = episode.progress, episode.disruptions, episode.stream
    for index in range(first, progress.count):
        call, revisions = episode.calls[index], episode.revisions[index]
        for revision in revisions:
            revision.at, revision.shift = NEVER, 0
        if call.kind != SERVICE and call.kind != CANCELLED:
            continue
        seed_stream(stream, mix(key, call.source))
        if not call.recorded & HANDLING_RECORDED:
            set_work(call, spread_work(rules, disruptions, work_of(call), stream))
        undelayed = min(call.eta, call.arrival)
        if not call.recorded & ARRIVAL_RECORDED:
            sizes = episode.tables[SLIPS]
            slippage = draw_slips(
                rules, disruptions, sizes, call.arrival, -NEVER, stream, revisions
            )
            set_slippage(episode, index, slippage + draw_error(rules, stream))
        elif rules.revised:
            _copy_revisions(revised, call.source, revisions)
            # A revised call is stored as on time, with all that it is late as its slippage. So
            # it has had no forecasts, and gets its recorded arrival only here.
            set_slippage(episode, index, call.slippage)
        soonest = min(call.arrival, undelayed + least_shift(revisions))
        progress.lead = max(progress.lead, call.template_start - soonest)


@inline_kernel
def _copy_revisions(revised: Records, source: int, revisions: Records) -> None:
    """Copy the rows of `revised` that belong to the call `source` into its `revisions`."""
    first, stop = 0, len(revised)
    while first < stop:  # a binary search for the call's first row
        middle = (first + stop) // 2
        if revised[middle].source < source:
            first = middle + 1
        else:
            stop = middle
    for rank, row in enumerate(revised[first:]):
        if row.source != source:
            break
        revisions[rank].at, revisions[rank].shift = row.announced, row.slippage


@inline_kernel
def set_slippage(episode: Episode, index: int, slippage: int) -> None:
    """Add a slippage to the arrival of a call, which must be eta + delay so far.

    A cancelled call keeps only the slips from before its cancellation was announced.
    """
    call, revisions = episode.calls[index], episode.revisions[index]
    if call.kind == CANCELLED:
        keep_slips_until(revisions, call.announced)
        slippage = slipped(revisions, call.announced)
        due = call.arrival + slippage
        # A slip can move a call earlier. It must not seem to arrive and then not start.
        call.announced = min(call.announced, due)
        call.start = max(due, 0)
        episode.progress.last_cancelled = max(episode.progress.last_cancelled, due)
    call.arrival, call.slippage = call.arrival + slippage, slippage
