"""The quay's part of the chart: a schedule against its template.

Time runs to the right and the quay upwards, so each call is a box as wide as its stay and as tall
as its vessel is long. A filled box shows what happened, and a dashed one shows the template. With
a pool of cranes, the bold number in a box is the call's cranes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from berth_env.config.grid import DAY_H
from berth_env.episodes.schedule import Schedule, ServedCall, TemplateCall
from berth_env.plotting.fonts import families_for, width_in_letters
from berth_env.plotting.palette import FILLS, GREY, INK, MOVE, WAIT, is_moved, kind_of

NAME_LETTERS = 28  # a berth's name on the axis is cut to this width

_FONT_PT = 7
_LETTER_PT = 0.66 * _FONT_PT  # about the width of a capital letter
_LINE_PT = 1.1 * _FONT_PT
_CRANES_PT = _LINE_PT + 2  # the height of the strip that holds a call's cranes
_LEGEND_ROW = 7  # the most entries in one row of a legend that may wrap
_MIN_LETTERS, _MAX_LINES = 4, 3  # of a vessel's name in its box
# Lines run near the edges of a box, clear of the name. These are shares of its height and width.
_WAIT_LEVEL, _MOVE_LEVEL, _MOVE_INSET = 0.12, 0.88, 0.15
_DASHED: dict[str, Any] = {"linestyle": (0, (3, 2)), "linewidth": 0.7, "facecolor": "none"}

_Points = list[tuple[float, float]]  # each in days and metres


def plot_quay(ax: Axes, schedule: Schedule) -> None:
    """Draw the calls, their template, any closures and a legend.

    Set the time limits of `ax` first, in days, because each name is cut to the size of its box.
    """
    ax.set_ylim(0, schedule.quay_m)
    calls = schedule.started
    names = [call.vessel for call in calls] + [berth.name for berth in schedule.berths]
    families = families_for(names)
    if schedule.berths:
        _name_berths(ax, schedule, families)
    else:
        ax.set_ylabel("Quay (m)")

    boxes = [_box(call.start_h, call.end_h, call.position_m, call.length_m) for call in calls]
    fills = [FILLS[kind_of(call)] for call in calls]
    ax.add_collection(PolyCollection(boxes, facecolors=fills, edgecolors="white", linewidths=1))
    outlines = [_template_box(call) for call in (*calls, *schedule.pending)]
    ax.add_collection(PolyCollection(outlines, edgecolors=INK, alpha=0.6, **_DASHED))
    _draw_waits_and_moves(ax, calls)
    for call in calls:
        _label(ax, call, families)

    handles: list[Artist] = [
        Patch(facecolor=fill, label=kind) for kind, fill in FILLS.items() if fill in fills
    ]
    if schedule.closures:
        closed = [_box(c.start_h, c.end_h, c.position_m, c.length_m) for c in schedule.closures]
        handles.append(_draw_hatched(ax, closed, "xx", "Closed"))
    if schedule.cancelled:
        cancelled = [_template_box(call) for call in schedule.cancelled]
        handles.append(_draw_hatched(ax, cancelled, "..", "Cancelled"))
    if schedule.crane_pool:
        number: dict[str, Any] = {"marker": r"$\mathbf{3}$", "markersize": 6, "markeredgewidth": 0}
        handles.append(Line2D([], [], color=INK, linestyle="", label="Cranes", **number))
    _draw_legend(ax, handles, may_wrap=bool(schedule.crane_pool))


def _draw_waits_and_moves(ax: Axes, calls: Sequence[ServedCall]) -> None:
    waits = [_wait_line(call) for call in calls if call.start_h > call.arrival_h]
    ax.add_collection(LineCollection(waits, colors=WAIT, linewidths=1.4))
    moves = [_move_line(call) for call in calls if is_moved(call)]
    ax.add_collection(LineCollection(moves, colors=MOVE, linewidths=0.8, alpha=0.7, gid="moves"))
    days, metres = np.reshape([template_point for template_point, _ in moves], (-1, 2)).T
    ax.plot(days, metres, "o", color=MOVE, markersize=2.5)


def _draw_hatched(ax: Axes, boxes: list[_Points], hatch: str, label: str) -> Patch:
    """Draw hatched boxes behind the calls, and return their entry for the legend."""
    style: dict[str, Any] = {"facecolor": "none", "edgecolor": GREY, "hatch": hatch}
    ax.add_collection(PolyCollection(boxes, zorder=0.9, **style))
    return Patch(label=label, **style)


def _draw_legend(ax: Axes, handles: list[Artist], may_wrap: bool) -> None:
    """Draw the legend to the right of the title. Two rows keep a long one clear of that."""
    entries = [
        *handles,
        Patch(edgecolor=INK, label="Template", **_DASHED),
        Line2D([], [], color=WAIT, label="Waiting"),
        Line2D([], [], color=MOVE, linewidth=0.8, marker="o", markersize=2.5, label="Moved"),
    ]
    layout: dict[str, Any] = {"ncols": len(entries)}
    if may_wrap and len(entries) > _LEGEND_ROW:
        layout = {"ncols": (len(entries) + 1) // 2, "labelspacing": 0.2, "borderpad": 0}
    ax.legend(
        handles=entries,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        columnspacing=1,
        handlelength=1.4,
        frameon=False,
        fontsize=9,
        **layout,
    )


def _name_berths(ax: Axes, schedule: Schedule, families: list[str]) -> None:
    berths = schedule.berths
    middles = [berth.position_m + berth.length_m / 2 for berth in berths]
    names = [_cut(berth.name, NAME_LETTERS) for berth in berths]
    ax.set_yticks(middles, names, family=families, parse_math=False)
    ax.tick_params(axis="y", length=0)
    for berth in berths[1:]:
        ax.axhline(berth.position_m, color=GREY, linewidth=0.8)


def _wait_line(call: ServedCall) -> _Points:
    """From the call's arrival to its start."""
    level = call.position_m + _WAIT_LEVEL * call.length_m
    return [(call.arrival_h / DAY_H, level), (call.start_h / DAY_H, level)]


