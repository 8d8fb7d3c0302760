"""From an input-output table to firms."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import fedrecon
from tests.api.economy import SECTORS, Economy, K, all_pairs, assert_mean, mass, merged, root

pytestmark = pytest.mark.filterwarnings("ignore::fedrecon.ResultWarning")
CASES = ["uniform", "distribution", "total", "homogeneous", "stripes"]


class Known:
    """An economy's table, and what can be known of its firms."""

    def __init__(self):
        self.economy = economy = Economy(3, filled=0.05)
        self.cells = merged(economy.flow, economy.sector).sum(axis=2)
        (a, b), self.bought, names = np.nonzero(self.cells), economy.flow.sum(axis=0), np.array(SECTORS)
        self.table = pa.table({"supplier_sector": names[a], "buyer_sector": names[b], "amount": self.cells[a, b]})
        sizes = {"sales": economy.flow.sum(axis=(1, 2)), "purchases": self.bought.sum(axis=1)}
        self.firms = pa.table({"firm": economy.ids, "sector": names[economy.sector], **sizes})
        j, a = np.nonzero(self.bought)
        self.stripes = pa.table({"firm": economy.named(j), "supplier_sector": names[a], "amount": self.bought[j, a]})

    def reconstruct(self, case, **others):
        return fedrecon.reconstruct(
            self.table, self.firms, case, stripes=self.stripes if case == "stripes" else None, **others
        )


@pytest.fixture(scope="module")
def known():
    return Known()


@pytest.mark.parametrize("case", CASES)
def test_each_cell_gets_its_flow_and_the_mean_degree_is_met(case, known):
    result, sector = known.reconstruct(case, mean_degree=0.9), known.economy.sector
    p = all_pairs(result.ensemble, known.economy.ids)
    assert_allclose([p.sum(), result.expected_links], 0.9 * known.economy.n, rtol=1e-7)
    # A link has the same amount whenever it is drawn, so a pair's expected flow is its probability times that.
    amount = np.zeros(p.shape)
    for seed in range(30):
        sample = result.sample(seed=seed)
        assert np.array_equal(merged(sample.to_scipy().toarray()[:, :, None], sector)[:, :, 0] > 0, known.cells > 0)
        amount[sample.supplier, sample.buyer] = sample.amount
    drawn = amount > 0
    total = merged(result_mass(result)[:, :, None], sector)[:, :, 0]
    share = np.divide(known.cells, total, out=np.zeros(total.shape), where=total > 0)[np.ix_(sector, sector)]
    assert_allclose((p * amount)[drawn], (share * result_mass(result))[drawn], rtol=1e-9)
    assert_allclose([result.expected_flow, result.table_flow], known.cells.sum())


def dense_sides(result):
    embedding = result.ensemble.fit.embedding
    sides = np.zeros((2, result.firms, len(embedding.layers)))
    for side, table in zip(sides, (embedding.sales(), embedding.purchases()), strict=True):
        for row in table.to_pylist():
            side[int(row["firm"]), embedding.layers.index(row["layer"])] = row["amount"]
    return sides


def result_mass(result):
    x, y = dense_sides(result)
    return x @ y.T * (1 - np.eye(result.firms))


def test_the_five_cases_use_what_they_should(known):
    sector, flow = known.economy.sector, known.economy.flow
    sides = {case: dense_sides(known.reconstruct(case, delta=1.0)) for case in CASES}
    for x, y in sides.values():
        assert_allclose(np.bincount(sector, x.sum(axis=1)), known.cells.sum(axis=1))
        assert_allclose(np.bincount(sector, y.sum(axis=1)), known.cells.sum(axis=0))
    assert_allclose(sides["uniform"][0][:, 0], known.cells.sum(axis=1)[sector] / 6)
    assert_allclose(sides["total"][:, :, 0], [flow.sum(axis=(1, 2)), flow.sum(axis=(0, 2))])
    assert_allclose(sides["stripes"], [flow.sum(axis=1), known.bought])
    assert_allclose(sides["homogeneous"][1], (known.cells / known.cells.sum(axis=0)).T[sector] * sides["total"][1])
    drawn, true = sides["distribution"][0][::4, 0], sides["total"][0][::4, 0]
    assert np.argsort(drawn).tolist() == np.argsort(true, kind="stable").tolist() and not np.allclose(drawn, true)


