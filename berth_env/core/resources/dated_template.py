"""Template positions for a dated list of calls."""

from berth_env.core.jit import kernel
from berth_env.core.records import Records
from berth_env.core.resources.quay import NOWHERE, Quay, nearest_free, occupy


@kernel
def give_positions(calls: Records, quay: Quay) -> None:
    """Place each call without a position as early as it fits, as near an end of the quay as it can.

    Packing from both ends keeps the free quay in one piece. Calls are in order of template start.
    """
    first = 0
    for index in range(len(calls)):
        call = calls[index]
        start, stay = call.template_start, call.template_end - call.template_start
        while calls[first].template_end <= start:
            first += 1
        top = quay.segments - call.length
        while call.template_position == NOWHERE:
            quay.size[0] = 0
            for rank in range(first, len(calls)):
                other = calls[rank]
                if rank > index and other.template_start >= start + stay:
                    break
                if other.template_position != NOWHERE and other.template_end > start:
                    span = other.template_start, other.template_end
                    occupy(quay, rank, *span, other.template_position, other.length)
            low, first_end, _ = nearest_free(quay, start, start + stay, call.length, 0)
            high = nearest_free(quay, start, start + stay, call.length, top)[0]
            call.template_position = low if low <= top - high else high
            call.template_start, call.template_end = start, start + stay
            start = first_end
