"""A site's links, coarse-grained to the study's nodes."""

from dataclasses import dataclass

import numpy as np

from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.agent.drafting.contributors import measure
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import accumulate
from fedrecon.protocol.open.messages import Adjacency, Node
from fedrecon.protocol.open.state import OpenState


@dataclass(frozen=True, eq=False)
class CoarseLinks:
    nodes: tuple[Node, ...]
    own: Ints
    """The site's groups among the nodes."""
    node_of_firm: Ints
    source: Ints
    target: Ints
    flow: Floats
    """The blocks that the site sees, sorted by (source, target), and the money in each."""
    block_of_link: Ints


def coarse_links(local: EmbeddedSite, state: OpenState) -> CoarseLinks:
    nodes = state.nodes()
    # A row for each member and a last one for ROW; a column for each sector and a last one for the unknown.
    table = np.full((len(local.study.sites) + 1, len(local.lineages)), len(nodes) - 1, dtype=np.int32)
    first, own = 0, np.empty(0, dtype=np.int64)
    for party, name in enumerate(local.study.names):
        groups = [group.name for group in state.summaries[name].groups] if name in state.summaries else []
        group = local.group_of_sector(groups)
        if party == local.own:
            table[party], own = first + group, first + np.arange(len(groups))
        elif local.study.settings.scope == "cross":
            group[-1] = -1
            table[party] = first + np.where(group >= 0, group, len(groups))
        first += len(groups) + 1
    node_of_firm, network = table[local.party, local.network.sector], local.network
    source, target = node_of_firm[network.supplier], node_of_firm[network.buyer]
    added = accumulate(target, source, network.amount, len(nodes), len(nodes))
    blocks = added.strengths
    return CoarseLinks(nodes, own, node_of_firm, blocks.layer, blocks.node, blocks.value, added.strength_of_flow)


def statable(local: EmbeddedSite, coarse: CoarseLinks) -> Mask:
    """The blocks with enough firms at each end to be stated."""
    least, network = local.rules.min_counterparties, local.network
    enough = np.bincount(coarse.block_of_link, minlength=len(coarse.flow)) >= least
    chosen = enough[coarse.block_of_link]
    links = ClientFlows.of_links(local, network.supplier[chosen], network.buyer[chosen])
    ends = measure(links, (np.cumsum(enough) - 1)[coarse.block_of_link[chosen]], int(enough.sum()))
    enough[enough] = (ends.clients >= least) & (ends.counterparties >= least)
    return enough


def _adjacency(row: Ints, column: Ints, rows: Ints) -> Adjacency:
    order = np.lexsort((column, row))
    row, columns = row[order], column[order].tolist()
    return tuple(tuple(columns[low:high]) for low, high in np.searchsorted(row, np.stack([rows, rows + 1], axis=1)))


def stated_links(coarse: CoarseLinks, stated: Mask) -> tuple[Adjacency, Adjacency]:
    """For each own group, the nodes that it supplies, and the nodes outside the site that supply it."""
    inward = stated & ~np.isin(coarse.source, coarse.own)
    return (
        _adjacency(coarse.source[stated], coarse.target[stated], coarse.own),
        _adjacency(coarse.target[inward], coarse.source[inward], coarse.own),
    )


def pairs_of(adjacency: Adjacency) -> tuple[Ints, Ints]:
    """Each link's row and column."""
    column = np.fromiter((node for row in adjacency for node in row), dtype=np.int64)
    return np.repeat(np.arange(len(adjacency)), [len(row) for row in adjacency]), column
