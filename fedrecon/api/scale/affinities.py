"""Change what the model sums over: distances between regions, a matrix between layers, merged layers."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fedrecon.api.inputs.partition import Partition, labels_of
from fedrecon.api.inputs.tables import Table, columns_of, numbers_of, place_of, positions, require_among, some
from fedrecon.api.scale.nodes import Nodes, merge_links
from fedrecon.errors import InputError
from fedrecon.model import affinities
from fedrecon.model.arrays import Floats, Ints


def with_affinity(nodes: Nodes, region: Ints, affinity: Floats) -> Nodes:
    arrays, origin = affinities.with_dyadic_affinity(nodes.arrays, region, affinity)
    return replace(nodes, arrays=arrays, origin=nodes.origin[origin])


def distance_affinity(nodes: Nodes, regions: Partition, distances: Table, decay: float) -> tuple[Ints, Floats]:
    """The arguments of `with_affinity`."""
    if not 0 <= decay < math.inf:
        raise InputError(f"is {decay}", place="decay", remedy="Give a finite number, zero or more.")
    region = np.full(len(nodes.network.ids), -1, dtype=np.int32)
    region[nodes.network.clients()], names = labels_of(nodes.ids(), regions, "firm", "region", "nodes")
    table, place = columns_of(distances, ("origin", "destination"), ("distance",)), place_of(distances)
    ends = positions(table["origin"], names), positions(table["destination"], names)
    distance = _matrix(*ends, numbers_of(table, "distance"), names, place)
    distance = np.where(np.isnan(distance), distance.T, distance)
    for bad, fault, remedy in (
        (np.isnan(distance), "has no distance for", "Give each pair of regions a row, and each region with itself."),
        (distance == 0, "has a distance of zero for", "Give the typical distance between two firms there."),
        ((distance != distance.T) & nodes.undirected, "differs by direction for", "Give one distance for each pair."),
    ):
        if bad.any():
            row, column = np.nonzero(bad)
            raise InputError(f"{fault} {_pairs(row, column, names)}", place=place, remedy=remedy)
    with np.errstate(over="ignore"):
        affinity = distance**-decay
    if not (np.isfinite(affinity).all() and affinity.all()):
        raise InputError(
            f"{decay} takes an affinity beyond floating point", place="decay", remedy="Give a smaller one."
        )
    return region, affinity


def layer_matrix(nodes: Nodes, matrix: Table) -> Floats:
    _require_plain(nodes, "a matrix between layers")
    if nodes.undirected:
        raise InputError("a matrix between layers needs a directed model", remedy="Leave out one of the two.")
    table, place = columns_of(matrix, ("supplier_layer", "buyer_layer"), ("delta",)), place_of(matrix)
    row, column = (
        require_among(table[name], nodes.layers, "has layers that the model lacks", place, "Name products or sectors.")
        for name in ("supplier_layer", "buyer_layer")
    )
    return np.nan_to_num(_matrix(row, column, numbers_of(table, "delta"), nodes.layers, place))


def with_layer_matrix(nodes: Nodes, weight: Floats) -> Nodes:
    return replace(nodes, arrays=affinities.with_layer_matrix(nodes.plain, weight), by_pair=True)


def with_merged_layers(nodes: Nodes, merged: Ints, layers: tuple[str, ...]) -> Nodes:
    _require_plain(nodes, "merging layers")
    plain, new_layer = affinities.merge_layers(nodes.plain, merged, len(layers)), np.append(merged, np.int32(-1))
    links = merge_links(nodes.links._replace(layer=new_layer[nodes.links.layer]))
    origin = np.arange(len(layers), dtype=np.int32)
    return replace(nodes, links=links, layers=layers, plain=plain, arrays=plain, origin=origin)


def _require_plain(nodes: Nodes, step: str) -> None:
    if nodes.arrays is not nodes.plain:
        raise InputError(
            f"{step} cannot follow distances, a matrix between layers or ROW by sector",
            remedy="Merge layers first, then give the matrix, then the distances. Use neither with ROW by sector.",
        )


def _matrix(row: Ints, column: Ints, value: Floats, names: Sequence[str], place: str) -> Floats:
    """A square table with NaN for the cells that are not given. A row or column of -1 is left out."""
    used = (row >= 0) & (column >= 0)
    row, column, value = row[used], column[used], value[used]
    affinities.require_room(len(names) ** 2, "Use fewer regions or layers.")
    matrix = np.full((len(names), len(names)), np.nan)
    matrix[row, column] = value
    if (clash := matrix[row, column] != value).any():
        raise InputError(
            f"has two values for {_pairs(row[clash], column[clash], names)}", place=place, remedy="Keep one."
        )
    return matrix


def _pairs(row: Ints, column: Ints, names: Sequence[str]) -> str:
    return some([f"{names[a]} → {names[b]}" for a, b in zip(row, column, strict=True)])
