"""Where every row and all the money went. It names firms, so it is for the operator's own terminal only."""

from dataclasses import dataclass

import numpy as np

from fedrecon.ingest.firms.accounts import NO_COUNTERPARTY
from fedrecon.ingest.headers.columns import quoted
from fedrecon.ingest.notices import warn
from fedrecon.ingest.payments.flows import Payments
from fedrecon.ingest.payments.netting import LeftOut
from fedrecon.network import Network

_LARGEST = 5
_MANY_LINKS = 10


@dataclass(frozen=True)
class LargeLink:
    payer: str
    payee: str
    product: str | None
    amount: float


@dataclass(frozen=True)
class Accounting:
    """`read` is all of `left_out`, plus `netted`, `between_clients` and `with_row`."""

    currency: str | None
    rows: int
    read: float
    """The sum of all rows' amounts, without their signs."""
    left_out: dict[str, LeftOut]
    netted: float
    """Refunds and reversals within links, and what they undo."""
    between_clients: float
    with_row: float
    other_currencies: dict[str, float]
    """What has no worth in `currency`, and so is in none of the other amounts."""
    balances_compared: int
    balances_differing: int
    largest_links: tuple[LargeLink, ...]

    def lines(self) -> dict[str, str]:
        """Each figure's name, and the figure in words."""
        width = len(f"{self.read:,.2f}")

        def money(amount: float, rows: int | None = None) -> str:
            counted = "" if rows is None else f"  in {rows:,} row{'s' * (rows != 1)}"
            return f"{amount:{width},.2f}{f' {self.currency}' if self.currency else ''}{counted}"

        lines = {
            "money read": money(self.read, self.rows),
            **{f"left out: {why.replace('_', ' ')}": money(out.amount, out.rows) for why, out in self.left_out.items()},
            "netted off": money(self.netted),
            "between clients": money(self.between_clients),
            "with ROW": money(self.with_row),
            **{f"not converted: {code}": f"{amount:{width},.2f}" for code, amount in self.other_currencies.items()},
        }
        if self.balances_compared:
            agreeing = self.balances_compared - self.balances_differing
            lines["closing balances"] = f"{agreeing:,} of {self.balances_compared:,} agree with the rows"
        for place, link in enumerate(self.largest_links, 1):
            product = f" for {link.product}" if link.product else ""
            lines[f"largest link {place}"] = f"{money(link.amount)}  {link.payer} pays {link.payee}{product}"
        return lines


def account_for(read: Payments, network: Network, netted: dict[str, LeftOut], counted: float) -> Accounting:
    """`netted` and `counted` are as `net_links` gives them. Warns of what looks like a misreading."""
    clients, amount = network.clients(), network.amount
    among = clients[network.supplier] & clients[network.buyer]
    between, with_row = float(amount.sum(where=among)), float(amount.sum(where=~among))
    largest = np.argpartition(amount, -_LARGEST)[-_LARGEST:] if len(amount) > _LARGEST else np.arange(len(amount))
    links = tuple(
        LargeLink(
            network.ids[network.buyer[at]].as_py(),
            network.ids[network.supplier[at]].as_py(),
            None if network.product is None else network.products[network.product[at]],
            float(amount[at]),
        )
        for at in sorted(largest, key=lambda at: (-amount[at], at))
    )
    name = read.pairs.source.name
    if (below := netted.get("nets_below_zero")) and below.amount > counted / 10 and not read.pairs.of_bookings:
        warn(
            f"{name}: {below.rows:,} rows are left out, since their refunds exceed their payments. "
            "If negative amounts are what an account's holder paid, say so with --negative outgoing."
        )
    _warn_of_one_counterparty(network, name)
    rows = int(read.flows.rows.sum()) + sum(out.rows for out in read.dropped.values())
    undone = counted - between - with_row
    money = read.money, read.dropped | netted, undone if undone > 1e-12 * counted else 0.0, between, with_row
    return Accounting(read.conversion.currency, rows, *money, read.foreign, *read.balances, links)


def _warn_of_one_counterparty(network: Network, name: str) -> None:
    """A clearing account or a placeholder may have passed for a firm. One in every link is the export's own."""
    if len(network.amount) < _MANY_LINKS:
        return
    ends, size = (network.supplier, network.buyer), len(network.ids)
    share = np.add(*(np.bincount(end, network.amount, size) for end in ends)) / network.amount.sum()
    for firm in np.flatnonzero(share > 0.5):
        if sum(np.count_nonzero(end == firm) for end in ends) < len(network.amount):
            who = network.ids[firm].as_py()
            advice = "Check that it is one firm, and no clearing account."
            advice = "The export may lack the other party's account." if who == NO_COUNTERPARTY else advice
            warn(f"{name}: {share[firm]:.0%} of the money goes to or comes from {quoted(who)}. {advice}")
