"""Each firm's economic systemic risk index, in a network or over an ensemble of samples."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np
import pyarrow as pa

from fedrecon.api.inputs.edges import column_names, is_graph
from fedrecon.api.inputs.tables import NetworkLike, as_network, numbers_of, some
from fedrecon.api.results import ResultWarning
from fedrecon.errors import InputError
from fedrecon.ingest.scenarios.essential import read_essential
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.cascade import NOT_ESSENTIAL, production
from fedrecon.model.risk_index import risk_index
from fedrecon.network import Network
from fedrecon.shocks import doubts
from fedrecon.shocks.essential import TOLERANCE, production_of, require_tolerance
from fedrecon.shocks.firms import find_firms, firm_ids, origin_of, row_nodes, sum_by_firm
from fedrecon.storage.arrow import from_numpy, take, text_array

INDICES = ("esri", "downstream", "upstream")


def sales_by_firm(network: Network) -> Floats:
    sales, _ = network.totals()
    return sum_by_firm(network, sales)


def chosen_firms(network: Network, only: Sequence[str] | None, largest: int | None) -> tuple[Ints, list[str]]:
    """The nodes to give an index. A twin's nodes of ROW are no firms."""
    if largest is not None and (isinstance(largest, bool) or not isinstance(largest, Integral) or largest < 1):
        raise InputError(f"is {largest!r}", place="largest", remedy="Give a whole number, 1 or more.")
    said = []
    if only is None:
        is_firm = ~row_nodes(network)[: network.listed]
        nodes = np.unique(network.firm_of_node()[: network.listed][is_firm])
    else:
        found = find_firms(network, only)
        nodes, missing = np.unique(found[found >= 0]), [only[at] for at in np.flatnonzero(found < 0).tolist()]
        if not len(nodes):
            raise InputError(
                f"none of the chosen firms is in the network: {some(missing)}",
                remedy="Give the ids of the firms table.",
            )
        if missing:
            said.append(f"{len(missing):,} of the {len(only):,} chosen firms are not in the network: {some(missing)}.")
    if largest is not None:
        nodes = np.sort(nodes[np.argsort(-sales_by_firm(network)[nodes], kind="stable")[:largest]])
    return nodes, said


def index_table(
    network: Network,
    nodes: Ints,
    essential: Any,
    tolerance: float,
    *,
    replacement: bool,
    report: Callable[[int], None] = lambda done: None,
) -> tuple[pa.Table, list[str]]:
    doubts.require_directed(network)
    needs = None if essential is None else read_essential(essential, origin_of(network).options)
    model, said = production_of(network, needs, tolerance, replacement=replacement)
    said += doubts.one_bank_s_files(network, network.supplier, network.buyer, "The index needs a whole network.")
    figures = sales_by_firm(network)[nodes], *risk_index(model, nodes, float(tolerance), report).T
    columns = [
        take(firm_ids(network), nodes),
        take(text_array(network.sectors), network.sector[nodes]),
        *map(from_numpy, figures),
    ]
    return pa.Table.from_arrays(columns, ["firm", "sector", "sales", *INDICES]), said


def index_of_links(supplier: Ints, buyer: Ints, amount: Floats, sector: Ints) -> Floats:
    """Every node's index, where there is no table of firms or of essential inputs."""
    nothing, need = np.zeros(len(sector)), np.full(len(amount), NOT_ESSENTIAL)
    if not len(amount):
        return nothing
    model = production(supplier, buyer, amount, need, sector + 1, nothing, nothing, replaceable=True)
    return risk_index(model, np.arange(len(sector)), TOLERANCE)[:, 0]


def risk(
    network: NetworkLike | Iterable[Network],
    *,
    essential: Any = None,
    tolerance: float = TOLERANCE,
    replacement: bool = True,
    only: Iterable[str] | None = None,
    largest: int | None = None,
) -> pa.Table:
    """Columns `firm, sector, sales, esri, downstream, upstream`. `esri` is the share of sales that a failure costs.

    `downstream` counts only what customers cannot make, and `upstream` only what suppliers cannot sell.
    `essential` is a file or a table of essential inputs. `only` limits the rows to some ids, and `largest` to so many.
    Given several samples of one fit, it returns their means, and the index's standard deviation as `esri_std`.

    >>> fit = fedrecon.fit(fedrecon.read("payments.csv", "firms.csv"))
    >>> fedrecon.risk([fit.sample(seed=seed, balanced=True) for seed in range(2)], largest=5).shape
    (5, 7)
    """
    require_tolerance(tolerance)
    several = isinstance(network, Iterable) and not (
        isinstance(network, str | PathLike) or is_graph(network) or column_names(network)
    )
    tables, said, ids, nodes = [], list[str](), None, np.zeros(0, dtype=np.int64)
    for one in map(as_network, network if several else [network]):  # type: ignore[arg-type]
        if ids is None:
            ids, (nodes, said) = (
                one.ids,
                chosen_firms(
                    one, [only] if isinstance(only, str) else only if only is None else list(map(str, only)), largest
                ),
            )
        elif not ids.equals(one.ids):
            raise InputError("the networks have different firms", remedy="Give samples of one fit.")
        table, more = index_table(one, nodes, essential, tolerance, replacement=replacement)
        tables.append(table)
        said += more
    if not tables:
        raise InputError("is empty", place="network", remedy="Give a network, or some samples.")
    for text in dict.fromkeys(said):
        warnings.warn(text, ResultWarning, stacklevel=2)
    return _over_samples(tables) if several else tables[0]


def _over_samples(tables: list[pa.Table]) -> pa.Table:
    values = {name: np.array([numbers_of(one, name) for one in tables]) for name in ("sales", *INDICES)}
    columns = [
        *tables[0].columns[:2],
        *(from_numpy(one.mean(axis=0)) for one in values.values()),
        from_numpy(values["esri"].std(axis=0)),
    ]
    return pa.Table.from_arrays(columns, [*tables[0].column_names, "esri_std"])