def test_a_studys_rest_is_named_with_its_share():
    table = pa.table({"supplier_sector": ["a", "rest", "a"], "buyer_sector": ["a", "a", "rest"], "amount": [4, 3, 3]})
    with pytest.warns(fedrecon.ResultWarning, match="60% of the table is under 'rest'"):
        fedrecon.reconstruct(table, 40, mean_degree=2)


def test_delta_is_fitted_on_the_table_and_converted_for_stripes(known):
    cells = known.cells
    delta = root(lambda d: K["in"](d * mass(cells[:, :, None])).sum() - np.count_nonzero(cells))
    with pytest.warns(fedrecon.ResultWarning, match="dense"):
        assert_allclose(known.reconstruct("total").delta, delta, rtol=1e-7)
    # The rule keeps the sum of z over the whole economy.
    striped = known.reconstruct("stripes").delta * mass(known.economy.flow).sum()
    assert_allclose(striped, delta * cells.sum() ** 2, rtol=1e-7)


def test_generated_firms_carry_the_table(known):
    result = fedrecon.reconstruct(known.table, 200, mean_degree=4, sigma=1)
    samples = [result.sample(seed=seed) for seed in range(100)]
    assert (result.case, len(result.firms_table()), result.ensemble.skipped) == ("distribution", 200, ())
    assert_mean([len(sample.amount) for sample in samples], 800)
    assert_mean([sample.amount.sum() for sample in samples], known.cells.sum())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda k: {"firms": k.firms.slice(0, 3)}, "no firm in sectors of the input-output table: '022'"),
        (lambda k: {"firms": k.firms.set_column(1, "sector", [["9"] * 24])}, "input-output table lacks: '9'"),
        (lambda k: {"firms": k.firms.take([0, 1, 2, 3, 3])}, "lists a firm more than once: '003'"),
        (lambda k: {"firms": k.firms.set_column(2, "sales", [[-1.0] * 24])}, "data row 1: the sales is negative"),
        (lambda k: {"firms": k.firms.select([0, 1]), "case": "total"}, "has no sizes"),
        (lambda k: {"firms": k.firms.select([0, 1, 2])}, "has no column 'purchases'"),
        (lambda k: {"stripes": k.stripes.slice(0, 0)}, "has no purchases"),
        (lambda k: {"case": "stripes"}, "go together"),
        (lambda k: {"firms": 7}, "Ask for 8 or more"),
        (lambda k: {"firms": 70, "case": "total"}, "needs to know each firm"),
        (lambda k: {"mean_degree": 0.1}, "out of reach"),
        (lambda k: {"mean_degree": 1, "delta": 1}, "Give one of the two"),
        (
            lambda k: {"table": k.table.slice(0, 1).set_column(1, "buyer_sector", [["011"]]), "firms": 9},
            "Give a mean degree",
        ),
    ],
)
def test_bad_input_is_named(change, message, known):
    with pytest.raises(fedrecon.InputError, match=message):
        fedrecon.reconstruct(**{"table": known.table, "firms": known.firms} | change(known))


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "negative"), [("ons_industry_payments_2023.csv", 0), ("bea_use_2017_long.csv.gz", 7)])
def test_published_tables_with_100_000_firms(name, negative, shared):
    import pandas as pd

    amount = pd.read_csv(shared / "data" / name)["amount"]
    result = fedrecon.reconstruct(shared / "data" / name, 100_000, mean_degree=10)
    assert result.negative_cells == negative
    assert_allclose(result.expected_flow, amount[amount > 0].sum(), rtol=1e-12)
    flows = [result.sample(seed=seed).amount.sum() for seed in range(12)]
    assert_mean(flows, result.expected_flow)
