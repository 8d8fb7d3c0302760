from collections import Counter

import numpy as np
import pyarrow.parquet as pq
import pytest

from fedrecon.demo.sites import site_view
from fedrecon.errors import RefusedError
from fedrecon.protocol.settings import Settings
from tests.federation import Federation, without_sectors

pytestmark = pytest.mark.thorough


def node_of(federation, network, firm):
    """A firm's coarse node, by the rule in words: the longest prefix of its sector that is a group, else `other`."""
    if network.site[firm] < 0:
        return None, None
    site = network.sites[network.site[firm]]
    if network.sector[firm] < 0:
        return site, None
    groups, code = (
        {group.name for group in federation.state.summaries[site].groups},
        network.sectors[network.sector[firm]],
    )
    return site, next(name for name in (code, code[:3], code[:2], "other", None) if name in groups or name is None)


def own_blocks(federation, site):
    view, flows = federation.views[site], Counter()
    nodes = [node_of(federation, view, firm) for firm in range(len(view.ids))]
    for supplier, buyer, amount in zip(view.supplier, view.buyer, view.amount, strict=True):
        flows[nodes[supplier], nodes[buyer]] += amount
    return flows


def issued_blocks(federation, site):
    job = federation.state.fine_grain
    links = ((job.nodes[source], job.nodes[target]) for source, row in enumerate(job.supplies) for target in row)
    return {link for link in links if any(node.site == site and node.group for node in link)}


def samples(federation, site):
    folder = federation.drafts(site).outputs
    return [pq.read_table(path).to_pylist() for path in sorted(folder.glob("sample-*.parquet"))]


def block_of(row):
    return (row["supplier_site"], row["supplier_group"]), (row["buyer_site"], row["buyer_group"])


@pytest.mark.parametrize("model", ["scin", pytest.param("dcin", marks=pytest.mark.thorough)])
def test_every_sample_coarse_grains_to_the_issued_links_and_the_site_s_own(economy, tmp_path, model):
    federation = Federation(tmp_path, economy, Settings(model=model, samples=3)).run()
    for site, view in federation.views.items():
        own, issued = set(own_blocks(federation, site)), issued_blocks(federation, site)
        assert issued < own
        assert federation.state.receipts[site].skipped_blocks == 0
        node = {firm: node_of(federation, view, k) for k, firm in enumerate(view.ids.to_pylist())}
        drawn = samples(federation, site)
        assert len(drawn) == 3
        assert drawn[0] != drawn[1]
        for rows in drawn:
            assert {block_of(row) for row in rows} == issued | own
            assert len({(row["supplier"], row["buyer"]) for row in rows}) == len(rows)
            assert all(row["supplier"] != row["buyer"] and row["amount"] > 0 for row in rows)
            for row in rows:
                for end, coarse in zip(("supplier", "buyer"), block_of(row), strict=True):
                    assert node.get(row[end]) == (coarse if coarse[0] == site else None)


def test_a_site_that_knows_no_outside_sector_still_draws_the_links_that_others_state(economy, tmp_path):
    view = site_view(economy, "west")
    blind = without_sectors(view, ~view.clients("west"))
    federation = Federation(tmp_path, economy, views={"west": blind}).run()
    own, issued = own_blocks(federation, "west"), issued_blocks(federation, "west")
    (rows,) = samples(federation, "west")
    drawn = {block_of(row) for row in rows}
    assert set(own) < drawn <= issued | set(own)
    assert len((issued | set(own)) - drawn) == federation.state.receipts["west"].skipped_blocks
    assert all(row["amount"] > 0 for row in rows)


def test_weights_add_up_to_each_block_s_flow_on_average(economy, tmp_path):
    federation = Federation(tmp_path, economy, Settings(samples=40)).run()
    own, drawn = own_blocks(federation, "west"), samples(federation, "west")
    totals = np.zeros((len(drawn), len(own)))
    column = {block: k for k, block in enumerate(own)}
    for number, rows in enumerate(drawn):
        for row in rows:
            totals[number, column[block_of(row)]] += row["amount"] / own[block_of(row)]
    means = totals.mean(axis=1)
    assert abs(means.mean() - 1) < 4 * means.std() / np.sqrt(len(means)) < 0.05


def test_one_seed_gives_one_sample_whatever_the_threads(economy, closed, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    assert samples(Federation(tmp_path / "same", economy).run(), "south") == samples(closed, "south")
    assert samples(Federation(tmp_path / "other", economy, Settings(seed=1)).run(), "south") != samples(closed, "south")


def test_groups_that_would_swell_the_samples_are_refused(economy, tmp_path, monkeypatch):
    federation = Federation(tmp_path, economy).run(3)
    view, state = federation.drafts("west").local, federation.state
    inside = view.within_curve.at(state.fine_grain.delta, view.link)
    # Room for the links among the clients, but not for those with the coarse nodes.
    monkeypatch.setattr("fedrecon.agent.drafting.rounded._FEW_LINKS", 2 * inside)
    monkeypatch.setattr("fedrecon.agent.drafting.rounded._TIMES_THE_LINKS_SEEN", 0)
    with pytest.raises(RefusedError, match="the job implies"):
        federation.answer("west")
    assert samples(federation, "west") == []
