from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.storage.tables import write_table

SECTORS = ["01.11", "01.12", "10.71", "10.72", "20.11", None]


@pytest.fixture(scope="session")
def world(tmp_path_factory):
    """A whole network as files and as dense arrays. Its firms table has names, regions, revenue and costs."""
    folder, rng, economy = (
        tmp_path_factory.mktemp("world"),
        np.random.default_rng(0),
        generate(120, 6, seed=1, mean_degree=3),
    )
    flow, sector, ids = economy.to_scipy().toarray(), np.arange(120) % 6, [f"{firm:04}" for firm in range(120)]
    revenue, costs = (total * rng.uniform(0.8, 3, 120) for total in (flow.sum(axis=1), flow.sum(axis=0)))
    region = np.array(["Zeeland", "Limburg", "Frysl\u00e2n", "Drenthe", "Utrecht"])[np.arange(120) % 5]
    firms = {"firm": ids, "name": [f"<b>Firm {firm}" for firm in ids], "sector": [SECTORS[at] for at in sector]}
    write_table(pa.table({**firms, "region": region, "revenue": revenue, "costs": costs}), folder / "firms.csv")
    payments = {"payer": np.take(ids, economy.buyer), "payee": np.take(ids, economy.supplier), "amount": economy.amount}
    write_table(pa.table(payments), folder / "payments.csv")
    files = folder / "payments.csv", "--firms", folder / "firms.csv"
    network = fedrecon.read(files[0], files[2])
    return SimpleNamespace(
        files=files, network=network, flow=flow, sector=sector, ids=ids, region=region, revenue=revenue, costs=costs
    )


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save
