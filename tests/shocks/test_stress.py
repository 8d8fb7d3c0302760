import csv
import stat
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view, write_network
from tests.api.economy import SECTORS, Economy

SHOCKS = {"011": 0.3, "022": 1.0}
each_direction = pytest.mark.parametrize("direction", ["supply", "demand"])


def dense_losses(flow, direct, alpha, stand_in=None):
    """`stand_in` replaces some firms' equations: their rows of the matrix, and their constants."""
    matrix = alpha * (1 - direct)[:, None] * flow.T / np.maximum(flow.sum(axis=0), 1e-300)[:, None]
    constant = direct.copy()
    for firm, (row, value) in (stand_in or {}).items():
        matrix[firm], constant[firm] = row, value
    return np.linalg.solve(np.eye(len(flow)) - matrix, constant)


def flows(economy, direction):
    flow = economy.flow.sum(axis=2)
    return flow if direction == "supply" else flow.T


@each_direction
@pytest.mark.parametrize("alpha", [0, 0.7, 0.99])
@pytest.mark.parametrize("filled", [0.06, 0.4])
def test_a_whole_network_equals_the_dense_solve(filled, alpha, direction):
    economy = Economy(3, 40, 30, products=True, filled=filled)
    direct = np.array([SHOCKS.get(SECTORS[sector], 0) for sector in economy.sector])
    found = fedrecon.stress(economy.network, SHOCKS, direction=direction, pass_through=alpha).to_pydict()
    assert (found["firm"], found["direct"]) == (economy.ids[:30], direct[:30].tolist())
    assert_allclose(found["loss"], dense_losses(flows(economy, direction), direct, alpha)[:30], rtol=1e-8, atol=1e-12)
    assert_allclose(found["sales"], economy.flow.sum(axis=(1, 2))[:30])


@each_direction
@pytest.mark.filterwarnings("ignore::fedrecon.ResultWarning")
def test_at_a_bank_an_outsider_fares_like_the_clients_of_its_sector(direction):
    economy, own = Economy(4, 40), (np.arange(40) < 24) & (np.arange(40) % 4 < 3)
    sector = np.where(np.arange(40) >= 37, -1, economy.sector).astype(np.int32)
    network = replace(economy.network, sector=sector, site=(~own).astype(np.int32), sites=("bank", "other"))
    flow, direct = flows(economy, direction), np.array([0.3, 0, 0, 0.5, 0])[sector]
    weight, stand_in = flow.sum(axis=1) * own / flow[own].sum(), {}
    for firm in np.flatnonzero(~own):
        alike = weight * ((sector == sector[firm]) | (sector[firm] < 0))
        exposed = 0.7 * (1 - direct[firm]) * (flow / flow.sum(axis=0)) @ weight
        stand_in[firm] = (alike / alike.sum(), 0) if alike.any() else (exposed, direct[firm])
    for seen in (network, site_view(network, "bank")):
        found = fedrecon.stress(seen, {"011": 0.3, "022": 0.5}, direction=direction, own_site="bank")
        assert_allclose(found["loss"], dense_losses(flow, direct, 0.7, stand_in)[own], rtol=1e-8)


def test_a_bank_comes_near_its_clients_true_losses():
    network = generate(12_000, 80, seed=0)
    view, errors = site_view(network, "south"), []
    for sector in np.argsort(-np.bincount(network.sector[network.supplier], network.amount))[:5]:
        shock = {network.sectors[sector]: 0.3}
        direct, loss, sales = map(np.array, fedrecon.stress(network.with_clients_of("south"), shock).columns[2:])
        gap = np.array(fedrecon.stress(view, shock, own_site="south")["loss"]) - loss
        errors.append(np.array([sales @ abs(gap), abs(sales @ gap)]) / (sales @ (loss - direct)))
    assert (np.median(errors, axis=0) < [0.15, 0.08]).all()


def test_a_star_names_many_sectors_and_the_most_exact_name_counts():
    found = fedrecon.stress(Economy().network, {"012": 0, "01*": 0.2, "*": 0.1})
    assert found["direct"].to_pylist()[:4] == [0.2, 0, 0.1, 0.1]


@pytest.mark.parametrize(
    ("sectors", "options", "typed", "hit"),
    [
        (["10", "10.71", "10.72", "11.01"], {}, "10", [1, 1, 1, 0]),
        (["10.11", "10.71", "10.72", "11.01"], {}, "107", [0, 1, 1, 0]),
        (["1011", "1071", "1072", "1101"], {}, "C10.71", [0, 1, 0, 0]),
        (["01.11", "01.12", "11.01", "10.71"], {"classification": "NACE"}, "1.11", [1, 0, 0, 0]),
        (["10", "100", "101", "1"], {}, "10", [1, 0, 0, 0]),  # sectors that are merely numbered
        (["S1", "S10", "S11", "S2"], {}, "S1", [1, 0, 0, 0]),
    ],
)
def test_a_code_is_read_as_the_firms_are_and_includes_those_under_it(sectors, options, typed, hit):
    payments = pa.table({"payer": list("abcd"), "payee": list("bcda"), "amount": [1, 2, 3, 4]})
    network = fedrecon.read(payments, pa.table({"firm": list("abcd"), "sector": sectors}), **options)
    assert fedrecon.stress(network, {typed: 1})["direct"].to_pylist() == hit


