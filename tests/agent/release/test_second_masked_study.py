"""Two masked studies whose sums of sizes differ by one client, though no amount of the table does."""

import json
from dataclasses import replace

import numpy as np
import pytest

from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view
from fedrecon.protocol.masked_settings import MaskedSettings
from tests.federation import Federation, with_links

FLAG = "--allow-close-amounts"


def without_and_with_a_seller(*, alone_in_its_layer):
    """The seller is a client of north that sells only to a client of south, so it is in no amount that north sends."""
    economy = generate(600, 3, seed=3)
    seller, buyer = (np.flatnonzero(economy.clients(name))[:1] for name in ("north", "south"))
    kept = (economy.supplier != seller) & (economy.buyer != seller)
    if alone_in_its_layer:
        kept &= ~(economy.clients("north") & (economy.sector == economy.sector[seller]))[economy.supplier]
    economy = replace(economy, supplier=economy.supplier[kept], buyer=economy.buyer[kept], amount=economy.amount[kept])
    return economy, with_links(economy, seller, buyer, [5000.0]), economy.sectors[economy.sector[seller[0]]]


def second_summary(tmp_path, run_cli, first, second, *, keep_snapshot=True, **settings):
    """North's preview of its second summary, after it has approved its new counts."""
    federation, north = Federation(tmp_path, first, MaskedSettings()).run(until_round=3), tmp_path / "north"
    if not keep_snapshot:
        next(north.glob("studies/*/snapshot.npz")).unlink()
    federation.views["north"] = site_view(second, "north")
    federation.start(tmp_path / "second", MaskedSettings(**settings))
    federation.answer()
    for name, agent in federation.agents.items():
        if agent.respond(federation.job).held:
            assert run_cli("agent", "approve", tmp_path / name).exit_code == 0
    federation.answer().agents["north"].prepare(federation.job)
    return federation, run_cli("agent", "preview", north, "--json").json["overlap"]


def close_ones(overlap):
    return {one["amount"]: one["firms"] for one in overlap["earlier"][0]["close"]}


@pytest.mark.parametrize(("alone", "step"), [(False, 1), (True, 1), (True, -1)])
def test_one_client_more_or_less_in_a_sum_of_sizes_needs_the_flag(tmp_path, run_cli, alone, step):
    *economies, layer = without_and_with_a_seller(alone_in_its_layer=alone)
    federation, overlap = second_summary(tmp_path, run_cli, *economies[::step])
    assert close_ones(overlap) == {f"sums of rounded sales in {name}": 1 for name in (f"layer {layer}", "any layer")}
    assert FLAG in federation.agents["north"].respond(federation.job).held
    assert run_cli("agent", "approve", tmp_path / "north").exit_code == 1
    assert run_cli("agent", "approve", tmp_path / "north", FLAG).exit_code == 0
    assert federation.agents["north"].respond(federation.job).answer


def test_so_it_does_with_other_layers(tmp_path, run_cli):
    *economies, _ = without_and_with_a_seller(alone_in_its_layer=False)
    assert (
        close_ones(second_summary(tmp_path, run_cli, *economies, model="dcin")[1])["sums of rounded sales in any layer"]
        == 1
    )


def test_so_it_does_by_counts_alone(tmp_path, run_cli):
    *economies, layer = without_and_with_a_seller(alone_in_its_layer=True)
    overlap = second_summary(tmp_path, run_cli, *economies, keep_snapshot=False)[1]
    assert (overlap["earlier"][0]["compared_by"], close_ones(overlap)[f"sums of rounded sales in layer {layer}"]) == (
        "counts",
        1,
    )


def test_the_same_payments_have_no_close_sum(tmp_path, run_cli):
    economy = generate(600, 3, seed=3)
    assert second_summary(tmp_path, run_cli, economy, economy)[1]["close_amounts"] == 0


def test_a_comparison_that_an_earlier_fedrecon_kept_is_made_again(tmp_path, run_cli):
    *economies, _ = without_and_with_a_seller(alone_in_its_layer=False)
    federation, _ = second_summary(tmp_path, run_cli, *economies)
    (path,) = tmp_path.glob("north/studies/*/overlap.json")
    kept = json.loads(path.read_text())
    path.write_text(json.dumps(kept | {"compared": kept["compared"][:4], "overlap": {}}))
    assert FLAG in federation.agents["north"].respond(federation.job).held