def _move_line(call: ServedCall) -> _Points:
    """From near the upper left corner of the template's box to that of the call's own."""
    inset_h = _MOVE_INSET * min(call.handling_h, call.template_end_h - call.template_start_h, DAY_H)
    rise_m = _MOVE_LEVEL * call.length_m
    return [
        ((call.template_start_h + inset_h) / DAY_H, call.template_position_m + rise_m),
        ((call.start_h + inset_h) / DAY_H, call.position_m + rise_m),
    ]


def _cut(text: str, letters: int) -> str:
    """Shorten a text to a width in letters, with an ellipsis."""
    if width_in_letters(text) <= letters:
        return text
    kept = text[: letters - 1]
    while width_in_letters(kept) > letters - 1:
        kept = kept[:-1]
    return kept + "…"


def _box(start_h: float, end_h: float, low: float, length: float) -> _Points:
    start, end = start_h / DAY_H, end_h / DAY_H
    return [(start, low), (end, low), (end, low + length), (start, low + length)]


def _template_box(call: TemplateCall) -> _Points:
    return _box(call.template_start_h, call.template_end_h, call.template_position_m, call.length_m)


def _label(ax: Axes, call: ServedCall, families: list[str]) -> None:
    """Write a call's cranes in its box, and as much of the vessel's name as then fits."""
    first_day, last_day = ax.get_xlim()
    start, end = max(call.start_h / DAY_H, first_day), min(call.end_h / DAY_H, last_day)
    points_per_pixel = 72 / ax.figure.dpi
    width = (end - start) / (last_day - first_day) * ax.bbox.width * points_per_pixel
    height = call.length_m / ax.get_ylim()[1] * ax.bbox.height * points_per_pixel
    low, high = call.position_m, call.position_m + call.length_m
    digits_pt = len(str(call.cranes)) * _LETTER_PT
    if call.cranes and width >= digits_pt and height >= _FONT_PT - 1:
        # The number takes a strip at the top of the box, or at its right if it is too flat.
        if height >= min(width, _CRANES_PT + _LINE_PT):
            share = min(_CRANES_PT / height, 1)
            strip = share * call.length_m
            place = (start + end) / 2, high - strip / 2
            high, height = high - strip, height * (1 - share)
        else:
            share = min((digits_pt + 4) / width, 1)
            strip = share * (end - start)
            place = end - strip / 2, (low + high) / 2
            end, width = end - strip, width * (1 - share)
        style: dict[str, Any] = {"fontsize": _FONT_PT, "weight": "bold", "color": INK}
        ax.text(*place, str(call.cranes), ha="center", va="center_baseline", gid="cranes", **style)
    _write_name(ax, call, ((start + end) / 2, (low + high) / 2), width, height, families)


def _write_name(
    ax: Axes,
    call: ServedCall,
    middle: tuple[float, float],
    width: float,
    height: float,
    families: list[str],
) -> None:
    """Cut the vessel's name to an area whose size is in points, and turn it if that is narrow."""
    name_letters = width_in_letters(call.vessel)
    upright = width >= min(height, name_letters * _LETTER_PT + 4)  # with 2 points on each side
    along, across = (width, height) if upright else (height, width)
    letters, lines = int((along - 2) / _LETTER_PT), int(across / _LINE_PT)
    if letters < _MIN_LETTERS or lines < 1:
        return
    if name_letters <= letters:
        words = [call.vessel]
    else:
        words = call.vessel.split(maxsplit=min(lines, _MAX_LINES) - 1)
    ax.text(
        *middle,
        "\n".join(_cut(word, letters) for word in words),
        ha="center",
        va="center",
        rotation=0 if upright else 90,
        fontsize=_FONT_PT,
        family=families,
        linespacing=1,
        color=INK,
        parse_math=False,
    )
