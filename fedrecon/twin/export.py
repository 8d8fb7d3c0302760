"""A twin as the two tables that our own commands read."""

from typing import Any

import numpy as np
import pyarrow as pa

from fedrecon.arrow import from_numpy, take, text_array
from fedrecon.model.sample import Links
from fedrecon.twin.draw import Twin
from fedrecon.twin.population import Population


def _row_sellers(population: Population) -> tuple[str, ...]:
    """Where layers are sectors, ROW needs a node for each, as a link's layer is its supplier's sector."""
    return population.layers if population.by_sector else ()


def _ids(population: Population) -> pa.Array:
    """The firms, then `ROW`, then ROW's sellers."""
    count = len(population.site)
    firms = [f"T{number:0{len(str(count))}}" for number in range(1, count + 1)]
    return text_array([*firms, "ROW", *(f"ROW-{name}" for name in _row_sellers(population))])


def _with_row(population: Population) -> tuple[Links, Links]:
    """Each firm trades its group's ROW share of each of its amounts with ROW."""
    row, sales, purchases = len(population.site), population.sides["sales"], population.sides["purchases"]
    x, y = sales.entries, purchases.entries
    seller = row + 1 + y.layer if population.by_sector else np.full(len(y), row)
    return (
        Links(x.node, np.full(len(x), row), x.layer, x.value * sales.row_share[x.node]),
        Links(seller, y.node, y.layer, y.value * purchases.row_share[y.node]),
    )


def links_table(twin: Twin) -> pa.Table:
    population, ids = twin.population, _ids(twin.population)
    joined: list[Any] = [np.concatenate(column) for column in zip(twin.links, *_with_row(population), strict=True)]
    supplier, buyer, layer, amount = (column[joined[-1] > 0] for column in joined)
    columns = {"supplier": take(ids, supplier), "buyer": take(ids, buyer), "amount": from_numpy(amount)}
    if population.products:
        columns["product"] = take(text_array(population.layers), layer)
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def firms_table(twin: Twin) -> pa.Table:
    """ROW's nodes have no site."""
    population, sellers = twin.population, _row_sellers(twin.population)
    count, rows = len(population.site), 1 + len(sellers)
    sector = np.concatenate([np.arange(count), [-1], count + np.arange(len(sellers))])
    columns = {
        "firm": _ids(population),
        "sector": take(text_array([*population.sector, *sellers]), sector),
        "site": take(text_array(population.sites), np.concatenate([population.site, np.full(rows, -1)])),
    }
    return pa.Table.from_arrays(list(columns.values()), list(columns))
