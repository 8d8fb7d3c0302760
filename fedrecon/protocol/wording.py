"""A result in plain words. The transcript holds codes, so that rewording a sentence never fails a replay."""

from typing import Any

from fedrecon.protocol.keys import fingerprint
from fedrecon.protocol.messages import Caveat, Result, Study

NO_DELTA = {
    "no_links": "No site could release a count of links among clients, so there is nothing to fit.",
    "no_start": "Neither the size classes nor any site alone gave a finite δ to start from.",
    "flat_curve": "Expected links do not rise with δ to the observed count: every possible link may be present.",
    "no_root": "Three density rounds did not bracket δ, and a site answers no more.",
    "rounds_spent": "A site was dropped in the third density round, and a site answers no more.",
    "too_large": "The sites stated more groups and coarse links than one job can carry. Use coarser sector codes.",
}

_CAVEATS = {
    "within_scope": "Only links inside each site enter δ, which makes it less accurate, above all for small sites.",
    "site_dropped": "The study went on without {sites}.",
    "other_withheld": "At {sites}, the group 'other' is too small or is dominated by a firm or two, "
    "so its sales are withheld.",
    "count_withheld": "{sites} could not release a count of links, so those are missing from the links and the fit.",
    "counts_disagree": "{first} and {last} differ by over 5% on the links from the first to the second. "
    "Check that both cover the same period and know each other's firms.",
    "rounds_differ": "δ is over a factor 1.5 from where round 1 put it: the size classes describe these data poorly.",
    "many_stood_in": "Over 5% of the links are in layers withheld at both ends, and were estimated from links "
    "inside sites. δ may be a few percent off.",
    "stand_in_withheld": "{sites} stood in for links that could not be released as a count, "
    "so the share stood in for is a lower bound.",
    "many_left": "Over 5% of the links are in layers withheld at both ends, and left the fit.",
    "not_conditioned": "A gravity model cannot be conditioned on a coarse graph, so the sites drew no samples. "
    "Use scin or dcin for those.",
    "no_interval": "There is no interval, as it needs a receipt from every site in the fit.",
}


def caveat_text(caveat: Caveat) -> str:
    sites = caveat.sites or ("",)
    return _CAVEATS[caveat.code].format(sites=", ".join(sites), first=sites[0], last=sites[-1])


def describe(study: Study, result: Result) -> dict[str, Any]:
    """The content of `result.json`."""
    fitted = result.delta is not None and result.links > 0
    return {
        "version": 1,
        "study": study.study,
        "coordinator": fingerprint(study.coordinator_key),
        **result.model_dump(mode="json"),
        "no_delta": NO_DELTA[result.no_delta] if result.no_delta else None,
        "share_left": 1 - result.links_fitted / result.links if fitted else None,
        "share_stood_in": result.links_stood_in / result.links if fitted else None,
        "warnings": [caveat_text(caveat) for caveat in result.warnings],
    }
