"""The sector graph as heat maps, on at most `MOST_BANDS` rows and columns however many sectors there are."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.protocol.hierarchy import lineage
from fedrecon.protocol.messages import FineGrainJob
from fedrecon.protocol.settings import Classification
from fedrecon.protocol.state import State
from fedrecon.report.plot import Plot, label, plain_ticks
from fedrecon.twin.released import layers_are_sectors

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


def _heat_map(name: str, title: str, caption: str, values: Floats, bands: tuple[Bands, Bands], unit: str) -> Plot:
    def draw(figure: "Figure") -> None:
        from matplotlib import colormaps
        from matplotlib.colors import ListedColormap

        colours = ListedColormap(colormaps["YlGnBu"](np.linspace(0.3, 1.0, 256)))  # its pale end would pass for white
        axes, shown = figure.subplots(), np.ma.masked_less_equal(values, 0)
        scale = "log" if shown.max() > 100 * shown.min() else "linear"
        image = axes.imshow(shown, cmap=colours, norm=scale, aspect="auto", interpolation="none")
        for axis, band, turn in zip((axes.yaxis, axes.xaxis), bands, (0, 90), strict=True):
            places = range(0, len(band.names), math.ceil(len(band.names) / _MOST_TICKS))
            axis.set_ticks(places, [label(band.names[place], 12) for place in places], rotation=turn, fontsize=8)
        axes.set(xlabel="buyer's sector", ylabel="supplier's sector" if name == "coarse-graph" else "layer bought")
        axes.spines[:].set_visible(True)
        plain_ticks(figure.colorbar(image, location="top", label=unit, aspect=35).ax.xaxis)

    return Plot(name, title, caption + max(bands[0].note, bands[1].note, key=len), draw, height=5.0)


def _coarse_graph(job: FineGrainJob, classification: Classification | None) -> Iterator[Plot]:
    groups = [node.group for node in job.nodes]
    if not any(groups):
        return
    bands = bands_of(filter(None, groups), classification)
    band, size = np.array([-1 if group is None else bands.of_code[group] for group in groups]), len(bands.names)
    source = band[np.repeat(np.arange(len(groups)), [len(buyers) for buyers in job.supplies])]
    target = band[np.array([buyer for buyers in job.supplies for buyer in buyers], dtype=np.int64)]
    between = (source >= 0) & (target >= 0)
    linked = np.bincount(source[between] * size + target[between], minlength=size**2).reshape(size, size)
    members = np.bincount(band[band >= 0])
    caption = (
        f"The {int(linked.sum()):,} links between the sites' groups that the coordinator issued. "
        "White: no link was stated, which takes several firms at each end."
    )
    if linked.any():
        share = 100 * linked / np.outer(members, members)
        yield _heat_map(
            "coarse-graph", "Who supplies whom", caption, share, (bands, bands), "pairs of groups linked (%)"
        )


def _purchases(state: State) -> Iterator[Plot]:
    settings = state.study.settings
    groups = [group for summary in state.summaries.values() for group in summary.groups]
    cells = [(layer, g.name, cell.value) for g in groups for layer, cell in g.purchases.cells.items() if cell.value]
    if not cells or not settings.striped:
        return
    rows = bands_of((layer for layer, _, _ in cells), settings.classification)
    columns = bands_of((group.name for group in groups), settings.classification)
    if layers_are_sectors(list(state.summaries.values()), settings):
        rows = columns = bands_of([*rows.of_code, *columns.of_code], settings.classification)
    money = np.zeros((len(rows.names), len(columns.names)))
    for layer, group, value in cells:
        money[rows.of_code[layer], columns.of_code[group]] += value
    caption = (
        f"The {len(cells):,} cells of purchases that the sites released, those from ROW included. A layer is the "
        "supplier's sector, or the product. White: nothing, or too few firms to release."
    )
    unit = f"purchases ({settings.currency or 'currency units'})"
    yield _heat_map("purchases", "What each sector buys", caption, money, (rows, columns), unit)


def sector_plots(state: State) -> list[Plot]:
    graph = _coarse_graph(state.fine_grain, state.study.settings.classification) if state.fine_grain else ()
    return [*graph, *_purchases(state)]
