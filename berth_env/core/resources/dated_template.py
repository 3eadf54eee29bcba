"""Template positions for a dated list of calls."""

from berth_env.core.jit import kernel
from berth_env.core.records import Ints, Records
from berth_env.core.resources.quay import NOWHERE, Quay, nearest_free, occupy, within


@kernel
def give_positions(calls: Records, quay: Quay, named: Ints, only_named: bool) -> None:
    """Place each call without a position as early as it fits, as near an end of the quay as it can.

    Packing from both ends keeps the free quay in one piece. Calls are in order of template start,
    and `named` has the part that each must keep to, or NOWHERE.
    """
    first = 0
    for index in range(len(calls)):
        call, berth = calls[index], named[index]
        start, stay = call.template_start, call.template_end - call.template_start
        while calls[first].template_end <= start:
            first += 1
        bottom, top, room = 0, quay.segments - call.length, within(quay, berth)
        if berth != NOWHERE:
            bottom, top = quay.berths[berth].low, quay.berths[berth].high - call.length
        while call.template_position == NOWHERE and (berth != NOWHERE or not only_named):
            quay.size[0] = 0
            for rank in range(first, len(calls)):
                other = calls[rank]
                if rank > index and other.template_start >= start + stay:
                    break
                if other.template_position != NOWHERE and other.template_end > start:
                    span = other.template_start, other.template_end
                    occupy(quay, rank, *span, other.template_position, other.length)
            low, first_end, _ = nearest_free(room, start, start + stay, call, bottom)
            high = nearest_free(room, start, start + stay, call, top)[0]
            call.template_position = low if low - bottom <= top - high else high
            call.template_start, call.template_end = start, start + stay
            start = first_end
