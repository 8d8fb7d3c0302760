"""The network that a site fine-grains: its own clients as firms, and everyone else as coarse nodes.

Mixed node i < len(clients) is the i-th client. Mixed node len(clients) + k is the study's coarse node k.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.remote_nodes import sample_seeds, seen_flows
from fedrecon.agent.open.coarse import CoarseLinks, pairs_of
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import SparseEmbedding, Strengths, accumulate
from fedrecon.model.sampling.blocks import Blocks, prepare
from fedrecon.model.sampling.condition import BlockSample, sample_given
from fedrecon.protocol.fields import SideName
from fedrecon.protocol.open.messages import FineGrainJob, Node
from fedrecon.protocol.open.state import OpenState


@dataclass(frozen=True, eq=False)
class MixedScale:
    group: Ints
    """Each mixed node's coarse node."""
    blocks: Blocks
    issued: Mask
    """By block: whether the job has it. The others are the site's own, unstated."""


def _remote(local: EmbeddedSite, state: OpenState, coarse: CoarseLinks, side: SideName) -> tuple[Ints, Ints, Floats]:
    """Remote nodes' strengths: a released cell, or else the flow seen, scaled up to the group's released rest.

    Neither is ever below the flow that the site itself sees. ROW, and firms of unknown sector, have just that flow.
    """
    node = np.where(np.isin(coarse.node_of_firm, coarse.own), -1, coarse.node_of_firm)
    seen = seen_flows(local.purchases if side == "sales" else local.sales, node, len(coarse.nodes))
    number = {node: index for index, node in enumerate(coarse.nodes)}
    rest, cells = np.zeros(len(number)), {}
    for site in state.summaries.keys() - {local.name}:
        for group in state.summaries[site].groups:
            index, flows = number[Node(site, group.name)], group.side(side)
            rest[index] = flows.rest.value if flows.rest else 0.0
            for name in flows.cells.keys() & local.layer_index.keys():
                cells[index * local.layers + local.layer_index[name]] = flows.cells[name].value
    key = np.array(sorted(cells), dtype=np.int64)
    value = np.array([cells[cell] for cell in key.tolist()], dtype=np.float64)
    seen_key = seen.node.astype(np.int64) * local.layers + seen.layer
    in_cell = np.isin(seen_key, key)
    np.maximum.at(value, np.searchsorted(key, seen_key[in_cell]), seen.value[in_cell])
    loose = seen.take(~in_cell)
    scale = np.maximum(rest[loose.node] / np.bincount(loose.node, loose.value, len(rest))[loose.node], 1.0)
    return (
        np.concatenate([key // local.layers, loose.node]),
        np.concatenate([key % local.layers, loose.layer]),
        np.concatenate([value, loose.value * scale]),
    )


def mixed_embedding(local: EmbeddedSite, state: OpenState, coarse: CoarseLinks) -> SparseEmbedding:
    clients = len(local.clients)
    nodes, position = clients + len(coarse.nodes), np.cumsum(local.party == local.own) - 1

    def strengths(side: SideName) -> Strengths:
        own, (node, layer, value) = local.flows(side).strengths, _remote(local, state, coarse, side)
        node, layer = np.concatenate([position[own.node], clients + node]), np.concatenate([own.layer, layer])
        return accumulate(node, layer, np.concatenate([own.value, value]), nodes, local.layers).strengths

    return SparseEmbedding(nodes, local.layers, strengths("sales"), strengths("purchases"))


def _share_unknown_flows(coarse: CoarseLinks, key: Ints, flow: Floats) -> None:
    """Where another site states a block in which we see no money, we saw it go to firms of unknown sector there.

    So the flow of that unknown block is shared evenly with the blocks that it hides.
    """
    count = len(coarse.nodes)
    number = {node: index for index, node in enumerate(coarse.nodes)}
    blurred = np.array([number[Node(node.site, None)] for node in coarse.nodes])
    blurred[coarse.own] = coarse.own
    empty = np.flatnonzero(flow == 0)
    wanted = blurred[key[empty] // count] * count + blurred[key[empty] % count]
    found = np.isin(wanted, key)
    donor = np.searchsorted(key, wanted[found])
    flow /= 1 + np.bincount(donor, minlength=len(flow))
    flow[empty[found]] = flow[donor]


def issued_blocks(coarse: CoarseLinks, job: FineGrainJob) -> Ints:
    """The job's coarse links that touch the site, each as source × nodes + target."""
    source, target = pairs_of(job.supplies)
    return np.asarray((source * len(coarse.nodes) + target)[np.isin(source, coarse.own) | np.isin(target, coarse.own)])


def mixed_scale(local: EmbeddedSite, embedding: SparseEmbedding, coarse: CoarseLinks, job: FineGrainJob) -> MixedScale:
    count, issued = len(coarse.nodes), issued_blocks(coarse, job)
    seen = coarse.source.astype(np.int64) * count + coarse.target
    key = np.sort(np.concatenate([seen, issued[~np.isin(issued, seen, assume_unique=True)]]), kind="stable")
    flow, is_issued = np.zeros(len(key)), np.zeros(len(key), dtype=np.bool_)
    flow[np.searchsorted(key, seen)], is_issued[np.searchsorted(key, issued)] = coarse.flow, True
    _share_unknown_flows(coarse, key, flow)
    group = np.concatenate([coarse.node_of_firm[local.clients], np.arange(count)])
    blocks = prepare(embedding, group, count, key // count, key % count, flow)
    return MixedScale(group, blocks, is_issued)


def samples_of(mixed: MixedScale, job: FineGrainJob, site: str) -> Iterator[BlockSample]:
    return (sample_given(mixed.blocks, job.delta, seed) for seed in sample_seeds(job.seed, job.samples, site))
