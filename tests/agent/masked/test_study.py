"""What a masked study computes, against the pooled network."""

import json
from dataclasses import replace

import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import fedrecon
from fedrecon.auditor.transcript import audit_entries
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from fedrecon.protocol.masked.sketches import sketches_of
from fedrecon.protocol.transcript import write_transcript
from tests.agent.masked.members import masked_study, plain_words
from tests.federation import without_sectors


def with_products(economy):
    product = (economy.sector[economy.supplier] + economy.buyer % 2) % 5
    return replace(economy, product=product.astype(np.int32), products=tuple("abcde"))


@pytest.mark.parametrize(
    ("model", "fitness", "change"),
    [
        *((model, "money", replace) for model in ("scin", "dcin", "scgm", "dcgm")),
        ("scin", "money", with_products),
        ("scin", "money", lambda one: without_sectors(one, np.arange(len(one.ids)) % 9 == 0)),
        ("scin", "links", replace),
        ("dcin", "links", replace),
    ],
)
@pytest.mark.thorough
def test_every_kind_of_study_comes_close_to_pooling(tmp_path, model, fitness, change):
    economy = change(generate(1500, 6, seed=1))
    federation = masked_study(tmp_path, economy, model=model, fitness=fitness).run()
    pooled, result = fedrecon.fit(economy, model, fitness=fitness), federation.result
    assert (result.links, result.firms) == (pooled.links, pooled.firms)
    assert result.delta == pytest.approx(pooled.delta, rel=0.01, abs=0)
    assert result.interval[0] < result.delta < result.interval[1]
    assert ("unknown_sectors" in [one.code for one in result.warnings]) == (economy.sector.min() < 0)
    assert audit_entries(federation.entries).ok


def test_a_density_sum_is_the_dense_sum_of_its_formula(closed):
    state, drafts = closed.state, closed.drafts("south")
    network, mine, (sales, purchases) = drafts.local.network, drafts.local.clients, sketches_of(state).sides
    sizes = np.zeros((2, len(network.ids), len(network.sectors) + 1))
    blur = drafts.local.blur
    for side, (firm, factor) in enumerate(((network.supplier, blur.buyer), (network.buyer, blur.supplier))):
        np.add.at(sizes[side], (firm, network.sector[network.supplier]), network.amount * factor)
    with np.errstate(divide="ignore"):
        x, y = drafts.correction * 2 ** np.rint(np.log2(sizes[:, mine]))

    def total(delta, layer):
        sx, sy = (
            np.repeat(s.value[s.layer == layer], s.count[s.layer == layer].astype(int)) for s in (sales, purchases)
        )
        pairs = [-np.expm1(-delta * np.outer(*two)) for two in ((x[:, layer], sy), (sx, y[:, layer]), (sx, sy))]
        return pairs[0].sum() + pairs[1].sum() - pairs[2].sum() / 3 + np.expm1(-delta * x[:, layer] * y[:, layer]).sum()

    dense = [sum(total(delta, layer) for layer in range(x.shape[1])) for delta in state.density_rounds[0].job.deltas]
    np.testing.assert_allclose(plain_words(closed, "south", "density")[1:] / 10, dense, atol=0.051, rtol=0)


def test_a_site_s_samples_touch_its_clients_and_carry_its_money(closed):
    folder, network = closed.agents["north"].folder.outputs(closed.state.study.study), closed.views["north"]
    samples = [pq.read_table(path).to_pandas() for path in sorted(folder.glob("sample-*.parquet"))]
    for sample in samples:
        assert ((sample.supplier_site == "north") | (sample.buyer_site == "north")).all()
        assert (sample.amount > 0).all() and (sample.supplier != sample.buyer).all()
        assert not sample.duplicated(["supplier", "buyer"]).any()
        assert set(sample.supplier[sample.supplier_site == "north"]) <= set(network.ids.to_pylist())
        assert sample.buyer[sample.buyer_site == "members"].str.startswith("members:").all()
    assert np.mean([sample.amount.sum() for sample in samples]) == pytest.approx(network.amount.sum(), rel=0.05)
    degrees = pq.read_table(folder / "degrees.parquet").to_pandas()
    assert degrees.expected_in.sum() == pytest.approx(degrees.observed_in.sum(), rel=0.3)


