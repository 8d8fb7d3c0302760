"""The network that a site fine-grains: its own clients as firms, and everyone else as coarse nodes.

Mixed node i < len(clients) is the i-th client. Mixed node len(clients) + k is the study's coarse node k.
"""

from dataclasses import dataclass

import numpy as np

from fedrecon.agent.coarse import CoarseView, pairs_of
from fedrecon.agent.degrees import require_plausible
from fedrecon.agent.trade import Trade
from fedrecon.agent.view import SiteView
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.condition import Blocks, prepare
from fedrecon.model.embedding import Embedding, Entries, accumulate
from fedrecon.model.pairsum import pair_curve
from fedrecon.protocol.messages import FineGrainJob, Node, SideName
from fedrecon.protocol.state import State


@dataclass(frozen=True, eq=False)
class MixedScale:
    group: Ints
    """Each mixed node's coarse node."""
    blocks: Blocks
    issued: Mask
    """By block: whether the job has it. The others are the site's own, unstated."""


def _seen(trade: Trade, coarse: CoarseView) -> Entries:
    """The clients' flows by the remote node at their other end, and by layer."""
    count, holder = len(trade.entries), trade.holders()
    node = np.where(np.isin(coarse.node_of_firm, coarse.own), -1, coarse.node_of_firm)[trade.other]
    known = trade.starts[count]
    nodes, layers, amounts = [node[:known]], [trade.entries.layer[holder[:known]]], [trade.amount[:known]]
    if known < len(node):
        from scipy.sparse import csr_array

        loose = csr_array(
            (trade.amount[known:], (node[known:], holder[known:] - count)), (len(coarse.nodes), trade.firms)
        )
        mix = csr_array((trade.mix, (trade.entries.node, trade.entries.layer)), (trade.firms, trade.layers))
        spread = (loose @ mix).tocoo()
        nodes, layers, amounts = [*nodes, spread.row], [*layers, spread.col], [*amounts, spread.data]
    node, layer, amount = np.concatenate(nodes), np.concatenate(layers), np.concatenate(amounts)
    return accumulate(node, layer, amount, len(coarse.nodes), trade.layers).entries


def _remote(view: SiteView, state: State, coarse: CoarseView, side: SideName) -> tuple[Ints, Ints, Floats]:
    """Remote nodes' strengths: a released cell, or else the flow seen, scaled up to the group's released rest.

    Neither is ever below the flow that the site itself sees. ROW, and firms of unknown sector, have just that flow.
    """
    seen = _seen(view.purchases if side == "sales" else view.sales, coarse)
    number = {node: index for index, node in enumerate(coarse.nodes)}
    rest, cells = np.zeros(len(number)), {}
    for site in state.summaries.keys() - {view.name}:
        for group in state.summaries[site].groups:
            index, flows = number[Node(site, group.name)], group.side(side)
            rest[index] = flows.rest.value if flows.rest else 0.0
            for name in flows.cells.keys() & view.layer_index.keys():
                cells[index * view.layers + view.layer_index[name]] = flows.cells[name].value
    key = np.array(sorted(cells), dtype=np.int64)
    value = np.array([cells[cell] for cell in key.tolist()], dtype=np.float64)
    seen_key = seen.node.astype(np.int64) * view.layers + seen.layer
    in_cell = np.isin(seen_key, key)
    np.maximum.at(value, np.searchsorted(key, seen_key[in_cell]), seen.value[in_cell])
    loose = seen.take(~in_cell)
    scale = np.maximum(rest[loose.node] / np.bincount(loose.node, loose.value, len(rest))[loose.node], 1.0)
    return (
        np.concatenate([key // view.layers, loose.node]),
        np.concatenate([key % view.layers, loose.layer]),
        np.concatenate([value, loose.value * scale]),
    )


def _embedding(view: SiteView, state: State, coarse: CoarseView) -> Embedding:
    clients = len(view.clients)
    nodes, position = clients + len(coarse.nodes), np.cumsum(view.party == view.own) - 1

    def entries(side: SideName) -> Entries:
        own, (node, layer, value) = view.trade(side).entries, _remote(view, state, coarse, side)
        node, layer = np.concatenate([position[own.node], clients + node]), np.concatenate([own.layer, layer])
        return accumulate(node, layer, np.concatenate([own.value, value]), nodes, view.layers).entries

    return Embedding(nodes, view.layers, entries("sales"), entries("purchases"))


def _remote_links(view: SiteView, embedding: Embedding, delta: float) -> float:
    """The links that clients would have with coarse nodes, were every block open. Conditioning adds one a block."""
    sales, purchases = embedding.sales, embedding.purchases
    sold, bought = sales.node < len(view.clients), purchases.node < len(view.clients)
    outward = pair_curve(sales.take(sold), purchases.take(~bought), view.layers)
    return (outward + pair_curve(sales.take(~sold), purchases.take(bought), view.layers)).at(delta, view.link)


def _share_unknown_flows(coarse: CoarseView, key: Ints, flow: Floats) -> None:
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


def mixed_scale(view: SiteView, state: State, coarse: CoarseView, job: FineGrainJob) -> MixedScale:
    count = len(coarse.nodes)
    source, target = pairs_of(job.supplies)
    issued = (source * count + target)[np.isin(source, coarse.own) | np.isin(target, coarse.own)]
    seen = coarse.source.astype(np.int64) * count + coarse.target
    key = np.sort(np.concatenate([seen, issued[~np.isin(issued, seen, assume_unique=True)]]), kind="stable")
    flow, is_issued = np.zeros(len(key)), np.zeros(len(key), dtype=np.bool_)
    flow[np.searchsorted(key, seen)], is_issued[np.searchsorted(key, issued)] = coarse.flow, True
    _share_unknown_flows(coarse, key, flow)
    group = np.concatenate([coarse.node_of_firm[view.clients], np.arange(count)])
    embedding = _embedding(view, state, coarse)
    require_plausible(view, len(key) + _remote_links(view, embedding, job.delta))
    blocks = prepare(embedding, group, count, key // count, key % count, flow)
    return MixedScale(group, blocks, is_issued)
