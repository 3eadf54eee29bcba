"""Giving template positions to calls that a user's file lists with times but no positions.

The template is the timetable against which costs are measured, so each call (a visit of a vessel)
needs a position on the quay in it. The method is a greedy one of ours. It takes the calls in order
of start, and puts each as near to either end of the quay as it fits. Packing from both ends keeps
the free quay in one piece. A call that finds no room or too few cranes at its time is moved later,
to the first moment at which it does. Times are time steps, and positions are segments.

A timetable that repeats every week is made by `weekly_template.py` instead.
"""

from berth_env.core.jit import kernel
from berth_env.core.records import Ints, Records
from berth_env.core.resources.cranes import has_cranes
from berth_env.core.resources.quay import NOWHERE, Quay, nearest_free, occupy, within


@kernel
def give_positions(calls: Records, quay: Quay, named_berths: Ints, only_named: bool) -> None:
    """Fill in each `template_position` that is NOWHERE, and delay the template's times if need be.

    Args:
        calls: `CALL` records in order of template start. Each vessel must fit the empty quay.
        quay: Scratch space with the quay's length and berths, and a row for each call.
        named_berths: For each call, the index of the berth (a named part of the waterfront) that
            it must lie in, or NOWHERE if any will do.
        only_named: Whether to skip the calls that name no berth. A first pass with this set keeps
            those calls from taking the berths that others must have.
    """
    first = 0  # the calls before this one ended before the present one starts
    for index in range(len(calls)):
        call, berth = calls[index], named_berths[index]
        start, stay = call.template_start, call.template_end - call.template_start
        while calls[first].template_end <= start:
            first += 1
        if only_named and berth == NOWHERE:
            continue
        # The positions at the two ends of the quay, or of the call's berth.
        bottom, top, room = 0, quay.segments - call.length, within(quay, berth)
        if berth != NOWHERE:
            bottom, top = quay.berths[berth].low, quay.berths[berth].high - call.length
        while call.template_position == NOWHERE:
            # Put on the quay those calls that have a position and can overlap this stay.
            quay.size[0] = 0
            for rank in range(first, len(calls)):
                other = calls[rank]
                if rank > index and other.template_start >= start + stay:
                    break
                if other.template_position != NOWHERE and other.template_end > start:
                    span = other.template_start, other.template_end
                    occupy(quay, rank, *span, other.template_position, other.length, other.cranes)
            low, first_end, _ = nearest_free(room, start, start + stay, call, bottom)
            high = nearest_free(room, start, start + stay, call, top)[0]
            if has_cranes(quay, start, start + stay, call.cranes):
                call.template_position = low if low - bottom <= top - high else high
            call.template_start, call.template_end = start, start + stay
            start = first_end  # if it has no position yet, try again when the next vessel leaves
