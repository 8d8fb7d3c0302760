"""Links as network libraries hold them. An edge runs from supplier to buyer, and so against the money."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from fedrecon.errors import InputError

_WEIGHTS = "amount", "weight"
_GRAPH = "the graph"


def is_graph(given: object) -> bool:
    """A NetworkX graph, known without importing NetworkX."""
    return hasattr(given, "is_multigraph") and hasattr(given, "edges")


def column_names(given: Any) -> list[str]:
    """Of an Arrow, pandas or Polars table. Anything else has none."""
    if hasattr(given, "collect_schema"):
        return list(given.collect_schema().names())
    return [str(name) for name in getattr(given, "column_names", getattr(given, "columns", ()))]


def edge_columns(table: Any) -> dict[str, str] | None:
    """The roles of an edge list's columns, if the table is one."""
    names = {name.lower(): name for name in column_names(table)}
    weight = next((names[name] for name in _WEIGHTS if name in names), None)
    if weight is None or not {"source", "target"} <= names.keys():
        return None
    return {"payee": names["source"], "payer": names["target"], "amount": weight}


def _texts(values: list[Any]) -> pa.Array:
    """A code that is a float has lost its zeros, as 10.10 has."""
    if lossy := [value for value in values if isinstance(value, float) and value == value]:
        raise InputError(f"has the fraction {lossy[0]!r} as a code", place=_GRAPH, remedy="Give codes as text.")
    return pa.array([None if value is None or value != value else str(value) for value in values], pa.string())


def _amounts(edges: list[tuple[Any, Any, dict[str, Any]]]) -> pa.Array:
    """Where no edge has a weight, each counts 1, as in NetworkX."""
    name = next((name for name in _WEIGHTS if any(name in data for *_, data in edges)), None)
    amounts = []
    for supplier, buyer, data in edges:
        try:
            amounts.append(1.0 if name is None else float(data[name]))
        except (KeyError, TypeError, ValueError):
            cause = f"the edge from {supplier!r} to {buyer!r} has no number as its {name}"
            raise InputError(cause, place=_GRAPH, remedy="Give every edge one.") from None
    return pa.array(amounts, pa.float64())


def _by_product(graph: Any) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    """The edges. One whose `products` has its amount by product, as `to_networkx` gives it, is an edge for each."""
    for supplier, buyer, data in graph.edges(data=True):
        if isinstance(products := data.get("products"), dict) and products:
            yield from ((supplier, buyer, {"product": name, "amount": amount}) for name, amount in products.items())
        else:
            yield supplier, buyer, data


def graph_tables(graph: Any) -> tuple[pa.Table, pa.Table]:
    """The payments, and the firms: every node, with its `sector` and `site` if it has them."""
    if not graph.is_directed():
        remedy = "Give a DiGraph whose edges run from supplier to buyer. `to_directed()` makes each edge run both ways."
        raise InputError("has no direction", place=_GRAPH, remedy=remedy)
    if len({str(node) for node in graph}) < len(graph):
        raise InputError("has two nodes that are the same as text", place=_GRAPH, remedy="Give each its own name.")
    edges, nodes = list(_by_product(graph)), [data for _, data in graph.nodes(data=True)]
    ends = {
        role: pa.array([str(edge[end]) for edge in edges], pa.string()) for end, role in enumerate(("payee", "payer"))
    }
    payments = {**ends, "amount": _amounts(edges)}
    if any("product" in data for *_, data in edges):
        payments["product"] = _texts([data.get("product") for *_, data in edges])
    firms = {"firm": pa.array(map(str, graph), pa.string()), "sector": _texts([data.get("sector") for data in nodes])}
    if any("site" in data for data in nodes):
        firms["site"] = _texts([data.get("site") for data in nodes])
    return pa.table(payments), pa.table(firms)
