"""The gate's check of a density answer: it counts the links again, and sums over its own rounded sizes."""

from collections.abc import Iterator

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.gate.open.side import OpenSide
from fedrecon.agent.gate.rounded_pairs import ARITHMETIC_ERROR, binned, chances, with_itself
from fedrecon.agent.gate.tracing import trace
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import Strengths
from fedrecon.protocol.fields import SideName
from fedrecon.protocol.open.classes import class_strengths
from fedrecon.protocol.open.messages import Density, FineGrainJob, Node
from fedrecon.protocol.open.rounding import SUM_ERROR
from fedrecon.protocol.open.state import ROW, OpenState
from fedrecon.protocol.settings import OTHER, group_of


def _block_of_links(local: SiteNetwork, state: OpenState) -> Ints:
    """For each link, the number of its block: source × nodes + target, with the nodes of the coarse network."""
    number = {node: k for k, node in enumerate(state.nodes())}
    network = local.network
    settings = local.study.settings

    def node(party: int, sector: int) -> Node:
        if party < 0 or (party != local.own and settings.scope == "within"):
            return ROW
        site = local.study.names[party]
        if site not in state.summaries or (sector < 0 and party != local.own):
            return Node(site, None)
        groups = {group.name for group in state.summaries[site].groups}
        return Node(site, group_of(network.sectors[sector] if sector >= 0 else OTHER, groups, settings.classification))

    width = len(network.sectors) + 1
    kinds, kind = np.unique((local.party.astype(np.int64) + 1) * width + network.sector + 1, return_inverse=True)
    of_firm = np.array([number[node(key // width - 1, key % width - 1)] for key in kinds.tolist()])[kind]
    return np.asarray(of_firm[network.supplier] * len(number) + of_firm[network.buyer])


def coarse_link_faults(local: SiteNetwork, state: OpenState, density: Density) -> Iterator[str]:
    nodes = state.nodes()
    least = local.rules.min_counterparties
    own = [k for k, node in enumerate(nodes) if node.site == local.name and node.group]
    stated = [k * len(nodes) + to for k, row in zip(own, density.sells_to, strict=True) for to in row]
    stated += [source * len(nodes) + k for k, row in zip(own, density.buys_from, strict=True) for source in row]
    blocks = np.append(np.sort(stated), len(nodes) ** 2)  # the last is a stop for the search
    block = _block_of_links(local, state)
    label = np.where(blocks[at := blocks.searchsorted(block)] == block, at, -1)
    ends = trace(
        label,
        len(stated),
        client=local.firm[local.network.supplier],
        counterparty=local.firm[local.network.buyer],
        site=np.full(len(label), local.own),
        amount=np.ones(len(label)),
        own=local.own,
        rules=local.rules,
    )
    if (np.minimum(ends.clients, ends.counterparties) < least).any():
        yield f"a coarse link has fewer than {least} firms at one end"


def block_counts(local: SiteNetwork, state: OpenState, job: FineGrainJob) -> tuple[int, int]:
    """In how many blocks the site sees a link with a layer, and how many other coarse links of the job touch it."""
    seen = np.unique(_block_of_links(local, state)[local.layer >= 0])
    own = [node.site == local.name and node.group is not None for node in job.nodes]
    issued = [k * len(own) + to for k, row in enumerate(job.supplies) for to in row if own[k] or own[to]]
    return len(seen), int(np.count_nonzero(~np.isin(issued, seen)))


NOT_ROUNDED = "the density sums are not those of the rounded sizes"


def shown_layers(local: SiteNetwork, state: OpenState, side: SideName) -> Mask:
    """By member and layer: whether it released size classes. The last row is ROW's, the last column no layer's."""
    tables = [state.summaries[n].classes(side).layers if n in state.summaries else {} for n in local.study.names]
    return np.array([[name in table for name in (*local.layer_names, None)] for table in (*tables, {})])


def _stand_in(local: SiteNetwork, state: OpenState) -> tuple[tuple[int, int, bool], Floats]:
    """The answer's `links`, `stood_in` and `stood_in_complete`, and the weight of each layer's block inside the site.

    A link to another site is *dark* if neither site released size classes for its end in the link's layer. The pairs
    inside this site then stand in for it. A dark link is *thin* if its layer has under 10 links inside, too few for
    that, and thin links leave the fit. Links leave, or are counted as stood in for, only if their number is safe to
    state, and so is the number of the links that remain.
    """
    names = local.study.names
    sold = local.party[local.network.supplier] == local.own
    supplier, buyer, layer = local.network.supplier[sold], local.network.buyer[sold], local.layer[sold]
    in_fit = state.sold_to(local.name, state.density_rounds[-1].job.sites)
    site = local.party[buyer]
    inside = site == local.own
    cross = np.isin(site, [names.index(name) for name in in_fit]) & ~inside

    def safe(*counts: Mask) -> Mask:
        """By link: whether each of these counts is safe, among the links to the site of that link's buyer."""
        labels = (np.where(links, site, -1) for links in counts)
        ones = np.ones(len(site))
        ends = local.firm[supplier], local.firm[buyer]
        traced = [trace(label, len(names) + 1, *ends, site, ones, local.own, local.rules) for label in labels]
        return np.asarray(np.all([one.safe for one in traced], axis=0)[site])

    dark = cross & ~shown_layers(local, state, "sales")[local.own, layer]
    dark &= ~shown_layers(local, state, "purchases")[site, layer]
    within = np.bincount(layer[inside], minlength=local.layers + 1)
    thin = dark & (within[layer] < 10)
    left = thin & safe(thin, cross & ~thin)
    counted = dark & ~left & safe(dark & ~left, cross & ~dark)
    weight = np.bincount(layer[dark & ~thin], minlength=local.layers + 1) / np.maximum(within, 1)
    weight += (local.name in in_fit) + (thin & ~left).sum() / max(inside.sum(), 1)
    complete = (dark & ~left & ~counted).sum() <= 0.01 * (cross | inside).sum()
    return (sum(in_fit.values()) - int(left.sum()), int(counted.sum()), bool(complete)), weight


def _terms(local: SiteNetwork, state: OpenState, correction: float, weight: Floats) -> Floats:
    """The five terms of a density sum, each by δ: F(x, y) - own pairs + F(x, Y') + F(X', y) - F(X, Y').

    F counts expected links. x and y are the site's rounded sales and purchases, X is its own size classes of sales, and
    X' and Y' are the other sites' size classes. The first two terms are weighted by layer.
    """
    job = state.density_rounds[-1].job
    deltas = np.array(job.deltas)
    sales, purchases = OpenSide.of(local, "sales"), OpenSide.of(local, "purchases")
    (x, x_of), (y, y_of) = binned(sales, correction), binned(purchases, correction)
    others = [site for site in job.sites if site != local.name]
    buyers = [site for site in others if site in state.sold_to(local.name, job.sites)]
    suppliers = [site for site in others if local.name in state.sold_to(site, job.sites)]

    def classes(sites: list[str], side: SideName) -> Strengths:
        return class_strengths((state.summaries[site].classes(side) for site in sites), local.layer_index)

    def links(these: Strengths, those: Strengths, times: Floats | float = 1.0) -> Floats:
        return np.asarray(chances(these, those, deltas, local.link) @ (np.asarray(these.count) * times))

    sale, purchase = with_itself(sales, purchases)
    own_pairs = local.link.probability(np.outer(deltas, x.value[x_of[sale]] * y.value[y_of[purchase]]))
    far = classes(buyers, "purchases")
    inside = links(x, y, weight[x.layer]), -own_pairs @ weight[sales.layer[sale]]
    across = links(x, far), links(y, classes(suppliers, "sales")), -links(classes([local.name], "sales"), far)
    return np.array([*inside, *across])


def density_faults(local: SiteNetwork, state: OpenState, correction: float, density: Density) -> Iterator[str]:
    counts, weight = _stand_in(local, state)
    if (density.links, density.stood_in, density.stood_in_complete) != counts:
        yield "the link counts are unsafe, or are not those in the payments"
    terms = _terms(local, state, correction, weight)
    slack = SUM_ERROR * np.abs(density.sums) + ARITHMETIC_ERROR * np.abs(terms).sum(axis=0)
    if not (np.abs(density.sums - terms.sum(axis=0)) <= slack).all():
        yield NOT_ROUNDED
    yield from coarse_link_faults(local, state, density)