def test_what_a_bank_cannot_see_is_warned_of():
    view = site_view(Economy(2, 30, 15).network, "bank")
    with pytest.warns(fedrecon.ResultWarning, match="name it as the own site"):
        fedrecon.stress(view, SHOCKS)
    with pytest.warns(fedrecon.ResultWarning, match="name it as the own site"):  # the name of a twin's site
        fedrecon.stress(replace(view.with_clients_of("bank"), sites=("members",)), SHOCKS)
    with pytest.warns(fedrecon.ResultWarning, match="unknown sector"):
        fedrecon.stress(replace(view, sector=np.where(view.clients(), view.sector, -1)), SHOCKS, own_site="bank")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    payments, firms = write_network(Economy(2, 30, 21).network, tmp_path_factory.mktemp("stress"), ".csv")
    return payments, "--firms", firms


def test_the_command_lists_writes_and_draws_those_hit_hardest(files, run_cli, tmp_path):
    out, plot = tmp_path / "losses.csv", tmp_path / "losses.svg"
    given = "stress", *files, "--shock", "011=30%", "--direction", "demand", "--pass-through", 0.5, "--top", 3
    result = run_cli(*given, "--out", out, "--plot", plot, "--json").json
    true = fedrecon.stress(fedrecon.read(files[0], files[2]), {"011": 0.3}, direction="demand", pass_through=0.5)
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert list(rows[0]) == ["firm", "sector", "direct", "loss", "sales", "lost"]
    assert [float(row["loss"]) for row in rows] == true["loss"].to_pylist()
    worst = sorted(
        ({**row, "lost": row["loss"] * row["sales"]} for row in true.to_pylist()), key=lambda row: -row["lost"]
    )
    assert (result["firms"], result["indirect"]) == (worst[:3], [row for row in worst if not row["direct"]][:3])
    loss, sales = np.array(true["loss"]), np.array(true["sales"])
    assert result["total"]["loss"] == pytest.approx(np.average(loss, weights=sales))
    by_sector = {code: (loss * sales)[at::4].sum() for at, code in enumerate(SECTORS)}
    assert [row["sector"] for row in result["sectors"]] == sorted(by_sector, key=by_sector.get, reverse=True)
    shocked = next(row for row in result["sectors"] if row["direct"])
    assert shocked["loss"] == pytest.approx(np.average(loss[::4], weights=sales[::4]))
    assert worst[0]["firm"] in plot.read_text() and worst[0]["firm"] in run_cli(*given).stdout
    assert {stat.S_IMODE(path.stat().st_mode) for path in (out, plot)} == {0o600}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--shock 11=0.3", "no firm has the sector '11'. Name one of the 4 sectors, such as '011'."),
        ("--shock 0=0.3", "Write '0*'"),
        ("--shock 0111=0.3", "Give '011' the share"),
        ("--shock 011=0.3 --shocks flood.csv", "not both"),
        ("--top 3", "Give --shock"),
        ("--shock 011=0.3 --rule leontief --own-site bank", "which no one bank sees"),
        ("--shock 011=0.3 --rule leontief --direction demand", "supply and demand at once"),
        ("--shock 011=0.3 --rule leontief --tolerance 0", "from 1e-12 to 1"),
        ("--shock 011=0.3 --essential needs.csv", "belong to the rule leontief"),
        ("--shock 011=0.3 --study transcript", "Name the bank as the own site"),
        ("--shock 011=0.3 --report page.txt", "End it in .html"),
        ("--shock 011=30", "from 0 to 1"),
        ("--shock 011=-0.1", "from 0 to 1"),
        ("--shock 011=nan", "from 0 to 1"),
        ("--shock 011", "SECTOR=SHARE"),
        ("--shock 011=0.1 --shock 011=0.2", "twice"),
        ("--shock 011=0.1 --pass-through 1", "below 1"),
        ("--shock 011=1e-9 --pass-through 0.9999999", "do not settle"),
        ("--shock 011=0.1 --own-site bnak", "Name one of bank"),
        ("--shock 011=0.1 --plot losses.pdf", ".svg or .png"),
    ],
)
def test_bad_terms_are_refused_and_nothing_is_written(options, message, files, run_cli, tmp_path, monkeypatch):
    monkeypatch.setattr("fedrecon.model.shocks._MOST_ROUNDS", 50)
    result = run_cli("stress", *files, *options.split(), "--out", tmp_path / "out.csv")
    assert result.exit_code == 2 and message in result.stderr and not list(tmp_path.iterdir())
