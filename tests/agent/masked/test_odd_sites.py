"""Sites on which a sum says more about one firm, or less about the rest, than it does on an ordinary one."""

from dataclasses import replace

import numpy as np
import pytest

import fedrecon
from fedrecon.demo.economy import generate
from tests.agent.masked.members import masked_study, plain_words
from tests.federation import with_links


def only(network, kept):
    return replace(network, supplier=network.supplier[kept], buyer=network.buyer[kept], amount=network.amount[kept])


@pytest.mark.parametrize("buyers", [1, 2])
def test_a_site_with_under_three_buyers_does_not_spoil_the_sketches(tmp_path, buyers):
    economy = generate(900, 4, seed=1)
    idle = economy.clients("west")
    idle[np.unique(economy.buyer[idle[economy.buyer]])[:buyers]] = False
    economy = only(economy, ~idle[economy.buyer])
    assert masked_study(tmp_path, economy).run(until_round=4).state.delta == pytest.approx(
        fedrecon.fit(economy).delta, rel=0.01, abs=0
    )


def test_under_links_nothing_gives_a_hub_s_exact_number_of_suppliers(tmp_path):
    """North's other clients have one or two partners, which their bins give exactly. So they are no cover."""
    economy = generate(900, 4, seed=1)
    clients, row = np.flatnonzero(economy.clients("north")), np.flatnonzero(economy.site < 0)
    economy = only(economy, ~np.isin(economy.supplier, clients) & ~np.isin(economy.buyer, clients))
    sellers, buyers = [*clients[:-1], clients[-1]], [*clients[1:], np.flatnonzero(economy.clients("south"))[0]]
    economy, sent = with_links(economy, np.array(sellers), np.array(buyers), np.ones(len(clients))), []
    for count in (100, 170):
        network = with_links(economy, row[:count], clients[0], np.ones(count))
        federation = masked_study(tmp_path / str(count), network, model="dcin", fitness="links").run(until_round=3)
        own = federation.state.layout(2).unpack(plain_words(federation, "north", "summary"))
        sent.append((own["powers"].tolist(), own["suppliers"].tolist(), federation.drafts("north").correction))
    assert sent[0][:2] == sent[1][:2]
    assert sent[0][2] == pytest.approx(sent[1][2], rel=1e-12)
