"""Marks, and colours from Okabe and Ito's set, which colour-blind readers can tell apart."""

from berth_env.episodes.schedule import ServedCall

FUTURE_NOTE = "* sees the future"
INK = "#1a1a1a"
WAIT = "#8f2d00"
MOVE = "#00573f"
YARD = "#0072b2"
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
    if call.carried_over:
        return "Carried over"
    if call.unscheduled:
        return "Unscheduled"
    if call.arrival_h < call.eta_h:
        return "Early"
    return "Late" if call.arrival_h > call.eta_h else "On time"


def is_moved(call: ServedCall) -> bool:
    return (call.start_h, call.position_m) != (call.template_start_h, call.template_position_m)
