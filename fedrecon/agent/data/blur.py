"""Draw the secret factors that blur a site's links, after Evans, Zayatz and Slanta (1998).

A sum of many similar firms' blurred links comes out nearly right, as their factors average out. A sum that one firm
dominates is off by that firm's factor. A firm has one factor as a supplier and another as a buyer. Each is a product:

    part        σ of its log   keyed on                                            hides
    lasting     0.12           the firm                                            its size, in every study alike
    changing    0.09           the firm, and its total at this site                its growth
    by sector   0.08           the firm, and the sector at the link's other end    how its trade is split

A *draw* of a part is exp(σ z - σ²/2) with z standard normal, so its mean is 1. Several sites report a large firm's
trade, each with factors of its own, and those would average out. So a large firm gets several draws, multiplied.
A draw is never rescaled instead: two studies with one draw at two widths could be solved for the true amount.
"""

import hmac
from typing import NamedTuple, cast

import numpy as np

from fedrecon.agent.data.keyed_numbers import normals, tags
from fedrecon.agent.data.site_network import ROW_PARTY, Blur, Factors, SiteNetwork
from fedrecon.agent.home.blur_key import key_name
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import accumulate
from fedrecon.model.jit import in_parallel
from fedrecon.model.order import sum_by
from fedrecon.protocol.masked_settings import MaskedSettings

LASTING, CHANGING, BY_SECTOR = 0.12, 0.09, 0.08
MOST_DRAWS = 9
FIRST_SHARE, LAST_SHARE = 0.1, 0.4
"""A counterparty gets one draw up to the first of these shares, and the most draws from the last share on."""
_ROLES = "supplier", "buyer"
"""A client's role in its sales (side 0), and in its purchases (side 1)."""
_STEPS_IN_A_LOG = 1e8
"""A total is read to about nine digits, so that the order in which payments were added changes no factor."""


class _Trade(NamedTuple):
    """Each firm's trade within groups of links. A *pair* is a firm and a group. The first three arrays are by pair."""

    firm: Ints
    group: Ints
    amount: Floats
    pair_of_link: Ints

    @classmethod
    def of(cls, firm: Ints, group: Ints, amount: Floats, firms: int) -> "_Trade":
        added = accumulate(firm, group, amount, firms, int(group.max(initial=0)) + 1)
        pairs = added.strengths
        return cls(firm=pairs.node, group=pairs.layer, amount=pairs.value, pair_of_link=added.strength_of_flow)


class _Logs(NamedTuple):
    """Some of the site's links, and the log of a factor for each."""

    links: Ints
    logs: Floats


def _shares(amount: Floats, group: Ints) -> Floats:
    """Each amount's share of its group's total."""
    return np.asarray(amount / np.maximum(sum_by(group, amount, int(group.max(initial=0)) + 1), 1e-300).take(group))


def _draws(share: Floats, sites: int) -> Ints:
    """The number of draws for each share. It rises in a straight line, from 1 at 10% to min(sites, 9) at 40%."""
    draws, large = np.ones(len(share), dtype=np.int8), np.flatnonzero(share > FIRST_SHARE)
    rise = np.minimum((share[large] - FIRST_SHARE) / (LAST_SHARE - FIRST_SHARE), 1)
    draws[large] = 1 + np.rint(rise * (min(sites, MOST_DRAWS) - 1))
    return draws


def _log_part(
    key: bytes, name: str, sigma: float, blocks: Ints, draws: Ints, block_of_pair: Ints | None = None
) -> Floats:
    """The log of one part of a factor: for each pair, Σ (σ z - σ²/2) over its number of `draws`, which is 1 or more.

    A *block* is the two words that the part is keyed on. By default each pair has a block of its own. Each z follows
    from the key, the part's name, the draw's number and the block alone. So a firm that gets more draws in a later
    study keeps its earlier ones.
    """

    def log_of_draw(number: int, blocks: Ints) -> Floats:
        return sigma * normals(hmac.digest(key, f"draw\0{name}\0{number}".encode(), "sha256"), blocks) - sigma**2 / 2

    total = log_of_draw(0, blocks) if block_of_pair is None else log_of_draw(0, blocks).take(block_of_pair)
    pairs = np.flatnonzero(draws > 1)
    for number in range(1, int(draws.max(initial=0))):
        pairs = pairs[draws[pairs] > number]
        total[pairs] += log_of_draw(number, blocks[pairs if block_of_pair is None else block_of_pair[pairs]])
    return total


