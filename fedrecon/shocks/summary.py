"""A stress test's losses in money: in all, by sector, and for those that lose most."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedrecon.api.inputs.tables import numbers_of, positions
from fedrecon.model.arrays import Ints
from fedrecon.network import UNKNOWN_LAYER, Network
from fedrecon.report.words import SectorNames
from fedrecon.shocks.firms import firm_ids, names_of
from fedrecon.storage.arrow import from_numpy, take, to_numpy


def with_names(table: pa.Table, network: Network | None, sector_names: SectorNames) -> pa.Table:
    """With the columns `name` and `sector_name`, where those are known."""
    if network is not None and (names := names_of(network)) is not None:
        node = positions(table["firm"], network.ids)
        table = table.append_column(
            "name", take(names, np.where(node < 0, positions(table["firm"], firm_ids(network)), node))
        )
    if sector_names:
        codes = table["sector"].combine_chunks().dictionary_encode()
        named = pa.array([sector_names.get(code) for code in codes.dictionary.to_pylist()], pa.string())
        table = table.append_column("sector_name", named.take(codes.indices))
    return table


def with_money(result: pa.Table) -> pa.Table:
    return result.append_column("lost", pc.multiply(result["loss"], result["sales"]))


def hardest_hit(result: pa.Table, most: int) -> dict[str, Any]:
    """The losses of all rows and of each sector, weighted by sales; and so many of the firms that lose most money.

    `indirect` lists those of the firms that no shock hits directly. A study's result has no firms.
    """
    direct, loss, sales = (numbers_of(result, name) for name in ("direct", "loss", "sales"))
    coded, has_firms = (
        result["sector"].combine_chunks().dictionary_encode(null_encoding="encode"),
        "firm" in result.column_names,
    )

    def means(group: Ints) -> list[dict[str, Any]]:
        sold = np.bincount(group, sales)
        weight = np.where(sold[group] > 0, sales, 1.0)
        columns: dict[str, Any] = {"firms": np.bincount(group)} if has_firms else {}
        columns |= {"sales": sold}
        columns |= {
            name: np.bincount(group, weight * share) / np.bincount(group, weight)
            for name, share in (("direct", direct), ("loss", loss))
        }
        columns |= {"lost": np.bincount(group, sales * loss)}
        return [
            dict(zip(columns, row, strict=True))
            for row in zip(*(one.tolist() for one in columns.values()), strict=True)
        ]

    named = zip(coded.dictionary.to_pylist(), means(to_numpy(coded.indices, np.int32)), strict=True)
    sectors = [{"sector": UNKNOWN_LAYER if name is None else name, **row} for name, row in named]
    order = np.argsort(-sales * loss, kind="stable")
    order = order[(sales * loss)[order] > 0] if has_firms else order[:0]
    total = means(np.zeros(len(loss), dtype=np.int32))[0]
    return {
        "lost": total.pop("lost"),
        "total": total,
        "sectors": sorted(sectors, key=lambda row: (-row["lost"], row["sector"])),
        "firms": result.take(from_numpy(order[:most])).to_pylist(),
        "indirect": result.take(from_numpy(order[direct[order] == 0][:most])).to_pylist(),
    }
