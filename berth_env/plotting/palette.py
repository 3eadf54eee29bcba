"""The charts' colours, and which of them a call gets.

They are based on Okabe and Ito's set, which colour-blind readers can tell apart.
"""

from berth_env.episodes.schedule import ServedCall

FUTURE_NOTE = "* sees the future"
INK = "#1a1a1a"
GRID = "#e4e4e4"
GREY = "#777777"  # hatching, outages, and the lines between berths
SEES_FUTURE = "#bbbbbb"
WAIT = "#8f2d00"  # the line from a call's arrival to its start
MOVE = "#00573f"  # the line from a call's template place to its actual place
YARD = "#0072b2"
CRANES = "#009e73"
OVERFLOW = "#d55e00"
LINES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
FILLS = {
    "On time": "#9ad2f2",
    "Late": "#f0b84d",
    "Early": "#f5ee9e",
    "Unscheduled": "#cc79a7",
    "Carried over": "#d4d4d4",
}


def kind_of(call: ServedCall) -> str:
    """Return the call's key in `FILLS`. Early and late refer to its arrival, not to its end."""
    if call.carried_over:
        return "Carried over"
    if call.unscheduled:
        return "Unscheduled"
    if call.arrival_h < call.eta_h:
        return "Early"
    return "Late" if call.arrival_h > call.eta_h else "On time"


def is_moved(call: ServedCall) -> bool:
    """Tell whether the call started at another time or position than the template says."""
    return (call.start_h, call.position_m) != (call.template_start_h, call.template_position_m)
