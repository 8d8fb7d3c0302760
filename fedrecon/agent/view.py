"""A site's data as one study sees it: whose client each firm is, the layers, and the clients' embedding."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fedrecon.agent.trade import ROW_PARTY, Trade
from fedrecon.errors import InputError, RefusedError
from fedrecon.model.arrays import Ints, Mask
from fedrecon.model.embedding import Embedding, accumulate
from fedrecon.model.jit import in_parallel
from fedrecon.model.link import MODELS, Link
from fedrecon.model.order import as_ints
from fedrecon.model.pairsum import Curve, links_curve
from fedrecon.network import Network
from fedrecon.protocol.hierarchy import lineage
from fedrecon.protocol.limits import MAX_AMOUNT, MAX_LABEL_LENGTH, MAX_LAYERS
from fedrecon.protocol.messages import OTHER, SideName, Study
from fedrecon.protocol.settings import Rules


@dataclass(frozen=True, eq=False)
class SiteView:
    name: str
    study: Study
    rules: Rules
    """The study's rules, or the site's own where those are stricter."""
    network: Network
    """Only the links that touch a client."""
    party: Ints
    """Each firm's site, as an index into the study's members, or `ROW_PARTY`."""
    layer: Ints
    """Each link's layer, or -1."""
    layer_names: tuple[str, ...]
    sales: Trade
    purchases: Trade
    spread_share: float

    @property
    def own(self) -> int:
        return self.sales.own_party

    @property
    def link(self) -> Link:
        return MODELS[self.study.settings.model].link

    @property
    def layers(self) -> int:
        return len(self.layer_names)

    def trade(self, side: SideName) -> Trade:
        return self.sales if side == "sales" else self.purchases

    @cached_property
    def clients(self) -> Ints:
        return np.flatnonzero(self.party == self.own)

    @cached_property
    def supplier_party(self) -> Ints:
        return self.party[self.network.supplier]

    @cached_property
    def buyer_party(self) -> Ints:
        return self.party[self.network.buyer]

    @cached_property
    def layer_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.layer_names)}

    @cached_property
    def lineages(self) -> list[list[str]]:
        """Each sector's codes from itself up. The last is that of the unknown sector, so index -1 finds it."""
        return [*(lineage(code, self.study.settings.classification) for code in self.network.sectors), [OTHER]]

    @cached_property
    def embedding(self) -> Embedding:
        return Embedding(len(self.party), self.layers, self.sales.entries, self.purchases.entries)

    @cached_property
    def within_curve(self) -> Curve:
        return links_curve(self.embedding)

    def group_of_sector(self, groups: list[str]) -> Ints:
        """For each of `lineages`, the index of the group named by its nearest ancestor, or -1."""
        index = {name: number for number, name in enumerate(groups)}
        return as_ints([next((index[code] for code in codes if code in index), -1) for codes in self.lineages])

    def links_of(self, side: SideName, chosen: Mask) -> Trade:
        """Some links that clients supply, or that they buy through, as a trade in which each counts for 1."""
        ends = self.network.supplier[chosen], self.network.buyer[chosen]
        client, other = ends if side == "sales" else ends[::-1]
        return Trade.of_links(client, other, self.party, self.own)


def require_clients(network: Network, name: str, min_firms: int) -> int:
    """How many clients a site has. Too few is an error."""
    count = int(network.clients(name).sum())
    if count < min_firms:
        named = f" Its site column names: {', '.join(network.sites[:20])}." if network.sites else ""
        raise InputError(
            f"has {count} clients, and the rules ask for at least {min_firms}",
            place=f"site {name}",
            remedy=f"Check that its firms table lists them, under exactly this site name.{named}",
        )
    return count


def _parties(network: Network, name: str, study: Study) -> Ints:
    own = study.names.index(name)
    if network.site is None:
        party = np.where(network.clients(), own, ROW_PARTY)
    else:
        members = [study.names.index(site) if site in study.names else ROW_PARTY for site in network.sites]
        party = np.array([*members, ROW_PARTY])[network.site]
    if study.settings.scope == "cross" and len(study.sites) > 1 and np.isin(party, (own, ROW_PARTY)).all():
        raise RefusedError(
            "cannot tell which counterparties are other sites' firms, and would bias δ in a study of scope cross",
            place=f"site {name}",
            remedy="List them in the firms table with their site, or run the study with --scope within.",
        )
    return as_ints(party)


def _require_limits(network: Network, name: str) -> None:
    place = f"site {name}"
    for labels in (network.sectors, network.products):
        if len(labels) >= MAX_LAYERS or any(len(label) > MAX_LABEL_LENGTH for label in labels):
            raise InputError(
                f"a study takes under {MAX_LAYERS:,} sectors or products, of {MAX_LABEL_LENGTH} characters at most",
                place=place,
                remedy="Check that the column holds codes, not descriptions.",
            )
    if network.amount.sum() > MAX_AMOUNT / 2:
        raise InputError(f"the payments add up to over {MAX_AMOUNT / 2:g}", place=place, remedy="Check the amounts.")


def view_of(network: Network, name: str, study: Study, own_rules: Rules | None = None) -> SiteView:
    rules = study.settings.rules.strictest(own_rules or study.settings.rules)
    require_clients(network, name, rules.min_firms)
    party, own = _parties(network, name, study), study.names.index(name)
    clients = party == own
    if not study.settings.striped:
        network = network.without_products()
    if not (touching := clients[network.supplier] | clients[network.buyer]).all():
        network = replace(
            network,
            supplier=network.supplier[touching],
            buyer=network.buyer[touching],
            amount=network.amount[touching],
            product=None if network.product is None else network.product[touching],
        )
    _require_limits(network, name)
    layer, names = network.link_layers(clients, striped=study.settings.striped)

    def side(which: int) -> tuple[Trade, float]:
        ends = network.supplier, network.buyer
        mine = np.flatnonzero(clients[ends[which]])
        client, other, amount = ends[which][mine], ends[1 - which][mine], network.amount[mine]
        added = accumulate(client, layer[mine], amount, len(party), len(names), network.sector)
        return Trade.of(added, client, other, amount, party, own, len(names)), added.spread_share

    (sales, _), (purchases, spread_share) = in_parallel(side, 2)
    return SiteView(name, study, rules, network, party, layer, names, sales, purchases, spread_share)
