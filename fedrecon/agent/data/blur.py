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
from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.ciphers.modes import ECB
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.hmac import HMAC

from fedrecon.agent.data.site_network import ROW_PARTY, Blur, SiteNetwork
from fedrecon.agent.home.blur_key import key_name
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import accumulate
from fedrecon.model.jit import in_parallel
from fedrecon.protocol.masked_settings import MaskedSettings

LASTING, CHANGING, BY_SECTOR = 0.12, 0.09, 0.08
MOST_DRAWS = 9
FIRST_SHARE, LAST_SHARE = 0.1, 0.4
"""A counterparty gets one draw up to the first of these shares, and the most draws from the last share on."""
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


def _shares(amount: Floats, group: Ints) -> Floats:
    """Each amount's share of its group's total."""
    return np.asarray(amount / np.maximum(np.bincount(group, amount)[group], 1e-300))


def _draws(share: Floats, sites: int) -> Ints:
    """The number of draws for each share. It rises in a straight line, from 1 at 10% to min(sites, 9) at 40%."""
    rise = np.clip((share - FIRST_SHARE) / (LAST_SHARE - FIRST_SHARE), 0, 1)
    return np.asarray(1 + np.rint(rise * (min(sites, MOST_DRAWS) - 1)), dtype=np.int64)


def _tags(key: bytes, kind: bytes, names: Iterable[bytes]) -> Ints:
    """A secret 64-bit number for each name: the start of the HMAC of `kind`, a zero byte and the name."""
    keyed = HMAC(key, SHA256())  # copying a keyed state is three times as fast as keying a new one
    keyed.update(kind + b"\0")
    tags = []
    for name in names:
        mac = keyed.copy()
        mac.update(name)
        tags.append(mac.finalize())
    return np.frombuffer(b"".join(tags), "<i8")[::4].copy()  # the first of each digest's four words


