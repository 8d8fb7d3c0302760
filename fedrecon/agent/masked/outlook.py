"""What will leave a site in each round of a masked or a blurred study, worked out before anything has left."""

from typing import cast

import numpy as np

from fedrecon.agent.data.study_secrets import StudySecrets
from fedrecon.agent.drafting.drafts import Listing, RoundOutlook
from fedrecon.agent.masked import listing, sums
from fedrecon.agent.masked.blurred_table import BlurredTable
from fedrecon.agent.masked.cross_checks import cross_check_figures
from fedrecon.agent.masked.drafts import MaskedDrafts
from fedrecon.agent.masked.safe_table import SafeTable
from fedrecon.model.arrays import Ints
from fedrecon.protocol.masked.layout import everywhere
from fedrecon.protocol.masked.state import COUNTS, DENSITY, FINE_GRAIN, KEYS, SUMMARY, MaskedState
from fedrecon.protocol.masked.table_policy import CountedCells


def _noise(drafts: MaskedDrafts) -> bytes:
    return cast(StudySecrets, drafts.secrets).noise


def _counts(drafts: MaskedDrafts, state: MaskedState) -> RoundOutlook:
    own, table = drafts.counts, drafts.table
    supplied, bought = own["links"].tolist()
    leaves = [
        f"The number of clients in each sector: {own['clients'].sum():,} in all. Also how many of them sell, and how "
        "many buy, each kind of goods. These counts are exact, and can be 1.",
        f"Two counts of links with members' clients: {supplied:,} in which a client of this bank is the supplier, "
        f"and {bought:,} in which one is the buyer.",
        "Whether over 5% of the clients' purchases are from suppliers whose sector is unknown.",
    ]
    known = list(listing.count_listings(own, drafts.settings))
    if isinstance(table, BlurredTable):
        checks = cross_check_figures(table, _noise(drafts))
        known += listing.cross_check_listings({**own, **checks}, state, drafts.local.name)
        leaves += [
            f"A yes or no for each sector: whether the clients have {drafts.settings.rules.min_counterparties} or more "
            "suppliers in it. The same for their customers outside the federation.",
            "For each other member: the links, money and suppliers of the trade between the two banks' clients. "
            "Readers see how far the two banks' figures differ, which exposes a wrong unit or period, and whether that "
            "trade has few or many links. The other bank, which sees that trade too, can read the figures to 2%.",
            "The percentage of the money that is in clients with several banks, as those can spoil the model's fit.",
        ]
    else:
        leaves.append(f"Which pairs of sectors have trade that meets the rules here: {own['safe'].sum():,} amounts.")
    return RoundOutlook(COUNTS, "counts", leaves, known)


def _every_cell(drafts: MaskedDrafts) -> Ints:
    """Where each payment counts if the study asks for every amount."""
    table = drafts.table
    return table.placed(everywhere(table.cell_count + 2 * table.size + 3))


def _amounts(drafts: MaskedDrafts) -> Ints:
    return drafts.table.in_units(_every_cell(drafts), _noise(drafts))


def _table_in_words(drafts: MaskedDrafts) -> list[str]:
    settings, table = drafts.settings, drafts.table
    total = float(table.amount.sum())
    what = (
        "What the clients of each sector buy from each sector, and what they sell to firms outside the federation. "
        f"That is {' '.join(filter(None, [settings.currency, f'{total:,.0f}']))} in all. It leaves out "
        "sales to other members' clients, which those members report."
    )
    if not settings.blurred:
        left_out = table.amount[_every_cell(drafts) < 0].sum() / (total or 1.0)
        return [f"{what} Only amounts that meet the rules are sent, so about {left_out:.0%} of it stays out."]
    cells = SafeTable(drafts.local, settings).cells  # only for its counts of the firms behind each cell
    alone = cells.clients == 1
    return [
        f"{what} Each payment is first multiplied by secret random factors of both its firms.",
        f"Of this bank's {np.count_nonzero(cells.clients):,} amounts, {alone.sum():,} have a single client behind "
        f"them, and those hold {cells.total[alone].sum() / (total or 1.0):.1%} of the money. Only the "
        "factors protect such a client, and any other clients that end up in the same sum.",
    ]


