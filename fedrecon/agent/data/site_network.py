"""A site's data as one study sees it: whose client each firm is, and which layer each link is in."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fedrecon.agent.data.study_index import on_study_index
from fedrecon.errors import InputError, RefusedError, first_few
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.cached import cached_property
from fedrecon.model.link import MODELS, Link
from fedrecon.model.order import as_ints
from fedrecon.network import Network
from fedrecon.protocol.limits import MAX_AMOUNT, MAX_LABEL_LENGTH, MAX_LAYERS
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.messages import Study
from fedrecon.protocol.settings import OTHER, Rules, lineage

ROW_PARTY = -1
Factors = NDArray[np.float32]


class Blur(NamedTuple):
    """The secret factors of a site's links, as `blur.py` draws them. Every array is by link, in single precision."""

    supplier: Factors
    """The supplier's factor as a counterparty. It is 1 unless the buyer is this site's client."""
    buyer: Factors
    """The buyer's factor as a counterparty. It is 1 unless the supplier is this site's client."""
    key_name: str
    """Names the blur key that the factors came from, without giving it away."""
    client: Factors | None = None
    """In a blurred study: the factor of the client through which the link counts in the table."""


@dataclass(frozen=True, eq=False)
class SiteNetwork:
    """A *node* is a firm at one bank, so a firm with several banks is several nodes. Most firms are one node, and an
    array that is "by firm" has a place for each node. A *party* is a site of the study, or ROW."""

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
    blur: Blur | None = field(default=None, kw_only=True)
    predates_blur: bool = field(default=False, kw_only=True)
    """The study was begun by a fedrecon that did not blur. It must end without blur, so that its answers agree."""

    @cached_property
    def own(self) -> int:
        """This site's party."""
        return self.study.names.index(self.name)

    @property
    def link(self) -> Link:
        """The model's link function: the chance of a link, given z = δ x y."""
        return MODELS[self.study.settings.model].link

    @property
    def layers(self) -> int:
        return len(self.layer_names)

    @property
    def by_links(self) -> bool:
        """Whether a firm's size is its number of partners, and not its money."""
        return isinstance(self.study.settings, MaskedSettings) and self.study.settings.fitness == "links"

    @property
    def needs_blur(self) -> bool:
        """A blurred study blurs its table. Any masked study blurs sizes that are money."""
        return self.study.settings.blurred or (self.study.settings.masked and not self.by_links)

    @property
    def blur_of_sizes(self) -> Blur | None:
        """A size that counts partners gives no amount away, and is not blurred."""
        return None if self.by_links else self.blur

    @cached_property
    def sizes(self) -> Floats:
        """What each link adds to the sizes of its two ends."""
        return np.ones(len(self.layer)) if self.by_links else self.network.amount

    @cached_property
    def clients(self) -> Ints:
        return np.flatnonzero(self.party == self.own)

    @cached_property
    def firm(self) -> Ints:
        """Each node's firm, as the index of that firm's first node. The disclosure rules count these."""
        return self.network.firm_of_node()

    @cached_property
    def supplier_party(self) -> Ints:
        return self.party.take(self.network.supplier)

    @cached_property
    def buyer_party(self) -> Ints:
        return self.party.take(self.network.buyer)

    def ends(self, side: int) -> tuple[Ints, Ints]:
        """By link: the near and the far node, when it is seen as a sale (side 0) or as a purchase (side 1)."""
        return (self.network.buyer, self.network.supplier) if side else (self.network.supplier, self.network.buyer)

    def client_links(self, side: int) -> Ints:
        """The places of the links that a client supplies (side 0), or that a client buys through (side 1)."""
        return np.flatnonzero((self.party == self.own).take(self.ends(side)[0]))

    @cached_property
    def layer_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.layer_names)}

    @cached_property
    def lineages(self) -> list[list[str]]:
        """For each sector, its code and then its ancestors'. The unknown sector comes last, so index -1 finds it."""
        return [*(lineage(code, self.study.settings.classification) for code in self.network.sectors), [OTHER]]

    def group_of_sector(self, groups: list[str]) -> Ints:
        """For each of `lineages`, the index of the group named by its nearest ancestor, or -1."""
        index = {name: number for number, name in enumerate(groups)}
        return as_ints([next((index[code] for code in codes if code in index), -1) for codes in self.lineages])


def require_clients(network: Network, name: str, min_firms: int) -> int:
    """How many clients a site has. Too few is an error."""
    count = int(network.clients(name).sum())
    if count < min_firms:
        named = f" Its site column names: {first_few(network.sites, 20)}." if network.sites else ""
        small = " If it does, the site is too small to take part." if count else ""
        raise InputError(
            f"has {count} client{'s' * (count != 1)}, and the rules ask for at least {min_firms}",
            place=f"site {name}",
            remedy=f"Check that its firms table lists them, under exactly this site name.{small}{named}",
        )
    return count


def _parties(network: Network, name: str, study: Study) -> Ints:
    """By node: its site's place among the study's members, or `ROW_PARTY`."""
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
            remedy="List them in the firms table with their site"
            + ("." if study.settings.masked else ", or run the study with --scope within."),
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


def site_network(network: Network, name: str, study: Study, own_rules: Rules | None = None) -> SiteNetwork:
    rules = study.settings.rules.strictest(own_rules or study.settings.rules)
    require_clients(network, name, rules.min_firms)
    party = _parties(network, name, study)
    clients = party == study.names.index(name)
    if not study.settings.striped:
        network = network.without_products()
    if not (touching := clients.take(network.supplier) | clients.take(network.buyer)).all():
        network = replace(
            network,
            supplier=network.supplier[touching],
            buyer=network.buyer[touching],
            amount=network.amount[touching],
            product=None if network.product is None else network.product[touching],
        )
    _require_limits(network, name)
    if isinstance(study.settings, MaskedSettings):
        network, layer = on_study_index(network, party >= 0, study.settings, len(study.sites), f"site {name}")
        layer_names = study.settings.layers
    else:
        layer, layer_names = network.link_layers(clients, striped=study.settings.striped)
    return SiteNetwork(
        name=name, study=study, rules=rules, network=network, party=party, layer=layer, layer_names=layer_names
    )
