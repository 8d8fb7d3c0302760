"""Plant a layer with one supplier, or one buyer, and let a reader and a dishonest member estimate that firm's trade."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fedrecon.agent.data.blur import draw_blur
from fedrecon.agent.data.site_network import site_network
from fedrecon.agent.drafting.embedded_site import embedded
from fedrecon.agent.masked.drafts import MaskedDrafts
from fedrecon.demo.economy import DEFAULT_SHARES, generate
from fedrecon.protocol.masked.sketches import sketches_of
from tests.agent.masked.members import masked_study, study_among
from tests.federation import blur_key, with_links

PARTNERS = 900
SIDE_OF_PARTNERS = {"supplier": 1, "buyer": 0}


@cache
def _economy(banks, sparse):
    shares = DEFAULT_SHARES if banks == 3 else {f"bank{number}": 0.7 / banks for number in range(banks)}
    economy, rng = generate(3000, 12, seed=1, shares=shares), np.random.default_rng(0)
    if not sparse:
        return economy
    supplier, buyer = rng.choice(3000, (2, 400), replace=False)
    empty = replace(economy, supplier=supplier[:0], buyer=buyer[:0], amount=np.zeros(0))
    return with_links(empty, supplier, buyer, 1e4 * rng.lognormal(0, 1, 400))


def planted(role, banks, seed, sparse=False):
    """An economy whose last layer has one firm in `role`, and 900 clients of members at the other end.

    Every seed has the same links, with the amounts shaken, so that an attacker can learn all but the noise from other
    seeds. The firm is a client, and small in its own sector if it is the buyer. A `sparse` economy has so few other
    links that this firm sways each site's c.
    """
    economy, rng = _economy(banks, sparse), np.random.default_rng(seed)
    chosen = np.random.default_rng(0).permutation(np.flatnonzero(economy.site >= 0))[: PARTNERS + 1]
    firm, partners = np.full(PARTNERS, chosen[0]), chosen[1:]
    supplier, buyer = (firm, partners) if role == "supplier" else (partners, firm)
    sector, kept = economy.sector.copy(), ~np.isin(economy.supplier, supplier)
    sector[supplier] = len(economy.sectors)
    amount = economy.amount * rng.lognormal(0, 0.3, len(kept))
    links = {"supplier": economy.supplier[kept], "buyer": economy.buyer[kept], "amount": amount[kept]}
    economy = replace(economy, sector=sector, sectors=(*economy.sectors, "zz"), **links)
    usual = (0.3 if sparse else 1) * np.median(amount) * np.exp(rng.uniform(-0.1, 0.1))
    return with_links(economy, supplier, buyer, usual * rng.lognormal(0, 1, PARTNERS))


def _median_error(log_errors):
    """Once any steady bias is taken off, as an attacker could do who has practised on other studies."""
    return float(np.median(np.abs(np.expm1(log_errors - np.median(log_errors)))))


def reader_s_error(path, role, banks, studies, **options):
    """The sketch of the layer, from a real transcript's sums, against the firm's true trade."""
    errors = []
    for seed in range(studies):
        economy = planted(role, banks, seed)
        state = masked_study(path / str(seed), economy, blur_seed=seed, **options).run(until_round=3).state
        layer = economy.sectors.index("zz")
        true = economy.amount[economy.sector[economy.supplier] == layer].sum()
        errors.append(np.log(sketches_of(state).totals(SIDE_OF_PARTNERS[role])[layer] / true))
    return _median_error(np.array(errors))


@dataclass
class MemberErrors:
    unseen: float
    """On the firm's trade with the other banks' clients."""
    whole: float
    """On all of its trade, of which the member sees a part."""


def member_s_errors(role, banks, studies, sparse=False):
    """A member that lies can get no more than every other site's c and rounded sizes. So it is handed all of those.

    It corrects each site's sum of rounded sizes by that site's c, with the best straight line over all the studies.
    The member is the smallest bank that is not the firm's own.
    """
    study, found = study_among(planted(role, banks, 0)), np.zeros((3, banks, studies))
    for seed in range(studies):
        economy = planted(role, banks, seed, sparse)
        for number, name in enumerate(economy.sites):
            local = site_network(economy, name, study)
            drafts = MaskedDrafts(embedded(replace(local, blur=draw_blur(local, blur_key(name, seed)))), None, b"")
            for row, sizes in enumerate((drafts.local.embedding, drafts.binned)):
                strengths = (sizes.sales, sizes.purchases)[SIDE_OF_PARTNERS[role]]
                found[row, number, seed] = strengths.value[strengths.layer == local.layer_index["zz"]].sum()
            found[2, number, seed] = np.log(drafts.correction)
    true, binned, log_c = found
    line = [np.polyval(np.polyfit(c, np.log(t / b), 1), c) for t, b, c in zip(true, binned, log_c, strict=True)]
    ends = economy.supplier, economy.buyer
    firm = ends[1 - SIDE_OF_PARTNERS[role]][economy.sector[economy.supplier] == economy.sectors.index("zz")][0]
    member = min(set(range(banks)) - {economy.site[firm]}, key=lambda bank: true[bank].sum())
    guess, unseen = (np.delete(one, member, axis=0).sum(axis=0) for one in (binned * np.exp(line), true))
    return MemberErrors(
        unseen=_median_error(np.log(guess / unseen)),
        whole=_median_error(np.log((guess + true[member]) / true.sum(axis=0))),
    )
