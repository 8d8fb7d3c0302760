"""A result in plain words. The transcript holds codes, so that rewording a sentence never fails a replay."""

from collections.abc import Sequence
from typing import Any

from fedrecon.errors import InputError
from fedrecon.protocol.cross_check_wording import cross_check_text
from fedrecon.protocol.envelope.keys import fingerprint
from fedrecon.protocol.messages import Caveat, Result, Study
from fedrecon.protocol.settings import Identity, Settings


def too_small(settings: Settings, clients: int) -> bool:
    return settings.economy_firms is not None and settings.economy_firms < clients


def require_economy(settings: Settings, clients: int) -> None:
    """`clients` is how many the sites are known to have at least. The fold does not check this, so its users do."""
    if too_small(settings, clients):
        raise InputError(
            f"is {settings.economy_firms:,}, but the sites alone have at least {clients:,} clients",
            place="economy_firms",
            remedy="Give the number of firms in the whole economy, clients included, or leave it out.",
        )


def economy_doubt(settings: Settings, sites: Sequence[Identity]) -> str | None:
    """A warning, if the sites' public bounds leave room for more clients than the economy has firms."""
    if not too_small(settings, bound := sum(site.max_clients for site in sites)):
        return None
    return (
        f"economy_firms is {settings.economy_firms:,}, and the sites may have up to {bound:,} clients. "
        "If they have more than economy_firms, the result will have no interval."
    )


def interval_of(study: Study, result: Result) -> tuple[float, float] | None:
    """The interval to show. With too small an economy the signed one has no width, and means nothing."""
    return None if too_small(study.settings, result.firms) else result.interval


NO_DELTA = {
    "no_links": "No site could release a count of links among clients, so there is nothing to fit.",
    "no_start": "Neither the size classes nor any site alone gave a finite δ to start from.",
    "flat_curve": "Expected links do not rise with δ to the observed count: every possible link may be present.",
    "no_root": "Three density rounds did not bracket δ, and a site answers no more.",
    "rounds_spent": "A site was dropped in the third density round, and a site answers no more.",
    "too_large": "The sites stated more groups and coarse links than one job can carry. Use coarser sector codes.",
    "masks_differ": "The masks did not cancel, so the last round's sums mean nothing. A member sent a wrong vector, "
    "and masks hide which. Each site can check its own answers with `fedrecon audit --site`.",
    "impossible_sums": "The last round's sums cannot be true: a count or a variance is negative, or above what the "
    "members' bounds allow. A member sent a wrong vector, and masks hide which.",
    "unlinked": "No site has a link between members' clients, so there is nothing to fit.",
    "sites_disagree": "The sites see their trade with each other too differently, so the study closed before any size "
    "or amount had left. The warnings name the site and the likely cause. Mend its files, and start a new study.",
    "no_sketch": "The sums of clients' sizes give no finite δ: too few clients trade, "
    "or every possible link is present.",
}

_CAVEATS = {
    "within_scope": "Only links inside each site enter δ, which makes it less accurate, above all for small sites.",
    "site_dropped": "The study went on without {sites}.",
    "other_withheld": "At {sites}, the group 'other' is too small or is dominated by a firm or two, "
    "so its sales are withheld.",
    "count_withheld": "{sites} could not release a count of links, so those are missing from the links and the fit.",
    "counts_disagree": "{first} and {last} differ by over 5% on the links from the first to the second. "
    "Check that both cover the same period and know each other's firms.",
    "rounds_differ": "δ is over 1.5 times higher or lower than round 1 implied, so the size classes describe "
    "these data poorly.",
    "many_stood_in": "Over 5% of the links are in layers withheld at both ends, and were estimated from links "
    "inside sites. δ may be a few percent off.",
    "stand_in_withheld": "{sites} stood in for links that could not be released as a count, "
    "so the share stood in for is a lower bound.",
    "many_left": "Over 5% of the links are in layers withheld at both ends, and left the fit.",
    "not_conditioned": "A gravity model cannot be conditioned on a coarse graph, so the sites drew no samples. "
    "Use scin or dcin for those.",
    "no_interval": "There is no interval, as it needs a receipt from every site in the fit.",
    "two_sites": "With two sites, each can subtract its own part from every sum, and so read the other's figures.",
    "totals_disagree": "The links that suppliers' sites count and those that buyers' sites count differ by over 5%. "
    "Check that all cover the same period and know each other's firms.",
    "unknown_sectors": "At one site or more, over 5% of purchases have a supplier of unknown sector, so δ can be far "
    "off, and outside its interval. Find the sectors with `fedrecon match`, or use the model dcin.",
    "far_from_start": "δ is over 1.5 times higher or lower than the sums of clients' sizes implied, so those sums "
    "describe these data poorly.",
    "receipts_unusable": "The receipts add up to nothing that can be true, so a member sent a wrong one. "
    "There are no degree bins and no interval, and that member's earlier figures are in doubt too.",
}


SEVERAL_BANKS_ADVICE = (
    "Such a firm counts as one firm at each bank, which can move δ by over half, in either direction. "
    "With --fitness links, δ moves far less."
)
ABOUT_THE_DATA = {
    *("counts_disagree", "totals_disagree", "views_differ", "views_mirror", "sees_no_trade", "is_not_seen"),
}
"""The caveats that put the sites' data in doubt, and so all that is made from the study, not δ alone."""


def caveat_text(caveat: Caveat) -> str:
    others, figures = getattr(caveat, "others", ()), list(getattr(caveat, "figures", ()))
    if caveat.code == "several_banks":
        return f"{figures[0]}% of the money is in clients with several banks. {SEVERAL_BANKS_ADVICE}"
    if text := cross_check_text(caveat.code, caveat.sites, others, figures):
        return text
    sites = caveat.sites or ("",)
    return _CAVEATS[caveat.code].format(sites=", ".join(sites), first=sites[0], last=sites[-1])


def describe(study: Study, result: Result) -> dict[str, Any]:
    """The content of `result.json`."""
    fitted = result.delta is not None and result.links > 0
    warnings, interval = [caveat_text(caveat) for caveat in result.warnings], interval_of(study, result)
    if result.interval and not interval:
        warnings.append(
            f"There is no interval, as the study's economy_firms, {study.settings.economy_firms:,}, is below "
            f"the sites' own {result.firms:,} clients. δ does not depend on it."
        )
    return {
        "version": 1,
        "study": study.study,
        "coordinator": fingerprint(study.coordinator_key),
        **result.model_dump(mode="json"),
        "interval": list(interval) if interval else None,
        "no_delta": NO_DELTA[result.no_delta] if result.no_delta else None,
        "share_left": 1 - result.links_fitted / result.links if fitted else None,
        "share_stood_in": result.links_stood_in / result.links if fitted else None,
        "warnings": warnings,
    }
