"""Draw a schedule as a Gantt chart, a quarter of a year to a row."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.patches import Patch
from plant import LINES, WEEK_HOURS, Slot

_PAINT = {"white": "#ffffff", "yellow": "#f2c744", "red": "#c8402f", "black": "#333333"}
_CHANGEOVER = "#8fb4dc"
_WEEKS_A_ROW = 13


def draw(slots: Sequence[Slot], weeks: int, title: str, path: Path) -> None:
    rows = -(-weeks // _WEEKS_A_ROW)
    figure = Figure(figsize=(11, 1 + 1.25 * rows), layout="constrained")
    panels = figure.subplots(rows, squeeze=False)[:, 0]
    for slot in slots:
        span = slot.week + slot.start / WEEK_HOURS, slot.hours / WEEK_HOURS
        panels[(slot.week - 1) // _WEEKS_A_ROW].broken_barh(
            [span],
            (list(LINES).index(slot.line) - 0.4, 0.8),
            facecolor=_PAINT[slot.order.colour] if slot.order else _CHANGEOVER,
            edgecolor="#777777",
            linewidth=0.5,
        )
    for row, axes in enumerate(panels):
        first = 1 + row * _WEEKS_A_ROW
        last = first + min(weeks, _WEEKS_A_ROW)
        axes.set(xlim=(first, last), xticks=range(first, last), ylim=(len(LINES) - 0.5, -0.5))
        axes.set_facecolor("#e3e3e3")  # idle time, set apart from white paint
        axes.set_yticks(range(len(LINES)), list(LINES))
    panels[-1].set_xlabel("week")
    fills = {**_PAINT, "changeover": _CHANGEOVER}
    legend = [
        Patch(facecolor=fill, edgecolor="#777777", label=name) for name, fill in fills.items()
    ]
    figure.legend(handles=legend, loc="outside lower center", ncols=len(legend), frameon=False)
    figure.suptitle(title)
    figure.savefig(path, dpi=110)
