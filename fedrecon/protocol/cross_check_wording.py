"""What the sites' checks of each other found, in words: who differs, by how much, and the likely cause."""

import math
from collections.abc import Sequence

from fedrecon.errors import first_few

_HINT = "Any member can write into these figures, so the name is a hint and no proof."
_NEAR = math.log(1.08)


def _near(log_ratio: float, *ratios: float) -> bool:
    return any(abs(log_ratio - math.log(ratio)) <= _NEAR for ratio in ratios)


def likely_cause(links: float, money: float) -> str:
    """Each figure is the log of a site's view over the other sites'."""
    if _near(links, 1):
        if _near(money, 1):
            return "it takes other accounts for one firm than the others do, or has payer and payee swapped"
        if _near(money, 100):
            return "its amounts are in cents"
        if _near(money, 1e-3, 1e-6):
            return f"its amounts are in {'thousands' if _near(money, 1e-3) else 'millions'}"
        if _near(money, 2):
            return "it counts each payment twice, or covers a longer period"
        if _near(money, 0.01, 1000, 1e6) or abs(money) > math.log(15):
            return "its amounts are in another unit or currency"
        if money > 0:
            return "its amounts include VAT where the others' do not, are in another currency, or cover a longer period"
        return "it lacks some payments or covers a shorter period, or its amounts lack VAT or are in another currency"
    if links < 0 and money < _NEAR:
        return "it covers a shorter period, lacks some payments, or does not know all of the other members' clients"
    if links > 0 and money > -_NEAR:
        return "it covers a longer period, or the others do not know all of its clients"
    return "it covers another period or other firms, and its amounts are in another unit"


def _times(log_ratio: float) -> str:
    return f"{float(f'{math.exp(log_ratio):.3g}'):,.10g}"


def cross_check_text(code: str, sites: Sequence[str], others: Sequence[str], figures: Sequence[int]) -> str | None:
    """None for a code that is not the cross-checks'."""
    site, partners = sites[0] if sites else "", first_few([*sites[1:], *others], 5)
    if code == "sees_no_trade":
        return (
            f"{site} sees almost no trade with the clients of {partners}, though the other side sees much. Likely "
            f"cause: {site} has a misspelt name or bank code for {partners} in its firms table. {_HINT}"
        )
    if code == "is_not_seen":
        return (
            f"{site} sees much trade with the clients of {partners}, and they see almost none with it. Likely cause: "
            f"they have a misspelt name or bank code for {site} in their firms tables. {_HINT}"
        )
    if code not in ("views_differ", "views_mirror"):
        return None
    links, money, suppliers = (figure / 1000 for figure in figures)
    either = f" The mistake can as well be the opposite one, at {sites[1]}." if len(sites) > 1 else ""
    if code == "views_mirror":
        return (
            f"{site} sees as sales what {partners} see as its purchases, and the reverse: the views differ by a factor "
            f"{_times(max(links, money, suppliers))}. Likely cause: {site} has payer and payee swapped.{either} {_HINT}"
        )
    return (
        f"In its trade with the clients of {partners}, {site} sees {_times(money)} times the money and {_times(links)} "
        f"times the links that they do, from {_times(suppliers)} times the suppliers. "
        f"Likely cause at {site}: {likely_cause(links, money)}.{either} {_HINT}"
    )
