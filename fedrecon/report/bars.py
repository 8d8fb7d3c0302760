"""Horizontal bars of shares, with a row for each site or sector."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fedrecon.report.plot import BLUE, GREY, ORANGE, Plot, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _finish(figure: "Figure", axes: "Axes", rows: Sequence[str], unit: str) -> None:
    axes.set_yticks(range(len(rows)), [label(row) for row in rows])
    axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel=f"{unit} (%)")
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
    figure.legend(loc="outside upper right", ncols=3)


def stacked(
    name: str, title: str, caption: str, rows: Sequence[str], parts: Mapping[str, Sequence[float]], unit: str
) -> Plot:
    """Each row's three parts, as shares of their sum."""

    def draw(figure: "Figure") -> None:
        axes, values = figure.subplots(), np.array(list(parts.values()), dtype=np.float64)
        total, left = values.sum(axis=0), np.zeros(len(rows))
        shares = 100 * np.divide(values, total, out=np.zeros_like(values), where=total > 0)
        for part, share, colour in zip(parts, shares, (BLUE, ORANGE, GREY), strict=True):
            axes.barh(range(len(rows)), share, 0.72, left=left, color=colour, edgecolor="white", label=part)
            left = left + share
        _finish(figure, axes, rows, unit)

    return Plot(name, title, caption, draw, height=1.2 + 0.22 * max(len(rows), 4))


def paired(
    name: str, title: str, caption: str, rows: Sequence[str], pair: Mapping[str, Sequence[float | None]], unit: str
) -> Plot:
    """Two shares for each row. None is withheld."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for (part, shares), colour, shift in zip(pair.items(), (BLUE, ORANGE), (-0.2, 0.2), strict=True):
            places = np.arange(len(rows)) + shift
            bars = axes.barh(places, [100 * (share or 0) for share in shares], 0.38, color=colour, label=part)
            axes.bar_label(bars, ["withheld" if s is None else f"{s:.0%}" for s in shares], padding=2, fontsize=8)
        _finish(figure, axes, rows, unit)

    return Plot(name, title, caption, draw, height=1.2 + 0.32 * max(len(rows), 4))
