"""Curves on shared axes. Each has its own colour and its own dashes, and what was observed is black."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from fedrecon.report.plot import COLOURS, INK, Plot, label, plain_ticks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 2)))
_MARKERS = "osD^vP"


@dataclass(frozen=True)
class Curve:
    name: str
    x: Sequence[float]
    y: Sequence[float | None]
    band: tuple[Sequence[float], Sequence[float]] | None = None
    observed: bool = False


@dataclass(frozen=True)
class Scale:
    name: str
    kind: str = "log"
    """`log`, `linear`, or `symlog` for errors that run from a few percent to thousands."""
    ticks: Sequence[str] = ()
    """Names for the places 0, 1, ... of an axis of categories."""


def ccdf(name: str, found: Mapping[str, Any], *, observed: bool = False) -> Curve:
    return Curve(name, found["value"], found["share"], observed=observed)


def by_degree(name: str, found: Mapping[str, Any], *, observed: bool = False) -> Curve:
    return Curve(name, found["degree"], found["mean"], (found["lower"], found["upper"]), observed)


def _drawable(values: Sequence[float | None], scale: Scale) -> Any:
    array = np.array(values, dtype=np.float64)
    return np.where(array > 0, array, np.nan) if scale.kind == "log" else array


def curves_plot(name: str, title: str, caption: str, x: Scale, y: Scale, curves: Sequence[Curve]) -> list[Plot]:
    """One plot, or none if there is no point to draw."""
    shown = [c for c in curves if np.isfinite(_drawable(c.x, x) * _drawable(c.y, y)).any()]

    def draw(figure: "Figure") -> None:
        axes, styles = figure.subplots(), cycle(zip(COLOURS, _DASHES, _MARKERS, strict=True))
        for curve in curves:
            colour, dashes, marker = (INK, "none", "o") if curve.observed else next(styles)
            if curve not in shown:
                continue
            at, dotted = _drawable(curve.x, x), curve.observed or x.ticks or len(curve.x) == 1
            style: dict[str, Any] = {
                "linestyle": dashes,
                "marker": marker if dotted else None,
                "zorder": 2 + curve.observed,
            }
            axes.plot(at, _drawable(curve.y, y), color=colour, ms=5 if x.ticks else 3, label=curve.name, **style)
            if curve.band:
                lower, upper = (_drawable(edge, y) for edge in curve.band)
                axes.fill_between(at, lower, upper, color=colour, alpha=0.12, linewidth=0)
        axes.set(xlabel=x.name, ylabel=y.name, xscale=x.kind, yscale=y.kind)
        axes.grid()
        plain_ticks(axes.xaxis, axes.yaxis)
        if x.ticks:
            axes.set_xticks(range(len(x.ticks)), [label(tick) for tick in x.ticks], rotation=30, ha="right")
        figure.legend(loc="outside upper right", ncols=2)

    return [Plot(name, title, caption, draw, height=3.1 + 0.2 * ((len(shown) + 1) // 2))] if shown else []
