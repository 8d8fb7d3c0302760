"""Links as SciPy and NetworkX hold them."""

from typing import Any

import pyarrow as pa

from fedrecon.errors import InputError
from fedrecon.model.arrays import Floats, Ints
from fedrecon.storage.arrow import take


def as_matrix(nodes: int, supplier: Ints, buyer: Ints, amount: Floats, *, undirected: bool = False) -> Any:
    from scipy.sparse import csr_array, triu

    matrix = csr_array((amount, (supplier, buyer)), shape=(nodes, nodes))
    return matrix + triu(matrix, 1).T if undirected else matrix


def as_graph(names: pa.Array, nodes: Ints, matrix: Any, *, undirected: bool = False) -> Any:
    try:
        import networkx  # type: ignore[import-untyped,unused-ignore]
    except ImportError as error:
        raise InputError("NetworkX is not installed", remedy="Run `pip install networkx`.") from error
    graph, cells = networkx.Graph() if undirected else networkx.DiGraph(), matrix.tocoo()
    graph.add_nodes_from(take(names, nodes).to_pylist())
    ends = (take(names, end).to_pylist() for end in (cells.row, cells.col))
    graph.add_weighted_edges_from(zip(*ends, cells.data.tolist(), strict=True), weight="amount")
    return graph