class _Drawing(NamedTuple):
    """Draws one site's factors. A `role` is "supplier" or "buyer", and a firm's factors in the two are unrelated."""

    local: SiteNetwork
    settings: MaskedSettings
    key: bytes
    firm_tags: Ints
    """By node: a secret number that follows from its firm's id."""

    @property
    def table_sector(self) -> Ints:
        """By node: its sector in the table."""
        return np.asarray(np.array(self.settings.table_of_sector, dtype=np.int32)[self.local.network.sector])

    def lasting_and_changing(self, role: str, total: Floats, firm: Ints, draws: Ints) -> Floats:
        """The logs of the first two parts, added, for each of `firm` with its `draws`. `total` is by firm."""
        trades = total > 0
        tag, block = self.firm_tags.compress(trades), (np.cumsum(trades) - 1).take(firm)
        rounded_total = np.rint(np.log(np.maximum(total.compress(trades), 1e-300)) * _STEPS_IN_A_LOG).astype(np.int64)
        firm_alone, firm_and_total = np.column_stack([tag, np.zeros_like(tag)]), np.column_stack([tag, rounded_total])
        lasting = _log_part(self.key, f"{role} lasting", LASTING, firm_alone, draws, block)
        changing = _log_part(self.key, f"{role} changing", CHANGING, firm_and_total, draws, block)
        return lasting + changing

    def by_sector(self, role: str, trade: _Trade, draws: Ints) -> Floats:
        """The log of the third part, for each pair of a firm and a sector of the table."""
        sector_tags = tags(self.key, b"sector", map(str.encode, self.settings.table_sectors))
        blocks = np.column_stack([self.firm_tags.take(trade.firm), sector_tags.take(trade.group)])
        return _log_part(self.key, f"{role} by sector", BY_SECTOR, blocks, draws)

    def of_counterparties(self, role: str) -> _Logs:
        """The factor of the firm in `role`, on each link whose other end is a client.

        A counterparty's number of draws follows from its share of the sums that it is in.
        """
        local = self.local
        firms = len(local.firm)
        sites = len(local.study.sites)
        table_sector = self.table_sector
        side = 1 - _ROLES.index(role)  # a client buys from a supplier, and sells to a buyer
        client, counterparty = local.ends(side)
        links = local.client_links(side)
        firm, amount = local.firm.take(counterparty.take(links)), local.network.amount.take(links)
        total = sum_by(firm, amount, firms)

        # A blurred table shows members' clients and ROW apart, so there a firm's share is taken among its own kind.
        in_row = (local.party == ROW_PARTY) & self.settings.blurred
        sector_and_kind = 2 * (local.network.sector + 1) + in_row
        # Sizes are summed by layer, so a firm that dominates a layer is large there even if it is small in its sector.
        by_layer = _Trade.of(firm, local.layer.take(links) + 1, amount, firms)
        draws_in_sector = _draws(_shares(total, sector_and_kind), sites).take(by_layer.firm)
        draws = np.maximum(draws_in_sector, _draws(_shares(by_layer.amount, by_layer.group), sites))
        logs = self.lasting_and_changing(role, total, by_layer.firm, draws).take(by_layer.pair_of_link)

        by_sector = _Trade.of(firm, table_sector.take(client.take(links)), amount, firms)
        cell = (2 * table_sector + in_row).take(by_sector.firm) * len(self.settings.table_sectors) + by_sector.group
        draws = _draws(_shares(by_sector.amount, cell), sites)
        logs += self.by_sector(role, by_sector, draws).take(by_sector.pair_of_link)
        return _Logs(links, logs)

    def of_clients(self, role: str) -> _Logs:
        """The factor of a client, on each link through which it buys, or else through which it supplies ROW.

        Each of a client's banks reports a part of its trade, so it gets a draw for each member that it banks with.
        """
        local = self.local
        firms = len(local.firm)
        client, counterparty = local.ends(_ROLES.index(role))
        links = np.flatnonzero(local.buyer_party == (local.own if role == "buyer" else ROW_PARTY))
        firm, amount = local.firm.take(client.take(links)), local.network.amount.take(links)
        total = sum_by(firm, amount, firms)

        banked = np.flatnonzero(local.party >= 0)
        firm_and_bank = _Trade.of(local.firm[banked], local.party[banked], np.ones(len(banked)), firms)
        draws = np.minimum(np.bincount(firm_and_bank.firm, minlength=firms), MOST_DRAWS).astype(np.int8)
        trading, first_two_parts = np.flatnonzero(total > 0), np.zeros(firms)
        first_two_parts[trading] = self.lasting_and_changing(role, total, trading, draws[trading])

        by_sector = _Trade.of(firm, self.table_sector.take(counterparty.take(links)), amount, firms)
        third_part = self.by_sector(role, by_sector, draws.take(by_sector.firm))
        return _Logs(links, (first_two_parts.take(by_sector.firm) + third_part).take(by_sector.pair_of_link))

    def factors(self, *parts: _Logs) -> Factors:
        """By link: its factor from the one of `parts` that has it, or else 1.

        Each is rounded to single precision. A snapshot keeps them so, and every round must use the same values.
        """
        factors = np.ones(len(self.local.layer), dtype=np.float32)
        for links, logs in parts:
            factors[links] = np.exp(logs)
        return factors


def draw_blur(local: SiteNetwork, key: bytes) -> Blur:
    """Every link's factors, from the site's blur key. A masked study needs the counterparties' alone, for its sizes.

    The factors follow a firm's id in the firms table, and not its account, its node or its place in a file.
    """
    settings = cast(MaskedSettings, local.study.settings)
    ids = local.network.ids if local.network.firm_ids is None else local.network.firm_ids
    drawing = _Drawing(local, settings, key, firm_tags=tags(key, b"firm", ids.cast("large_binary").to_pylist()))
    supplier, buyer = in_parallel(lambda end: drawing.factors(drawing.of_counterparties(_ROLES[end])), 2)
    if not settings.blurred:
        return Blur(supplier, buyer, key_name(key))
    as_supplier, as_buyer = in_parallel(lambda end: drawing.of_clients(_ROLES[end]), 2)
    return Blur(supplier, buyer, key_name(key), client=drawing.factors(as_supplier, as_buyer))