_POOLED = (
    "The other members' counts decide which amounts appear by themselves. Those with too few firms are added up, "
    "one sum for each buying sector."
)


def _summary(drafts: MaskedDrafts) -> RoundOutlook:
    settings, layers = drafts.settings, drafts.local.layers
    sides = drafts.binned.sales, drafts.binned.purchases
    powers = np.array([sums.power_sums(side, side.layer, layers + 1) for side in sides])
    purchases = drafts.local.embedding.purchases
    suppliers = np.bincount(purchases.layer, purchases.value, layers + 1) * (settings.fitness == "links")
    own = {"powers": powers, "suppliers": np.rint(suppliers).astype(np.int64), **drafts.table.in_summary()}
    size = "multiplied by secret factors, and then " * (settings.fitness == "money")
    leaves = [
        "For each kind of goods, up to seven sums that say how the clients' sizes are spread. "
        f"Each size is first {size}rounded to a power of two.",
        f"Which pairs of sectors trade with each other: {own['coarse'].sum():,} pairs. A pair is stated only if it has "
        f"{settings.rules.min_counterparties} firms at each end.",
    ]
    if settings.fitness == "links":
        leaves.append("For each kind of goods, about how many suppliers the clients have in all.")
    depends = "Goods with few firms in the whole federation get fewer sums, or are added up with other such goods."
    if settings.blurred:
        leaves.append(
            "For each pair of sectors, how many clients trade. A higher count than "
            f"{(cap := CountedCells(settings).cap)} is sent as {cap}. Also whether those clients have "
            f"{settings.rules.min_counterparties} counterparties. These counts can be 1."
        )
        depends += " Pairs with a very small sector get no count."
    else:
        own["amounts"] = _amounts(drafts)
        leaves += _table_in_words(drafts)
        depends += f" {_POOLED}"
    known = list(listing.summary_listings(own, settings, everywhere(*powers.shape)))
    return RoundOutlook(SUMMARY, "summary", leaves, known, depends)


def _density(drafts: MaskedDrafts) -> RoundOutlook:
    leaves = [
        "Five sums over all clients: the links that the model expects them to have, at five values of its parameter. "
        "They are worked out from the rounded sizes. They can be asked for again, twice at most."
    ]
    depends = "The five sums depend on the other members' answers."
    if not drafts.settings.blurred:
        return RoundOutlook(DENSITY, "density", leaves, [], depends)
    known = [listing.amount_listing({"amounts": _amounts(drafts)}, drafts.settings)]
    return RoundOutlook(DENSITY, "density", [*_table_in_words(drafts), *leaves], known, f"{_POOLED} {depends}")


def _receipt(drafts: MaskedDrafts) -> RoundOutlook:
    edges, least = drafts.settings.degree_edges, drafts.local.rules.min_firms
    buyers, suppliers = (sums.degree_bins(observed, edges, least).tolist() for observed in drafts.observed)
    rows: list[tuple[object, ...]] = [row for row in zip(edges, buyers, suppliers, strict=True) if any(row[1:])]
    known = Listing("Clients by their number of partners", ("partners, from", "by buyers", "by suppliers"), rows)
    leaves = [
        "How many clients have how many buyers and suppliers, both as observed and as the model expects. "
        f"The {least} best-connected clients are all counted as if they had as many partners as the last of them.",
        "One sum that measures the model's errors in those numbers.",
        "A digest of the files that stay at the bank. It has no mask, and shows nothing of their content.",
    ]
    return RoundOutlook(
        FINE_GRAIN, "fine_grain", leaves, [known], "What the model expects depends on the study's result."
    )


def outlook(drafts: MaskedDrafts, state: MaskedState, first_answer: list[Listing]) -> list[RoundOutlook]:
    """`first_answer` lists the answer of round 0, which is prepared already."""
    key = RoundOutlook(KEYS, "keys", ["A public key, from which the masks are made. It holds no data."], first_answer)
    return [key, _counts(drafts, state), _summary(drafts), _density(drafts), _receipt(drafts)]