def _normals(key: bytes, blocks: Ints) -> Floats:
    """A standard normal number for each row of two words, by Box and Muller's formula.

    AES on a single block serves as a pseudorandom function, as it does in counter mode. Nothing is being encrypted.
    """
    bits = np.frombuffer(Cipher(AES(key), ECB()).encryptor().update(blocks.astype("<i8", copy=False).tobytes()), "<u8")
    uniform = ((bits >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52
    return np.asarray(np.sqrt(-2 * np.log(uniform[::2])) * np.cos(2 * np.pi * uniform[1::2]))


def _log_part(key: bytes, name: str, sigma: float, blocks: Ints, block_of_pair: Ints, draws: Ints) -> Floats:
    """The log of one part of a factor: for each pair, Σ (σ z - σ²/2) over its number of `draws`.

    A *block* is the two words that the part is keyed on. Each z follows from the key, the part's name, the draw's
    number and the block alone. So a firm that gets more draws in a later study keeps its earlier ones.
    """
    total = np.zeros(len(draws))
    for number in range(int(draws.max(initial=0))):
        drawn = draws > number
        pairs = slice(None) if drawn.all() else np.flatnonzero(drawn)  # a slice copies nothing
        block = block_of_pair[pairs]
        wanted = np.zeros(len(blocks), dtype=np.bool_)
        wanted[block] = True
        needed = slice(None) if wanted.all() else np.flatnonzero(wanted)
        z = np.zeros(len(blocks))
        z[needed] = _normals(hmac.digest(key, f"draw\0{name}\0{number}".encode(), "sha256"), blocks[needed])
        total[pairs] += sigma * z[block] - sigma**2 / 2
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
        rounded_total = np.rint(np.log(np.maximum(total, 1e-300)) * _STEPS_IN_A_LOG).astype(np.int64)
        firm_alone = np.column_stack([self.firm_tags, np.zeros_like(rounded_total)])
        firm_and_total = np.column_stack([self.firm_tags, rounded_total])
        lasting = _log_part(self.key, f"{role} lasting", LASTING, firm_alone, firm, draws)
        changing = _log_part(self.key, f"{role} changing", CHANGING, firm_and_total, firm, draws)
        return lasting + changing

    def by_sector(self, role: str, trade: _Trade, draws: Ints) -> Floats:
        """The log of the third part, for each pair of a firm and a sector of the table."""
        sector_tags = _tags(self.key, b"sector", map(str.encode, self.settings.table_sectors))
        blocks = np.column_stack([self.firm_tags[trade.firm], sector_tags[trade.group]])
        return _log_part(self.key, f"{role} by sector", BY_SECTOR, blocks, np.arange(len(blocks)), draws)

    def ends(self, role: str) -> tuple[Ints, Ints]:
        """By link: the node in that role, and the node at the other end."""
        network = self.local.network
        return (network.supplier, network.buyer) if role == "supplier" else (network.buyer, network.supplier)

    def of_counterparties(self, role: str) -> Floats:
        """By link: the log of the factor of the firm in `role`, if the link's other end is a client. Elsewhere 0.

        A counterparty's number of draws follows from its share of the sums that it is in.
        """
        local = self.local
        firms = len(local.firm)
        sites = len(local.study.sites)
        table_sector = self.table_sector
        counterparty, client = self.ends(role)
        links = np.flatnonzero(local.party[client] == local.own)
        firm, amount = local.firm[counterparty[links]], local.network.amount[links]
        total = np.bincount(firm, amount, firms).astype(np.float64)

        # A blurred table shows members' clients and ROW apart, so there a firm's share is taken among its own kind.
        in_row = (local.party == ROW_PARTY) & self.settings.blurred
        sector_and_kind = 2 * (local.network.sector + 1) + in_row
        # Sizes are summed by layer, so a firm that dominates a layer is large there even if it is small in its sector.
        by_layer = _Trade.of(firm, local.layer[links] + 1, amount, firms)
        share_of_sector = _shares(total, sector_and_kind)[by_layer.firm]
        share = np.maximum(share_of_sector, _shares(by_layer.amount, by_layer.group))
        first_two_parts = self.lasting_and_changing(role, total, by_layer.firm, _draws(share, sites))

        by_sector = _Trade.of(firm, table_sector[client[links]], amount, firms)
        cell = (2 * table_sector + in_row)[by_sector.firm] * len(self.settings.table_sectors) + by_sector.group
        third_part = self.by_sector(role, by_sector, _draws(_shares(by_sector.amount, cell), sites))

        logs = np.zeros(len(client))
        logs[links] = first_two_parts[by_layer.pair_of_link] + third_part[by_sector.pair_of_link]
        return logs

    def of_clients(self, role: str) -> Floats:
        """By link: the log of the factor of a client that buys through it, or that supplies ROW. Elsewhere 0.

        Each of a client's banks reports a part of its trade, so it gets a draw for each member that it banks with.
        """
        local = self.local
        firms = len(local.firm)
        client, counterparty = self.ends(role)
        links = np.flatnonzero(local.buyer_party == (local.own if role == "buyer" else ROW_PARTY))
        firm, amount = local.firm[client[links]], local.network.amount[links]
        total = np.bincount(firm, amount, firms).astype(np.float64)

        banked = np.flatnonzero(local.party >= 0)
        firm_and_bank = _Trade.of(local.firm[banked], local.party[banked], np.ones(len(banked)), firms)
        draws = np.minimum(np.bincount(firm_and_bank.firm, minlength=firms), MOST_DRAWS)
        first_two_parts = self.lasting_and_changing(role, total, np.arange(firms), draws * (total > 0))

        by_sector = _Trade.of(firm, self.table_sector[counterparty[links]], amount, firms)
        third_part = self.by_sector(role, by_sector, draws[by_sector.firm])

        logs = np.zeros(len(client))
        logs[links] = first_two_parts[firm] + third_part[by_sector.pair_of_link]
        return logs


def _factors(logs: Floats) -> Floats:
    """The factors in single precision. A snapshot keeps them so, and every round must use the same values."""
    return np.exp(logs).astype(np.float32).astype(np.float64)


def draw_blur(local: SiteNetwork, key: bytes) -> Blur:
    """Every link's factors, from the site's blur key. A masked study needs the counterparties' alone, for its sizes.

    The factors follow a firm's id in the firms table, and not its account, its node or its place in a file.
    """
    settings = cast(MaskedSettings, local.study.settings)
    ids = local.network.ids if local.network.firm_ids is None else local.network.firm_ids
    drawing = _Drawing(local, settings, key, firm_tags=_tags(key, b"firm", ids.cast("large_binary").to_pylist()))
    roles = "supplier", "buyer"
    supplier, buyer = in_parallel(lambda end: _factors(drawing.of_counterparties(roles[end])), 2)
    if not settings.blurred:
        return Blur(supplier, buyer, key_name(key))
    as_supplier, as_buyer = in_parallel(lambda end: drawing.of_clients(roles[end]), 2)
    # A link counts in the table through one client, so one of the two logs is 0.
    return Blur(supplier, buyer, key_name(key), client=_factors(as_supplier + as_buyer))
