"""What both protocols need in order to draw a site's clients against coarse nodes for everyone else."""

import hashlib

import numpy as np

from fedrecon.agent.drafting.client_flows import ClientFlows
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.model.arrays import Ints
from fedrecon.model.embedding import SparseEmbedding, Strengths, accumulate
from fedrecon.model.sums.pairsum import pair_curve


def seen_flows(trade: ClientFlows, node_of_firm: Ints, count_of_nodes: int) -> Strengths:
    """The clients' flows by the remote node at their other end, and by layer. A client's node is -1."""
    count, holder = len(trade.strengths), trade.holders()
    node = node_of_firm[trade.other]
    known = trade.starts[count]
    nodes, layers, amounts = [node[:known]], [trade.strengths.layer[holder[:known]]], [trade.amount[:known]]
    if known < len(node):
        from scipy.sparse import csr_array

        loose = csr_array((trade.amount[known:], (node[known:], holder[known:] - count)), (count_of_nodes, trade.firms))
        mix = csr_array((trade.mix, (trade.strengths.node, trade.strengths.layer)), (trade.firms, trade.layers))
        spread = (loose @ mix).tocoo()
        nodes, layers, amounts = [*nodes, spread.row], [*layers, spread.col], [*amounts, spread.data]
    node, layer, amount = np.concatenate(nodes), np.concatenate(layers), np.concatenate(amounts)
    return accumulate(node, layer, amount, count_of_nodes, trade.layers).strengths


def remote_links(local: EmbeddedSite, embedding: SparseEmbedding, delta: float) -> float:
    """The links that clients would have with coarse nodes, were every block open. Conditioning adds one a block."""
    sales, purchases = embedding.sales, embedding.purchases
    sold, bought = sales.node < len(local.clients), purchases.node < len(local.clients)
    outward = pair_curve(sales.take(sold), purchases.take(~bought), local.layers)
    return (outward + pair_curve(sales.take(~sold), purchases.take(bought), local.layers)).at(delta, local.link)


def sample_seeds(seed: int, samples: int, site: str) -> list[int]:
    texts = (f"{seed} {number} {site}" for number in range(1, samples + 1))
    return [int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) for text in texts]
