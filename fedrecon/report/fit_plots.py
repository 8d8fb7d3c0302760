"""How δ was found, and how well it gives each site's degrees."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fedrecon.protocol.messages import DegreeBins, Receipt
from fedrecon.protocol.search import added_sums
from fedrecon.protocol.state import State
from fedrecon.report.plot import BLUE, GREY, INK, ORANGE, Plot, plain_ticks, power_of_ten

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def density_plot(state: State, interval: tuple[float, float] | None) -> Plot | None:
    """The last density round that every site answered."""
    done = next((one for one in reversed(state.rounds) if one.complete), None)
    if done is None:
        return None
    root = state.fine_grain.delta if state.fine_grain else None
    links = sum(answer.links for answer in done.answers.values())
    exponent = math.floor(math.log10(root or done.job.deltas[2]))
    unit, currency = 10.0**exponent, state.study.settings.currency or "currency unit"

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        points = sorted([*zip(done.job.deltas, added_sums(done), strict=True), *([(root, links)] if root else [])])
        x, y = np.array(points).T
        axes.plot(x / unit, y, color=BLUE)
        axes.plot(np.array(done.job.deltas) / unit, added_sums(done), "o", color=BLUE, ms=4, label="the sites' sums")
        axes.axhline(links, color=INK, linestyle="--", linewidth=1, label="observed links")
        if root:
            axes.plot(root / unit, links, "D", color=ORANGE, markeredgecolor=INK, label="fitted δ")
        if interval:
            low, high = np.clip(interval, x[0] / 2, x[-1] * 2) / unit
            axes.axvspan(low, high, color=ORANGE, alpha=0.18, linewidth=0, label="95% interval")
        axes.set(xlabel=f"δ ({power_of_ten(exponent)} per {currency}²)", ylabel="expected links among clients")
        axes.grid(axis="y")
        plain_ticks(axes.yaxis)
        figure.legend(loc="outside upper right", ncols=2)

    caption = (
        f"The sites' density sums, added, in density round {state.rounds.index(done) + 1}. "
        f"δ is where they meet the {links:,} links in the fit{'' if root else ', and no such δ has been issued'}."
    )
    return Plot("density", "The density curve and its root", caption, draw, height=3.5)


def _bins(axes: "Axes", bins: DegreeBins, partners: str) -> None:
    places = np.arange(len(bins.edges))
    axes.bar(places + 0.5, bins.observed, 0.92, color=GREY, label="observed")
    axes.stairs(bins.reconstructed, np.arange(len(places) + 1), color=BLUE, linewidth=1.8, label="reconstructed")
    shown = places[:: math.ceil(len(places) / 5)]
    axes.set_xticks(shown, [f"{bins.edges[place]:,}" for place in shown])
    axes.set(xlabel=f"{partners} per client", title=f"KS distance {bins.ks:.2f}")


def degree_plot(number: int, receipt: Receipt) -> Plot:
    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2, sharey=True)
        _bins(left, receipt.out_degrees, "buyers")
        _bins(right, receipt.in_degrees, "suppliers")
        left.set_ylabel("clients")
        left.locator_params(axis="y", integer=True, nbins=4)
        plain_ticks(left.yaxis)
        figure.legend(*left.get_legend_handles_labels(), loc="outside upper right", ncols=2)

    return Plot(f"degrees-{number}", receipt.sender, "", draw, height=2.3)
