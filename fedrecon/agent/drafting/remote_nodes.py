"""What both protocols need in order to draw a site's clients against *remote nodes*, which stand for everyone else."""

import hashlib

import numpy as np

from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.model.arrays import Ints
from fedrecon.model.embedding import SparseEmbedding, Strengths, accumulate
from fedrecon.model.sums.pairsum import pair_curve


def seen_flows(trade: ClientFlows, node_of_firm: Ints, count_of_nodes: int) -> Strengths:
    """The clients' flows by the remote node at their other end, and by layer. A client's node is -1."""
    count = len(trade.strengths)
    holder = trade.holders()
    node = node_of_firm[trade.other]
    known = trade.starts[count]  # the flows of known layer come first
    nodes, layers, amounts = [node[:known]], [trade.strengths.layer[holder[:known]]], [trade.amount[:known]]
    if known < len(node):  # the other flows are spread over their clients' layers
        from scipy.sparse import csr_array

        loose = csr_array((trade.amount[known:], (node[known:], holder[known:] - count)), (count_of_nodes, trade.firms))
        mix = csr_array((trade.mix, (trade.strengths.node, trade.strengths.layer)), (trade.firms, trade.layers))
        spread = (loose @ mix).tocoo()
        nodes, layers, amounts = [*nodes, spread.row], [*layers, spread.col], [*amounts, spread.data]
    node, layer, amount = np.concatenate(nodes), np.concatenate(layers), np.concatenate(amounts)
    return accumulate(node, layer, amount, count_of_nodes, trade.layers).strengths


def remote_links(local: EmbeddedSite, embedding: SparseEmbedding, delta: float) -> float:
    """The expected links between clients and remote nodes, if links could be drawn between any two groups.

    A sample that is conditioned on the coarse graph has up to one more link for each pair of groups.
    """
    sales, purchases = embedding.sales, embedding.purchases
    sold, bought = sales.node < len(local.clients), purchases.node < len(local.clients)
    outward = pair_curve(sales.take(sold), purchases.take(~bought), local.layers)
    return (outward + pair_curve(sales.take(~sold), purchases.take(bought), local.layers)).at(delta, local.link)


def sample_seeds(seed: int, samples: int, site: str) -> list[int]:
    texts = (f"{seed} {number} {site}" for number in range(1, samples + 1))
    return [int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) for text in texts]