def test_the_table_never_exceeds_the_truth_and_gives_a_network_and_a_twin(closed, run_cli, tmp_path):
    transcript, table, economy = tmp_path / "transcript", tmp_path / "table.parquet", closed.economy
    write_transcript(transcript, closed.entries)
    assert run_cli("table", transcript, "--out", table).exit_code == 0
    true, bought = np.zeros((8, 8)), economy.site[economy.buyer] >= 0
    np.add.at(true, (economy.sector[economy.supplier], economy.sector[economy.buyer]), economy.amount * bought)
    rows, place = pq.read_table(table).to_pylist(), {name: number for number, name in enumerate(economy.sectors)}
    cells = [row for row in rows if row["supplier_sector"] != "rest"]
    assert len(cells) > 1
    assert all(
        row["amount"] <= 1.005 * true[place[row["supplier_sector"]], place[row["buyer_sector"]]] for row in cells
    )
    assert 0.9 < sum(row["amount"] for row in rows) / true.sum() <= 1.005

    done = run_cli("reconstruct", table, "--firms", 500, "--mean-degree", 5, "--out", tmp_path / "network.csv")
    assert done.exit_code == 0, done.stderr
    assert pyarrow.csv.read_csv(tmp_path / "network.csv").num_rows == pytest.approx(2500, rel=0.1)
    twin = run_cli("synthesize", transcript, "--out", tmp_path / "twin.csv", "--json").json
    assert (twin["firms"], twin["links"]) == (closed.result.firms, pytest.approx(closed.result.links, rel=0.02))
    again = fedrecon.fit(fedrecon.read(tmp_path / "twin.csv", tmp_path / "twin-firms.csv"))
    assert again.links == twin["links"]


@pytest.mark.parametrize("change", [replace, with_products])
@pytest.mark.thorough
def test_simulate_takes_the_sites_codes_and_every_reader_works(run_cli, tmp_path, change):
    sites, out = write_sites(change(generate(600, 4, seed=2)), tmp_path / "data"), tmp_path / "out"
    result = fedrecon.simulate(sites, out, masked=True)
    assert (result["protocol"], result["share_left"], result["warnings"]) == (2, 0, [])
    assert run_cli("audit", out / "transcript", "--site", out / "sites/west", "--json").json["result"] == result
    assert run_cli("synthesize", out / "transcript", "--out", tmp_path / "twin.csv").exit_code == 0
    assert run_cli("agent", "report", out / "sites/west").exit_code == 0
    for release in run_cli("agent", "ledger", out / "sites/west", "--json").json["releases"][1:]:
        shown = run_cli("agent", "preview", out / "sites/west", "--digest", release["digest"])
        assert "Only their sum over all 3 members will be seen" in " ".join(shown.stdout.split())


def test_the_counties_come_close_to_the_pooled_reference(run_cli, shared, tmp_path):
    data = shared / "data" / "irs_migration"
    reference = json.loads((data / "reference.json").read_text())["firms_with_sites.csv"]
    result = run_cli("simulate", *(data / "sites").iterdir(), "--out", tmp_path, "--masked", "--json").json
    assert result["links"] == reference["links"]
    assert result["delta"] == pytest.approx(reference["delta"]["scin"], rel=0.005, abs=0)


@pytest.mark.thorough
def test_ten_banks_in_many_sectors_are_as_accurate(tmp_path):
    economy = generate(10_000, 300, seed=0, shares={f"bank{number}": 0.07 for number in range(10)})
    result = masked_study(tmp_path, economy, samples=0).run().result
    assert result.delta == pytest.approx(fedrecon.fit(economy).delta, rel=0.01, abs=0)
