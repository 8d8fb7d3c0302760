"""What can be solved for from a masked study's amounts, by an outsider, the coordinator or one member.

Each attacker is given every link, the amount that it counts in, and totals with no noise. A member also knows the
amounts of all links that touch its clients. The coordinator sees each site's masked vector, which gives it an equation
with an unknown of its own for every mask.
"""

from itertools import combinations

import numpy as np
import pytest

from fedrecon.agent.gate import signing
from fedrecon.demo.economy import generate
from fedrecon.protocol.settings import Rules
from tests.agent.masked.members import masked_study
from tests.agent.open.drafts import ignoring

ATTACKERS = "outsider", "coordinator", "north", "south", "west"


def counted_in(federation):
    """For each link of the economy: the amount that it counts in, or -1, and the site that added it."""
    economy, state = federation.economy, federation.state
    number, firms = {firm: place for place, firm in enumerate(economy.ids.to_pylist())}, len(economy.ids)
    key, (amount, site) = (
        economy.supplier.astype(np.int64) * firms + economy.buyer,
        np.full((2, len(economy.amount)), -1),
    )
    for place, name in enumerate(economy.sites):
        table = federation.drafts(name).table
        whole = np.array([number[firm] for firm in table.local.network.ids.to_pylist()])
        client, other = whole[table.flows.strengths.node], whole[table.flows.other]
        link = np.searchsorted(key, np.where(table.part == 2, client * firms + other, other * firms + client))
        assert (site[link] < 0).all(), "a link counts twice"
        amount[link], site[link] = table.placed(state.asked), place
    true = np.bincount(amount + 1, economy.amount, len(state.summary["amounts"]) + 1)[1:]
    np.testing.assert_allclose(state.summary["amounts"] / 100, true, rtol=0.0051)
    return amount, site


def known_sums(amount, site, attacker, masks=True):
    """The sets of links whose sum the attacker can get, as the masks that it does not know cancel."""
    pairs = [pair for pair in combinations(range(3), 2) if masks and attacker - 2 not in pair]
    sees = [tuple(range(3))] if attacker == 0 else [s for n in (1, 2, 3) for s in combinations(range(3), n)]
    for sites in sees:
        if all((one in sites) == (other in sites) for one, other in pairs):
            yield from (
                np.flatnonzero((amount == one) & np.isin(site, sites)) for one in np.unique(amount[amount >= 0])
            )


def exposed(federation, attacker, masks=True):
    """The sums that, less what the attacker knows, are one or two firms' trade. No two sums of a site share a link."""
    economy, found, rules = federation.economy, 0, federation.state.settings.rules
    ends, mine = (economy.supplier, economy.buyer), economy.clients(attacker)
    for links in known_sums(*counted_in(federation), ATTACKERS.index(attacker), masks):
        links = links[~mine[ends[0][links]] & ~mine[ends[1][links]]]
        for end in ends if len(links) else ():
            held = np.sort(np.bincount(end[links], economy.amount[links]))
            found += held[-2:].sum() > (rules.dominance + 1e-9) * held.sum()
    return found


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(2, 8))])
def test_nobody_can_single_out_one_or_two_firms(tmp_path, seed):
    settings = {"min_sites": 1 + seed % 2, "rules": Rules(min_firms=3 + 7 * (seed % 2))}
    federation = masked_study(tmp_path, generate(700, 12, seed=seed), **settings).run(until_round=3)
    assert [exposed(federation, attacker) for attacker in ATTACKERS] == [0] * 5


def test_only_masks_keep_the_coordinator_from_a_site_s_own_amounts(closed):
    amount, site = counted_in(closed)

    def of_one_site(masks):
        sums = (links for links in known_sums(amount, site, 1, masks) if len(links))
        return sum(len(links) < np.sum(amount == amount[links[0]]) for links in sums)

    assert (of_one_site(masks=True), of_one_site(masks=False) > 20) == (0, True)


@pytest.mark.parametrize(("lost", "attackers"), [("hold", ATTACKERS[:2]), ("takes off its own flows", ATTACKERS[2:])])
def test_without_a_rule_they_can(tmp_path, monkeypatch, lost, attackers):
    monkeypatch.setattr(*ignoring(lost))
    monkeypatch.setitem(signing._CHECKS, "masked", lambda *args: iter(()))
    federation = masked_study(tmp_path, generate(700, 12, seed=0), min_sites=1, rules=Rules(min_firms=3)).run(
        until_round=3
    )
    assert sum(exposed(federation, attacker) for attacker in attackers) > 0
