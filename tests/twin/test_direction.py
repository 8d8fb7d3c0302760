"""A masked study's table has suppliers in its rows and buyers in its columns, and the twin reads it that way."""

from dataclasses import replace

import numpy as np
import pytest

from fedrecon.demo.economy import generate
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.twin.masked.population import invent
from tests.federation import Federation

FIRMS, SECTORS = 900, 3


@pytest.fixture(scope="module")
def ring():
    """Each sector sells only to the next, and at prices of its own. So the table is nothing like its transpose."""
    rng, sector = np.random.default_rng(0), np.arange(FIRMS, dtype=np.int32) % SECTORS
    supplier, buyer = np.nonzero((sector == (sector[:, None] + 1) % SECTORS) & (rng.random((FIRMS, FIRMS)) < 0.03))
    amount = np.round(100 * 4.0 ** sector[supplier] * rng.uniform(1, 2, len(supplier)))
    economy = generate(FIRMS, SECTORS, seed=0, shares={"north": 0.2, "south": 0.2, "west": 0.2})
    return replace(
        economy, sector=sector, supplier=supplier.astype(np.int32), buyer=buyer.astype(np.int32), amount=amount
    )


@pytest.fixture(scope="module")
def twin(ring, tmp_path_factory):
    """The invented firms, and the number of each one's sector."""
    federation = Federation(tmp_path_factory.mktemp("ring"), ring, MaskedSettings(samples=0)).run()
    population = invent(federation.state, federation.result, np.random.default_rng(1))
    return population, np.array([ring.sectors.index(code) for code in population.sector])


def test_each_sector_buys_mostly_from_its_true_supplier(ring, twin):
    population, sector = twin
    purchases = population.sides["purchases"].strengths
    layers = [purchases.layer[sector[purchases.node] == number] for number in range(SECTORS)]
    most_bought = [population.layers[np.bincount(bought).argmax()] for bought in layers]
    assert most_bought == [ring.sectors[supplier] for supplier in (2, 0, 1)]


@pytest.mark.parametrize("side", ["sales", "purchases"])
def test_each_sector_trades_its_true_share_with_the_rest_of_the_world(ring, twin, side):
    population, sector = twin
    own, partner = (ring.supplier, ring.buyer) if side == "sales" else (ring.buyer, ring.supplier)
    of_clients = ring.amount * ring.clients()[own]
    with_row = of_clients * ~ring.clients()[partner]
    true = np.bincount(ring.sector[own], with_row) / np.bincount(ring.sector[own], of_clients)
    assert population.sides[side].row_share == pytest.approx(true[sector], abs=0.01)
