"""The sectors and firms that a shock hits hardest, and firms ranked by systemic risk."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats
from fedrecon.report.plots.plot import BLUE, INK, ORANGE, WIDTH, Plot, label, plain_ticks, render
from fedrecon.report.words import SectorNames
from fedrecon.storage.files import write_bytes
from fedrecon.storage.protected import require_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Rows = Sequence[Mapping[str, Any]]
_UNITS = ((1e9, " (billions)"), (1e6, " (millions)"), (1e3, " (thousands)"))


def require_plot_path(path: Path, inputs: Sequence[Path | None]) -> None:
    if path.suffix.lower() not in (".svg", ".png") or path.is_dir():
        raise InputError(
            "is not the name of an image", place=str(path), remedy="Name a file that ends in .svg or .png."
        )
    require_output(path, inputs)


def losses_plot(panels: Mapping[str, Rows], names: SectorNames, title: str, *, titled: bool = True) -> Plot:
    """A panel of bars for each list of sectors or firms: the money lost directly, and through partners."""

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(1, len(panels), squeeze=False)
        for axes, (name, rows) in zip(grid[0], panels.items(), strict=True):
            scale, unit = next(
                (pair for pair in _UNITS if max((row["lost"] for row in rows), default=0) >= pair[0]), (1, "")
            )
            places, direct = range(len(rows)), [row["direct"] * row["sales"] / scale for row in rows]
            passed = [(row["loss"] - row["direct"]) * row["sales"] / scale for row in rows]
            bars = axes.barh(places, direct, 0.72, color=BLUE), axes.barh(places, passed, 0.72, direct, color=ORANGE)
            axes.set_yticks(
                places,
                [label(row.get("name") or row.get("firm") or names.label(row["sector"], 24), 24) for row in rows],
            )
            axes.set(title=name if titled else "", xlabel=f"sales lost{unit}", ylim=(longest - 0.5, -0.5))
            axes.tick_params(axis="y", length=0)
            axes.grid(axis="x")
        figure.legend(bars, ("direct", "through partners"), loc="outside lower right", ncols=2)
        if titled:
            figure.suptitle(label(title, 80))

    longest = max(map(len, panels.values()))
    width = WIDTH * (0.3 + 0.7 * len(panels))
    return Plot(
        re.sub(r"\W+", "-", next(iter(panels)).lower()),
        title,
        "",
        draw,
        height=1.6 + 0.22 * max(longest, 4),
        width=width,
    )


def write_losses(panels: Mapping[str, Rows], names: SectorNames, title: str, path: Path) -> None:
    """It names firms, so only its owner can read the file."""
    write_bytes(path, render(losses_plot(panels, names, title), path.suffix.lower()[1:]), private=True)


def write_ranked_index(indices: Mapping[str, Floats], tolerance: float, path: Path) -> None:
    """Each index from the riskiest firm down. Far down the list, only some ranks are drawn."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for (name, values), colour in zip(indices.items(), (INK, BLUE, ORANGE), strict=True):
            rank = np.unique(np.geomspace(1, len(values), 500).round().astype(np.int64))
            style: dict[str, Any] = {"marker": ".", "zorder": 3} if name == "esri" else {}
            axes.plot(rank, 100 * np.sort(values)[::-1][rank - 1], color=colour, label=name, linewidth=1, **style)
        axes.set(xscale="log", xlabel="rank of the firm that fails", ylabel="all sales lost (%)", ylim=(0, None))
        axes.set_title(f"Systemic risk index, at a tolerance of {tolerance:g}")
        axes.grid()
        axes.legend()
        plain_ticks(axes.xaxis)

    write_bytes(path, render(Plot("risk", "", "", draw), path.suffix.lower()[1:]), private=True)
