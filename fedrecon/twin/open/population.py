"""All sites' invented firms as one embedding."""

from collections.abc import Sequence

import numpy as np

from fedrecon.model.arrays import Floats
from fedrecon.model.embedding import Strengths
from fedrecon.protocol.fields import SIDES, SideName
from fedrecon.protocol.messages import Result
from fedrecon.protocol.open.messages import Summary
from fedrecon.protocol.open.overview import layers_are_sectors, row_share
from fedrecon.protocol.open.state import OpenState
from fedrecon.twin.open.firms import SiteFirms, invent_firms
from fedrecon.twin.open.layers import site_layers
from fedrecon.twin.population import Holdings, Population


def _row_shares(summary: Summary, side: SideName, overall: float) -> Floats:
    """By group: its share of trade with ROW. Where that is withheld it is the site's, or else `overall`."""
    of_site = row_share([summary], side)
    fallback = overall if of_site is None else of_site
    flows = [group.side(side) for group in summary.groups]
    return np.minimum(
        [f.row.value / f.total.value if f.row and f.total and f.total.value else fallback for f in flows], 1
    )


def _holdings(
    summaries: Sequence[Summary], sites: Sequence[SiteFirms], side: SideName, layers: Sequence[str]
) -> Holdings:
    """One side of all sites' firms, which are numbered site after site."""
    index = {name: number for number, name in enumerate(layers)}
    filled = np.zeros((len(sites), len(layers)), dtype=np.bool_)
    overall = row_share(summaries, side) or 0.0
    nodes, layer_numbers, values = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
    shares = []
    first_firm = 0
    for number, (summary, firms) in enumerate(zip(summaries, sites, strict=True)):
        for part in firms.assigned[side]:
            nodes.append(first_firm + part.firm)
            layer_numbers.append(np.full(len(part.firm), index[part.name]))
            values.append(part.value)
            filled[number, index[part.name]] = part.filled
        shares.append(_row_shares(summary, side, overall)[firms.group])
        first_firm += len(firms.group)
    strengths = Strengths(np.concatenate(nodes), np.concatenate(layer_numbers), np.concatenate(values))
    return Holdings(strengths.take(np.lexsort((strengths.node, strengths.layer))), filled, np.concatenate(shares))


def invent(state: OpenState, result: Result, rng: np.random.Generator) -> Population:
    settings = state.study.settings
    summaries = [state.summaries[site] for site in result.sites]
    by_sector = layers_are_sectors(summaries, settings)
    layers = site_layers(summaries, settings, by_sector, rng)
    sites = [
        invent_firms(summary, settings, {side: layers[side][summary.sender] for side in SIDES}, by_sector, rng)
        for summary in summaries
    ]
    names = tuple(sorted({part.name for firms in sites for side in SIDES for part in firms.assigned[side]}))
    return Population(
        sites=tuple(summary.sender for summary in summaries),
        site=np.repeat(np.arange(len(sites)), [len(firms.group) for firms in sites]),
        sector=[sector for firms in sites for sector in firms.sector],
        layers=names,
        by_sector=by_sector,
        products=settings.striped and not by_sector,
        sides={side: _holdings(summaries, sites, side, names) for side in SIDES},
        counted=np.array([np.isin(result.sites, list(state.sold_to(site, result.sites))) for site in result.sites]),
    )
