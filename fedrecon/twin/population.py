"""All sites' invented firms as one embedding."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import Embedding, Entries
from fedrecon.protocol.messages import SIDES, SideName, Summary
from fedrecon.protocol.settings import Settings
from fedrecon.twin.firms import SiteFirms, invent_firms
from fedrecon.twin.layers import site_layers
from fedrecon.twin.released import layers_are_sectors, row_share

MAX_FIRMS = 50_000_000


@dataclass(frozen=True, eq=False)
class Holdings:
    """One side of the invented firms."""

    entries: Entries
    filled: Mask
    """By site and layer: whether the sizes were filled in."""
    row_share: Floats
    """By firm: its group's share with ROW; where that is withheld, its site's, or else the federation's."""


@dataclass(frozen=True, eq=False)
class Population:
    sites: tuple[str, ...]
    site: Ints
    sector: list[str]
    layers: tuple[str, ...]
    by_sector: bool
    """Whether the layers are sectors."""
    products: bool
    """Whether the layers are products, so that a firm may sell in several."""
    sides: Mapping[SideName, Holdings]

    @property
    def embedding(self) -> Embedding:
        return Embedding(len(self.site), len(self.layers), *(self.sides[side].entries for side in SIDES))


def _row_shares(summary: Summary, side: SideName, overall: float) -> Floats:
    site = row_share([summary], side)
    fallback, flows = overall if site is None else site, [group.side(side) for group in summary.groups]
    return np.minimum(
        [f.row.value / f.total.value if f.row and f.total and f.total.value else fallback for f in flows], 1
    )


def _holdings(
    summaries: Sequence[Summary], sites: Sequence[SiteFirms], side: SideName, layers: Sequence[str]
) -> Holdings:
    index, first = {name: number for number, name in enumerate(layers)}, 0
    filled, overall = np.zeros((len(sites), len(layers)), dtype=np.bool_), row_share(summaries, side) or 0.0
    nodes, numbers, values, shares = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)], []
    for number, (summary, firms) in enumerate(zip(summaries, sites, strict=True)):
        for part in firms.dealt[side]:
            nodes.append(first + part.firm)
            numbers.append(np.full(len(part.firm), index[part.name]))
            values.append(part.value)
            filled[number, index[part.name]] = part.filled
        shares.append(_row_shares(summary, side, overall)[firms.group])
        first += len(firms.group)
    entries = Entries(np.concatenate(nodes), np.concatenate(numbers), np.concatenate(values))
    return Holdings(entries.take(np.lexsort((entries.node, entries.layer))), filled, np.concatenate(shares))


def invent(summaries: Sequence[Summary], settings: Settings, rng: np.random.Generator) -> Population:
    if (count := sum(summary.firms for summary in summaries)) > MAX_FIRMS:
        raise InputError(
            f"the sites state {count:,} firms, and a twin has at most {MAX_FIRMS:,}",
            remedy="Ask the coordinator to check the sites' firm counts.",
        )
    by_sector = layers_are_sectors(summaries, settings)
    layers = site_layers(summaries, settings, by_sector, rng)
    sites = [
        invent_firms(summary, settings, {side: layers[side][summary.sender] for side in SIDES}, by_sector, rng)
        for summary in summaries
    ]
    names = tuple(sorted({part.name for firms in sites for side in SIDES for part in firms.dealt[side]}))
    return Population(
        sites=tuple(summary.sender for summary in summaries),
        site=np.repeat(np.arange(len(sites)), [len(firms.group) for firms in sites]),
        sector=[sector for firms in sites for sector in firms.sector],
        layers=names,
        by_sector=by_sector,
        products=settings.striped and not by_sector,
        sides={side: _holdings(summaries, sites, side, names) for side in SIDES},
    )
