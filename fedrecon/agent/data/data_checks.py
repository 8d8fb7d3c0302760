"""What a site tells its operator about its data, in `agent check` and again before a study's first answer."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

from anyascii import anyascii

from fedrecon.agent.data.unknown_sectors import report_unknown_sectors
from fedrecon.errors import InputError, first_few
from fedrecon.network import Network
from fedrecon.progress import Progress
from fedrecon.protocol.messages import Study
from fedrecon.protocol.wording import SEVERAL_BANKS_ADVICE

MOST_WITH_SEVERAL_BANKS = 0.1
_SPELL_IT = "Spell each member's name in the site column as the study does."


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", anyascii(name).casefold())


def _misspelt(network: Network, study: Study) -> dict[str, str]:
    """The firms table's sites that are no member, but for case, accents or punctuation. Each has that member's name."""
    members = {_bare(name): name for name in study.names}
    return {site: members[_bare(site)] for site in network.sites if site not in study.names and _bare(site) in members}


def member_faults(network: Network, site: str, study: Study) -> Iterator[InputError]:
    """A member's client that the firms table does not mark as such counts as ROW, and δ then comes out too low."""
    misspelt, place = _misspelt(network, study), f"the firms table of {site}"
    for written, member in misspelt.items():
        cause = f"has the site {written!r}, which is likely a misspelt name for the member {member!r}"
        yield InputError(f"{cause}. Links with those firms would go uncounted", place=place, remedy=_SPELL_IT)
    unseen = [name for name in study.names if name not in (site, *network.sites, *misspelt.values())]
    if unseen and study.settings.scope == "cross":
        others = [name for name in network.sites if name not in study.names]
        near = [f"{like!r} for {name!r}" for name in unseen for like in get_close_matches(name, others, n=1)]
        hint = f". Perhaps it has a misspelt name: {first_few(near)}" if near else ""
        cause = f"names no firm of {first_few(unseen)}, so links with them would go uncounted{hint}"
        yield InputError(cause, place=place, remedy=f"{_SPELL_IT} If the table was made with --banks, check its codes.")


def require_members_spelt_rightly(network: Network, site: str, study: Study) -> None:
    """Only a blurred study refuses. The other kinds go on with a warning, as scripts may rely on that."""
    if study.settings.blurred and _misspelt(network, study):
        raise next(member_faults(network, site, study))


def report_several_banks(network: Network, site: str, study: Study | None, progress: Progress) -> float:
    """The share of the site's clients' money that is in firms with several banks. It warns if that can move δ."""
    share = network.money_with_several_banks(network.clients(site))
    by_money = study is None or getattr(study.settings, "fitness", "money") == "money"
    if share > MOST_WITH_SEVERAL_BANKS and by_money:
        progress.warn(f"At {site}, {share:.0%} of the money is in clients with several banks. {SEVERAL_BANKS_ADVICE}")
    return share


def report_on_data(network: Network, site: str, study: Study, progress: Progress) -> None:
    for fault in member_faults(network, site, study):
        progress.warn(f"The firms table of {site} {fault.cause}. {fault.remedy}")
    report_unknown_sectors(network, site, study.settings.model, progress)
    report_several_banks(network, site, study, progress)
