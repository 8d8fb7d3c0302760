from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.stats import spearmanr

import fedrecon
from fedrecon.auditor.transcript import audit_entries
from fedrecon.demo.economy import generate
from fedrecon.errors import InputError
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.open.messages import SizeClass
from fedrecon.protocol.settings import Rules, Settings
from fedrecon.protocol.transcript import write_transcript
from fedrecon.report.study import study_page
from fedrecon.twin.open.layers import sizes_of
from fedrecon.twin.synthesize import links_table, twin_of
from fedrecon.validation.distributions import ks_distance
from tests.federation import Federation


def twin_after(path, economy, settings=Settings(samples=0)):
    return twin_of(audit_entries(Federation(path, economy, settings).run().entries), seed=1)


def among_clients(network):
    clients = network.clients()
    return clients[network.supplier] & clients[network.buyer]


def test_sizes_keep_each_classes_count_and_mean():
    sizes = sizes_of([SizeClass(10, 900.0), SizeClass(14, 80.0), SizeClass(30, 35.0)])
    assert [part.mean() for part in np.split(sizes, [10, 24])] == pytest.approx([900, 80, 35])
    assert len(sizes) == 54 and sizes[0] > 3000


def test_our_own_commands_read_the_twin(closed, economy, tmp_path, run_cli):
    out, firms = tmp_path / "twin.parquet", tmp_path / "twin-firms.parquet"
    facts = run_cli("synthesize", closed.path / "transcript", "--seed", 1, "--out", out, "--json").json
    links, listed = pq.read_table(out), pq.read_table(firms).to_pylist()
    assert links.column_names == ["supplier", "buyer", "amount"]
    assert all(row["firm"].startswith("ROW") == (row["site"] is None) for row in listed)
    assert not {row["firm"] for row in listed} & set(economy.ids.to_pylist())
    sites = Counter(row["site"] for row in listed if row["site"])
    clients = {name: int(economy.clients(name).sum()) for name in economy.sites}
    assert sites == ({"members": sum(clients.values())} if closed.state.study.settings.masked else clients)
    fit = run_cli("fit", out, "--firms", firms, "--json").json
    assert (fit["firms"], fit["links"]) == (closed.result.firms, facts["links"])
    assert (facts["study_delta"], facts["study_links"]) == (closed.result.delta, closed.result.links)
    assert 0.5 < fit["delta"] / facts["delta"] < 2
    sold = sum(row["amount"] for row in links.to_pylist() if not row["supplier"].startswith("ROW"))
    assert sold == pytest.approx(economy.amount[economy.clients()[economy.supplier]].sum(), rel=0.1)


def degrees(network):
    inside, clients = among_clients(network), network.clients()
    return [np.bincount(end[inside], minlength=len(clients))[clients] for end in (network.supplier, network.buyer)]


def test_a_balanced_twin_has_the_link_count_and_each_firms_purchases(closed, tmp_path, run_cli):
    found = {}
    for flags in ((), ("--balanced",)):
        facts = run_cli("synthesize", closed.path / "transcript", "--out", tmp_path / "t.csv", *flags, "--json").json
        found[facts["balanced"]] = fedrecon.read(tmp_path / "t.csv", tmp_path / "t-firms.csv")
    assert facts["links"] == closed.result.links
    assert np.mean(sum(degrees(found[True])) == 0) < np.mean(sum(degrees(found[False])) == 0) / 2
    purchases = twin_of(audit_entries(closed.entries), seed=0).population.sides["purchases"].strengths
    bought, true = np.bincount(found[True].buyer, found[True].amount), np.bincount(purchases.node, purchases.value)
    bought = bought[found[True].clients()[: len(bought)]]
    if closed.state.study.settings.masked:  # its sectors' purchases are the table's, which the sizes do not add up to
        assert spearmanr(bought, true)[0] > 0.9
    else:
        assert np.mean(np.isclose(bought, true, rtol=1e-9)) > 0.99


@pytest.mark.thorough
def test_a_masked_study_by_links_has_a_twin_like_the_counties(shared, tmp_path, run_cli):
    folder = shared / "data" / "irs_migration"
    terms = "--masked", "--fitness", "links", "--samples", 0
    run_cli("simulate", *sorted((folder / "sites").iterdir()), "--out", tmp_path / "study", *terms)
    run_cli("synthesize", tmp_path / "study" / "transcript", "--balanced", "--out", tmp_path / "twin.csv")
    twin = fedrecon.read(tmp_path / "twin.csv", tmp_path / "twin-firms.csv")
    true = degrees(fedrecon.read(folder / "payments.csv.gz", folder / "firms_with_sites.csv"))
    assert max(map(ks_distance, true, degrees(twin))) < 0.15 and np.mean(sum(degrees(twin)) == 0) < 0.1


