"""The berth–time chart: the plan against the template."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from berth_env.config.grid import DAY_H
from berth_env.episodes.schedule import Schedule, ServedCall, TemplateCall
from berth_env.plotting.fonts import families_for, width_in_letters
from berth_env.plotting.palette import FILLS, INK, MOVE, WAIT, is_moved, kind_of

NAME_LETTERS = 28  # of a berth's, on the axis

_FONT_PT = 7
_LETTER_PT = 0.66 * _FONT_PT  # a capital's width, about


def plot_quay(ax: Axes, schedule: Schedule) -> None:
    """Draw on axes whose time limits, in days, are set: labels are cut to the room they have."""
    ax.set_ylim(0, schedule.quay_m)
    calls = schedule.started
    families = families_for(
        [*(c.vessel for c in calls), *(berth.name for berth in schedule.berths)]
    )
    if schedule.berths:
        _name_berths(ax, schedule, families)
    else:
        ax.set_ylabel("Quay (m)")
    berths = [_box(call.start_h, call.end_h, call.position_m, call.length_m) for call in calls]
    fills = [FILLS[kind_of(call)] for call in calls]
    ax.add_collection(PolyCollection(berths, facecolors=fills, edgecolors="white", linewidths=1))
    outlines = [_template_box(call) for call in (*calls, *schedule.pending)]
    dashed: dict[str, Any] = {"linestyle": (0, (3, 2)), "linewidth": 0.7, "facecolor": "none"}
    ax.add_collection(PolyCollection(outlines, edgecolors=INK, alpha=0.6, **dashed))
    ax.add_collection(LineCollection(list(_waits(calls)), colors=WAIT, linewidths=1.4))
    moves = [_move(call) for call in calls if is_moved(call)]
    ax.add_collection(LineCollection(moves, colors=MOVE, linewidths=0.8, alpha=0.7, gid="moves"))
    ax.plot(*np.reshape([move[0] for move in moves], (-1, 2)).T, "o", color=MOVE, markersize=2.5)
    for call in calls:
        _label(ax, call, families)

    handles = [Patch(facecolor=fill, label=kind) for kind, fill in FILLS.items() if fill in fills]
    for name, hatch, boxes in (
        (
            "Closed",
            "xx",
            [_box(c.start_h, c.end_h, c.position_m, c.length_m) for c in schedule.closures],
        ),
        ("Cancelled", "..", [_template_box(call) for call in schedule.cancelled]),
    ):
        if boxes:
            style: dict[str, Any] = {"facecolor": "none", "edgecolor": "#777777", "hatch": hatch}
            ax.add_collection(PolyCollection(boxes, zorder=0.9, **style))
            handles.append(Patch(label=name, **style))
    ax.legend(
        handles=[
            *handles,
            Patch(edgecolor=INK, label="Template", **dashed),
            Line2D([], [], color=WAIT, label="Waiting"),
            Line2D([], [], color=MOVE, linewidth=0.8, marker="o", markersize=2.5, label="Moved"),
        ],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=10,
        columnspacing=1,
        handlelength=1.4,
        frameon=False,
        fontsize=9,
    )


def _name_berths(ax: Axes, schedule: Schedule, families: list[str]) -> None:
    berths = schedule.berths
    middles = [berth.position_m + berth.length_m / 2 for berth in berths]
    names = [_cut(berth.name, NAME_LETTERS) for berth in berths]
    ax.set_yticks(middles, names, family=families, parse_math=False)
    ax.tick_params(axis="y", length=0)
    for berth in berths[1:]:
        ax.axhline(berth.position_m, color="#777777", linewidth=0.8)


def _move(call: ServedCall) -> list[tuple[float, float]]:
    """Between the upper left corners of its template place and its place, a little inside."""
    inset_h = 0.15 * min(call.handling_h, call.template_end_h - call.template_start_h, DAY_H)
    places = (call.template_start_h, call.template_position_m), (call.start_h, call.position_m)
    return [((start + inset_h) / DAY_H, low + 0.88 * call.length_m) for start, low in places]


def _cut(text: str, letters: int) -> str:
    if width_in_letters(text) <= letters:
        return text
    kept = text[: letters - 1]
    while width_in_letters(kept) > letters - 1:
        kept = kept[:-1]
    return kept + "…"


def _box(start_h: float, end_h: float, low: float, length: float) -> list[tuple[float, float]]:
    start, end = start_h / DAY_H, end_h / DAY_H
    return [(start, low), (end, low), (end, low + length), (start, low + length)]


def _template_box(call: TemplateCall) -> list[tuple[float, float]]:
    return _box(call.template_start_h, call.template_end_h, call.template_position_m, call.length_m)


def _waits(calls: Iterable[ServedCall]) -> Iterable[list[tuple[float, float]]]:
    for call in calls:
        if call.start_h > call.arrival_h:
            level = call.position_m + 0.12 * call.length_m  # below the labels that it crosses
            yield [(call.arrival_h / DAY_H, level), (call.start_h / DAY_H, level)]


def _label(ax: Axes, call: ServedCall, families: list[str]) -> None:
    first_day, last_day = ax.get_xlim()
    start, end = max(call.start_h / DAY_H, first_day), min(call.end_h / DAY_H, last_day)
    points = 72 / ax.figure.dpi
    width = (end - start) / (last_day - first_day) * ax.bbox.width * points
    height = call.length_m / ax.get_ylim()[1] * ax.bbox.height * points
    upright = width >= min(height, width_in_letters(call.vessel) * _LETTER_PT + 4)
    along, across = (width, height) if upright else (height, width)
    letters, lines = int((along - 2) / _LETTER_PT), int(across / (1.1 * _FONT_PT))
    if letters < 4 or lines < 1:
        return
    words = call.vessel.split(maxsplit=min(lines, 3) - 1)
    words = [call.vessel] if width_in_letters(call.vessel) <= letters else words
    ax.text(
        (start + end) / 2,
        call.position_m + call.length_m / 2,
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
