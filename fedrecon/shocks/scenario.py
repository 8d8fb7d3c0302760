"""Who is hit directly: from shocks to sectors, or the rows of a shocks file, to each node's share."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from fedrecon.api.inputs.edges import column_names
from fedrecon.api.inputs.tables import positions, some
from fedrecon.errors import InputError
from fedrecon.ingest.firms.details import Origin
from fedrecon.ingest.scenarios.shocks import SHARE_REMEDY, ShockRow, read_shocks
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.network import Network
from fedrecon.shocks.firms import find_firms, firm_ids, origin_of
from fedrecon.shocks.sector_codes import SectorCodes

Shocks: TypeAlias = Mapping[str, float] | Any
"""A share by sector; or a shocks file, or such a table in memory."""
_BY_ID = 1_000


def is_share(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1


def require_shocks(shocks: Shocks) -> None:
    if isinstance(shocks, str | PathLike) or (not isinstance(shocks, Mapping) and column_names(shocks)):
        return
    if not isinstance(shocks, Mapping) or not shocks or not all(isinstance(name, str) for name in shocks):
        raise InputError(
            f"is {shocks!r}", place="shocks", remedy="Give sectors as text, as in {'10': 0.3}, or a table."
        )
    for name, share in shocks.items():
        if not is_share(share):
            raise InputError(f"is {share!r}", place=f"the shock to {name!r}", remedy=SHARE_REMEDY)


@dataclass(frozen=True, eq=False)
class Scenario:
    rows: Sequence[ShockRow]
    file: str | None

    @classmethod
    def of(cls, shocks: Shocks, origin: Origin) -> "Scenario":
        if isinstance(shocks, Mapping):
            return cls([ShockRow({"sector": name}, float(share)) for name, share in shocks.items()], None)
        name, rows = read_shocks(shocks, origin.options, origin.has)
        return cls(rows, name)

    def by_sector(self, codes: SectorCodes) -> Floats:
        """Each sector's share, from the rows that name a sector and nothing else."""
        shares = np.zeros(len(codes.sectors))
        found = [(*codes.under(row.keys["sector"]), row.share) for row in self.rows if set(row.keys) == {"sector"}]
        for hit, _, share in sorted(found, key=lambda one: one[1:]):
            shares[hit] = share
        return shares

    def require_sectors(self, codes: SectorCodes, *others: SectorCodes) -> None:
        for typed in dict.fromkeys(row.keys["sector"] for row in self.rows if "sector" in row.keys):
            if not any(one.under(typed)[0] for one in (codes, *others)):
                raise InputError(
                    f"no firm has the sector {typed!r}", place=self.file or "shock", remedy=codes.instead_of(typed)
                )


@dataclass(frozen=True, eq=False)
class Hit:
    """By node."""

    direct: Floats
    by_sector: Floats
    """What its sector alone would give it."""
    named: Mask
    """Whether a row names it by its id."""
    not_found: list[str]
    """The rows that hit no firm."""
    warnings: list[str]


def _folded(text: str) -> str:
    return text.lstrip("0") if text.isdigit() else " ".join(text.casefold().split())


def _nodes_by_value(network: Network, column: str) -> dict[str, Ints]:
    rows, found = origin_of(network).column(column), defaultdict[str, list[int]](list)
    if rows is not None:
        for node, value in zip(
            positions(rows["firm"], firm_ids(network)).tolist(), rows["value"].to_pylist(), strict=True
        ):
            found[_folded(value)] += [node] * (node >= 0)
    return {value: np.unique(np.array(nodes, dtype=np.int64)) for value, nodes in found.items()}


def hit_by(scenario: Scenario, network: Network, codes: SectorCodes) -> Hit:
    """Where several rows hit one firm, the most exact counts: its id, then more columns, then the finer sector.

    Among rows that are as exact, the largest share counts.
    """
    rows, first, nodes = scenario.rows, network.firm_of_node(), len(network.ids)
    columns = {
        name: _nodes_by_value(network, name) for name in {key for row in rows for key in row.keys} - {"firm", "sector"}
    }
    ids = [row.keys["firm"] for row in rows if "firm" in row.keys]
    node_of = dict(zip(ids, find_firms(network, ids).tolist(), strict=True)) if ids else {}

    def who(keys: Mapping[str, str]) -> tuple[Ints, tuple[int, int]]:
        if "firm" in keys:
            return np.array([node_of[keys["firm"]]] * (node_of[keys["firm"]] >= 0), dtype=np.int64), (_BY_ID, 0)
        found, exact = None, 0
        for name in keys.keys() - {"sector"}:
            these = columns[name].get(_folded(keys[name]), np.zeros(0, dtype=np.int64))
            found = these if found is None else np.intersect1d(found, these)
        if "sector" in keys:
            sectors, exact = codes.under(keys["sector"])
            inside = np.isin(network.sector if found is None else network.sector[found], sectors)
            found = np.flatnonzero(inside) if found is None else found[inside]
        return np.asarray(found), (len(keys) - (keys.get("sector") == "*"), exact)

    direct, lowest, named, not_found = np.zeros(nodes), np.ones(nodes), np.zeros(nodes, dtype=np.bool_), []
    highest = np.zeros(nodes)
    for (hit, (columns_used, _)), row in sorted(
        ((who(row.keys), row) for row in rows), key=lambda one: (one[0][1], one[1].share)
    ):
        direct[hit], named[hit] = row.share, columns_used == _BY_ID
        lowest[hit], highest[hit] = np.minimum(lowest[hit], row.share), np.maximum(highest[hit], row.share)
        if not len(hit) and set(row.keys) != {"sector"}:
            not_found.append(", ".join(row.keys.values()))
    if len(not_found) == len(rows):
        raise InputError(
            f"no row hits a firm of the network: {some(not_found)}",
            place=scenario.file,
            remedy="Write ids and values as the firms table does.",
        )
    warnings = []
    if not_found:
        warnings.append(
            f"{scenario.file}: {len(not_found):,} of {len(rows):,} rows hit no firm of the network, "
            f"and are left out: {some(not_found)}."
        )
    if scenario.file and (twice := int(np.count_nonzero(highest > lowest))):
        warnings.append(
            f"{scenario.file}: rows with different shares hit the same firms ({twice:,}). The most exact row counts: "
            "a firm's id, then more columns, then the finer sector. Among equals, the largest share does."
        )
    by_sector = np.append(scenario.by_sector(codes), 0.0)[network.sector]  # no sector finds the spare last place
    return Hit(direct[first], by_sector, named[first], not_found, warnings)
