"""The plots of a bank's own report, from its table of clients."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fedrecon.model.arrays import Floats
from fedrecon.protocol.fields import SideName
from fedrecon.report.plots.kinds import stacked
from fedrecon.report.plots.plot import BLUE, INK, Plot, plain_ticks
from fedrecon.report.words import SectorNames
from fedrecon.storage.arrow import to_numpy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SECTORS, _LABEL = 15, 29
_PLACES = {"own clients": "own_site", "other members": "other_sites", "ROW": "row"}


def floats(table: pa.Table, column: str) -> Floats:
    return to_numpy(table[column], np.float64)


def _against(name: str, title: str, caption: str, axes_values: dict[str, Floats]) -> Plot:
    """One dot a client, as a picture inside the SVG so that its size does not grow with the bank."""
    (x_label, x), (y_label, y) = axes_values.items()

    def draw(figure: "Figure") -> None:
        axes, ends = figure.subplots(), (-0.25, 1.5 * max(x.max(), y.max(), 1))
        for scale in (axes.set_xscale, axes.set_yscale):
            scale("symlog", linthresh=1, linscale=0.4)
        axes.plot(x, y, ".", color=BLUE, alpha=0.35, markeredgewidth=0, rasterized=True)
        axes.plot(ends, ends, color=INK, linestyle="--", linewidth=1, label="equal")
        axes.set(xlabel=x_label, ylabel=y_label, xlim=ends, ylim=ends)
        axes.legend(loc="upper left")
        plain_ticks(axes.xaxis, axes.yaxis)

    return Plot(name, title, caption, draw, height=3.5)


def degree_plots(clients: pa.Table) -> list[Plot]:
    return [
        _against(
            name,
            name.capitalize(),
            f"One dot a client. Above the line, it has more {name} than a firm of its size is expected to.",
            {
                f"expected {name}": floats(clients, f"expected_{name}"),
                f"observed {name}": floats(clients, f"covered_{name}"),
            },
        )
        for name in ("buyers", "suppliers")
    ]


def exposure_plot(clients: pa.Table, side: SideName, sectors: SectorNames) -> Plot:
    names, sector = np.unique([name or "unknown" for name in clients["sector"].to_pylist()], return_inverse=True)
    largest = np.argsort(-np.bincount(sector, floats(clients, side)), kind="stable")[:MOST_SECTORS]
    parts = {}
    for place, column in _PLACES.items():
        money = np.bincount(sector, floats(clients, f"{side}_{column}"))
        parts[place] = [money.sum(), *money[largest]]
    return stacked(
        f"{side}-exposure",
        "Whom clients sell to" if side == "sales" else "Whom clients buy from",
        f"By the client's sector: the {len(largest)} of {len(names):,} with the most {side}, largest first.",
        ["all clients", *(sectors.label(code, _LABEL) for code in names[largest].tolist())],
        parts,
        f"share of {side}",
        _LABEL,
    )
