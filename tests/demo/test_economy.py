import numpy as np
import pytest

from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view, write_network, write_sites
from fedrecon.errors import InputError
from fedrecon.ingest.folders import site_files
from fedrecon.ingest.read import read_network
from tests.networks import assert_invariants, assert_same_network, links_of


@pytest.fixture(scope="module")
def small():
    return generate(600, 30, seed=1)


def tail_exponent(values):
    """Hill's estimate from the largest 1%."""
    top = np.sort(values)[-len(values) // 100 :]
    return 1 / np.log(top[1:] / top[0]).mean()


@pytest.mark.parametrize("seed", [0, 1])
def test_stylised_facts(seed):
    firms = 100_000
    economy = generate(firms, 300, seed=seed)
    assert len(economy.amount) == pytest.approx(10 * firms, rel=0.05)
    assert 0.95 < tail_exponent(np.bincount(economy.supplier, economy.amount, firms)) < 1.35
    assert 0.95 < tail_exponent(np.bincount(economy.buyer, economy.amount, firms)) < 1.35
    assert 1.3 < tail_exponent(np.bincount(economy.supplier, minlength=firms)) < 1.7
    assert tail_exponent(np.bincount(economy.buyer, minlength=firms)) > 2
    members = np.bincount(economy.sector)
    assert members.min() >= 1 and members.max() > 5 * np.median(members)
    recipes = np.unique(economy.sector[economy.supplier] * 300 + economy.sector[economy.buyer])
    assert len(recipes) < 0.15 * 300**2


def test_shape(small):
    assert_invariants(small)
    assert (small.listed, len(small.sectors), small.sites) == (600, 30, ("north", "south", "west"))
    assert np.bincount(small.site + 1).tolist() == [180, 210, 150, 60]
    assert small.ids[123].as_py() == "F0000123"
    assert all(code.isdigit() and len(code) == 4 for code in small.sectors) and small.sectors[0].startswith("0")
    np.testing.assert_array_equal(small.amount, small.amount.round(2))


@pytest.mark.parametrize(("firms", "sectors"), [(2, 1), (2, 2), (40, 40)])
def test_tiny_economies(firms, sectors):
    assert_invariants(generate(firms, sectors, seed=0, shares={"only": 1.0}))


def test_one_seed_gives_one_economy(small):
    assert_same_network(small, generate(600, 30, seed=1))
    assert links_of(small) != links_of(generate(600, 30, seed=2))


@pytest.mark.parametrize(
    "change", [{"firms": 1}, {"sectors": 11}, {"seed": -1}, {"mean_degree": 0}, {"shares": {"a": 0.6, "b": 0.6}}]
)
def test_impossible_economies_are_refused(change):
    with pytest.raises(InputError):
        generate(**{"firms": 10, "sectors": 1, "seed": 0, **change})


def test_a_site_sees_its_clients_and_their_links_only(small):
    def described(network):
        sites = [*network.sites, None]
        return {
            firm: (network.sectors[sector], sites[site])
            for firm, sector, site in zip(network.ids.to_pylist(), network.sector, network.site, strict=True)
        }

    view, everyone = site_view(small, "west"), described(small)
    clients = {firm for firm, (_, site) in everyone.items() if site == "west"}
    links = {pair: amount for pair, amount in links_of(small).items() if clients.intersection(pair)}
    assert_invariants(view)
    assert links_of(view) == links
    assert described(view) == {firm: everyone[firm] for firm in clients.union(*links)}
    with pytest.raises(InputError, match="north, south, west"):
        site_view(small, "east")


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_what_is_written_reads_back(small, tmp_path, suffix):
    assert_same_network(read_network(*write_network(small, tmp_path, suffix)).network, small)
    folders = write_sites(small, tmp_path / "sites", suffix)
    assert [folder.name for folder in folders] == ["north", "south", "west"]
    for folder in folders:
        assert_same_network(read_network(*site_files(folder)).network, site_view(small, folder.name))


def test_products_and_unlisted_accounts_survive_a_view_and_a_write(tmp_path):
    (tmp_path / "p.csv").write_text("payer,payee,amount,product\na,x,1,oil\nb,y,2,gas\nb,a,3,\n")
    (tmp_path / "f.csv").write_text("firm,sector,site\na,,north\nb,1,south\n")
    view = site_view(read_network(tmp_path / "p.csv", tmp_path / "f.csv").network, "north")
    assert (view.listed, links_of(view)) == (2, {("x", "a", "oil"): 1, ("a", "b", "unknown"): 3})
    assert_same_network(read_network(*write_network(view, tmp_path / "out")).network, view)


def test_the_reference_sites_are_views(shared):
    data = shared / "data/irs_migration"
    whole = read_network(data / "payments.csv.gz", data / "firms_with_sites.csv").network
    assert_same_network(site_view(whole, "west"), read_network(*site_files(data / "sites/west")).network)