def test_the_seed_fixes_the_twin(closed):
    audit = audit_entries(closed.entries)
    first, again, other = (links_table(twin_of(audit, seed)) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_released_layers_are_kept_and_withheld_ones_are_filled_in(tmp_path):
    economy = generate(6000, 40, seed=0)
    federation = Federation(tmp_path, economy, Settings(samples=0)).run()
    twin = twin_of(audit_entries(federation.entries), seed=1)
    people = twin.population
    assert len(twin.links.amount) == pytest.approx(among_clients(economy).sum(), rel=0.05)
    for side in SIDES:
        strengths, filled = people.sides[side].strengths, 0.0
        assert len(set(zip(strengths.node, strengths.layer, strict=True))) == len(strengths)
        for number, site in enumerate(people.sites):
            released = federation.state.summaries[site].classes(side).layers
            for layer, name in enumerate(people.layers):
                values = strengths.value[(strengths.layer == layer) & (people.site[strengths.node] == number)]
                if name in released:
                    assert len(values) == sum(firms for firms, _ in released[name])
                    assert values.sum() == pytest.approx(sum(firms * mean for firms, mean in released[name]))
                else:
                    filled += values.sum()
        assert filled > 0
        assert twin.facts["filled_in"][side]["share"] == pytest.approx(filled / strengths.value.sum())
    sales = people.sides["sales"].strengths
    assert [people.sector[firm] for firm in sales.node] == [people.layers[layer] for layer in sales.layer]


@pytest.mark.parametrize(
    "settings", [Settings(model="dcgm"), Settings(scope="within", samples=0)], ids=["gm", "within"]
)
def test_other_studies_have_twins(economy, tmp_path, settings):
    facts = twin_after(tmp_path, economy, settings).facts
    assert abs(facts["links_counted"] - facts["study_links"]) < 4 * facts["study_links"] ** 0.5
    assert (facts["links"] > 1.5 * facts["links_counted"]) == (settings.scope == "within")


def test_a_gravity_study_has_no_balanced_twin(economy, tmp_path):
    audit = audit_entries(Federation(tmp_path, economy, Settings(model="dcgm")).run().entries)
    with pytest.raises(InputError, match="cannot be balanced"):
        twin_of(audit, seed=1, balanced=True)


def test_products_stay_products(economy, tmp_path):
    product = np.random.default_rng(0).integers(3, size=len(economy.amount), dtype=np.int32)
    twin = twin_after(tmp_path, replace(economy, product=product, products=("iron", "oil", "wool")))
    assert set(links_table(twin)["product"].to_pylist()) == {"iron", "oil", "wool"}
    assert set(twin.population.sector) <= {*economy.sectors, "other"}
    assert twin.facts["links"] == pytest.approx(among_clients(economy).sum(), rel=0.05)


def test_a_twin_of_guesses_says_so(economy, closed, tmp_path):
    assert twin_of(audit_entries(closed.entries), seed=1).facts["warnings"] == []
    twin = twin_after(tmp_path, economy, Settings(rules=Rules(min_firms=100, dominance=0.1), samples=0))
    assert "says little about the real firms" in twin.facts["warnings"][0]


def test_a_study_with_no_delta_has_a_report_and_no_twin(economy, tmp_path):
    outside = ~among_clients(economy)
    links = {name: getattr(economy, name)[outside] for name in ("supplier", "buyer", "amount")}
    audit = audit_entries(Federation(tmp_path, replace(economy, **links), Settings(scope="within")).run().entries)
    assert "The study closed with no δ." in study_page(audit)
    with pytest.raises(InputError, match="closed with no δ"):
        twin_of(audit, seed=1)


def test_a_failed_or_unfinished_transcript_gives_no_twin(closed, tampered, tmp_path, run_cli):
    write_transcript(tmp_path / "part", closed.entries[:-1])
    for transcript in (tampered, tmp_path / "part"):
        done = run_cli("synthesize", transcript, "--seed", 1, "--out", tmp_path / "twin.csv")
        assert done.exit_code == 1 and "fails its audit" in done.stderr
    assert not list(tmp_path.glob("twin*"))


def test_the_links_and_the_firms_need_two_files(closed, tmp_path, run_cli):
    out = tmp_path / "twin.csv"
    done = run_cli("synthesize", closed.path / "transcript", "--out", out, "--firms-out", out)
    assert done.exit_code == 2 and not out.exists()


@pytest.mark.thorough
def test_the_link_count_on_the_irs_sites(shared, tmp_path, run_cli):
    sites = sorted((shared / "data" / "irs_migration" / "sites").iterdir())
    result = run_cli("simulate", *sites, "--out", tmp_path / "study", "--samples", 0, "--json").json
    run_cli("synthesize", tmp_path / "study" / "transcript", "--seed", 1, "--out", tmp_path / "twin.parquet")
    rows = pq.read_table(tmp_path / "twin.parquet").to_pylist()
    links = {(row["supplier"], row["buyer"]) for row in rows if "ROW" not in row["supplier"] + row["buyer"]}
    assert len(links) == pytest.approx(result["links"], rel=0.05)


@pytest.mark.thorough
def test_the_link_count_at_300_000_firms(tmp_path):
    economy = generate(300_000, 900, seed=0)
    assert len(twin_after(tmp_path, economy).links.amount) == pytest.approx(among_clients(economy).sum(), rel=0.05)
