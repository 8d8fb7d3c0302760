"""The sector graph as heat maps, on at most `MOST_BANDS` rows and columns however many sectors there are."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.protocol.overview import Overview
from fedrecon.protocol.settings import Classification, Settings, lineage
from fedrecon.report.plots.plot import Plot, label, plain_ticks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_BANDS = 100
_MOST_TICKS = 20


@dataclass(frozen=True)
class Bands:
    names: list[str]
    of_code: dict[str, int]
    note: str


def bands_of(codes: Iterable[str], classification: Classification | None) -> Bands:
    """Codes go up their hierarchy until they are few enough. If they are still too many, neighbours share a band."""
    chains = {code: lineage(code, classification)[-2::-1] or [code] for code in set(codes)}
    # Sites merge sectors differently, so no band may be another's ancestor: it would hide part of the other.
    depth = min((len(chain) for chain in chains.values() if set(chain[:-1]) & chains.keys()), default=math.inf) - 1
    depth = min(depth, max(map(len, chains.values())))
    while True:
        top = {code: chain[: int(depth)][-1] for code, chain in chains.items()}
        names = sorted(set(top.values()))
        if len(names) <= MOST_BANDS or depth <= 1:
            break
        depth -= 1
    step = math.ceil(len(names) / MOST_BANDS)
    number = {name: place // step for place, name in enumerate(names)}
    note = (
        f" {len(chains):,} codes are joined into {len(names[::step])} bands."
        if len(names[::step]) < len(chains)
        else ""
    )
    return Bands(names[::step], {code: number[name] for code, name in top.items()}, note)


def _heat_map(
    name: str, title: str, caption: str, values: Floats, bands: tuple[Bands, Bands], unit: str, *, of_sectors: bool
) -> Plot:
    """A map of links that all have one value needs no colour bar."""

    def draw(figure: "Figure") -> None:
        from matplotlib import colormaps
        from matplotlib.colors import ListedColormap

        colours = ListedColormap(colormaps["YlGnBu"](np.linspace(0.3, 1.0, 256)))  # its pale end would pass for white
        axes, shown = figure.subplots(), np.ma.masked_less_equal(values, 0)
        scale = "log" if shown.max() > 100 * shown.min() else "linear"
        least = None if shown.max() > shown.min() else 0
        image = axes.imshow(shown, cmap=colours, norm=scale, vmin=least, aspect="auto", interpolation="none")
        for axis, band, turn in zip((axes.yaxis, axes.xaxis), bands, (0, 90), strict=True):
            places = range(0, len(band.names), math.ceil(len(band.names) / _MOST_TICKS))
            axis.set_ticks(places, [label(band.names[place], 12) for place in places], rotation=turn, fontsize=8)
        axes.set(xlabel="buyer's sector", ylabel="supplier's sector" if of_sectors else "layer bought")
        axes.spines[:].set_visible(True)
        if least is None or name == "purchases":
            plain_ticks(figure.colorbar(image, location="top", label=unit, aspect=35).ax.xaxis)

    return Plot(name, title, caption + max(bands[0].note, bands[1].note, key=len), draw, height=5.0)


def coarse_graph_plot(overview: Overview, settings: Settings) -> Iterator[Plot]:
    groups, supplies = overview.sectors, overview.supplies
    if not any(groups):
        return
    bands = bands_of(filter(None, groups), settings.classification)
    band, size = np.array([-1 if group is None else bands.of_code[group] for group in groups]), len(bands.names)
    source = band[np.repeat(np.arange(len(groups)), [len(buyers) for buyers in supplies])]
    target = band[np.array([buyer for buyers in supplies for buyer in buyers], dtype=np.int64)]
    between = (source >= 0) & (target >= 0)
    linked = np.bincount(source[between] * size + target[between], minlength=size**2).reshape(size, size)
    members = np.bincount(band[band >= 0])
    nodes = "sectors" if settings.masked else "the sites' groups of sectors"
    caption = (
        f"The {int(linked.sum()):,} pairs of {nodes} that trade, among members' clients. "
        "White: no site stated such trade, which takes several firms at each end."
    )
    if linked.any():
        share = 100 * linked / np.outer(members, members)
        unit = "pairs that trade (%)"
        yield _heat_map("coarse-graph", "Who supplies whom", caption, share, (bands, bands), unit, of_sectors=True)


def purchases_plot(overview: Overview, settings: Settings) -> Iterator[Plot]:
    cells = [cell for cell in overview.purchases if cell[2]]
    if not cells or not overview.by_supplier:
        return
    rows = bands_of((layer for layer, _, _ in cells), settings.classification)
    columns = bands_of((group for _, group, _ in cells), settings.classification)
    if overview.layers_are_sectors:
        rows = columns = bands_of([*rows.of_code, *columns.of_code], settings.classification)
    money = np.zeros((len(rows.names), len(columns.names)))
    for layer, group, value in cells:
        money[rows.of_code[layer], columns.of_code[group]] += value
    caption = (
        f"The {len(cells):,} amounts of clients' purchases that are shown, from anyone. "
        + ("" if overview.layers_are_sectors else "A layer is the supplier's sector, or the product. ")
        + "White: no trade, or "
        + ("a cell with too few firms." if settings.blurred else "an amount that would expose a few firms.")
    )
    unit = f"purchases ({settings.currency or 'currency units'})"
    yield _heat_map(
        "purchases",
        "What each sector buys",
        caption,
        money,
        (rows, columns),
        unit,
        of_sectors=overview.layers_are_sectors,
    )
