"""Invented firms as one embedding: all that drawing a twin needs to know of a study."""

from collections.abc import Mapping
from dataclasses import dataclass

from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import SparseEmbedding, Strengths
from fedrecon.protocol.fields import SIDES, SideName

MAX_FIRMS = 50_000_000
MEMBERS = "members"
"""The one site of a masked study's twin."""


@dataclass(frozen=True, eq=False)
class Targets:
    """The table that a twin follows. Its sectors are called groups here, as firms may have finer ones."""

    names: tuple[str, ...]
    group: Ints
    """By firm."""
    group_of_layer: Ints | None
    """Where layers are sectors."""
    members: Floats
    row: Floats
    """Purchases from members' clients and from ROW, by supplier's group and buyer's group."""
    exports: Floats
    at_least: bool
    """Whether the amounts are lower bounds."""


@dataclass(frozen=True, eq=False)
class Holdings:
    """One side of the invented firms."""

    strengths: Strengths
    filled: Mask
    """By site and layer: whether the sizes were filled in."""
    row_share: Floats
    """By firm: its group's share with ROW; where that is withheld, its site's, or else the federation's."""


@dataclass(frozen=True, eq=False)
class Population:
    sites: tuple[str, ...]
    site: Ints
    sector: list[str]
    layers: tuple[str, ...]
    by_sector: bool
    """Whether the layers are sectors."""
    products: bool
    """Whether the layers are products, so that a firm may sell in several."""
    sides: Mapping[SideName, Holdings]
    counted: Mask
    """By supplier's site and buyer's site: whether the study's link count covers those links."""
    targets: Targets | None = None
    fitness: SparseEmbedding | None = None
    """The sizes that draw links, where those need not be the amounts of `sides`."""

    @property
    def embedding(self) -> SparseEmbedding:
        sales, purchases = (self.sides[side].strengths for side in SIDES)
        return self.fitness or SparseEmbedding(len(self.site), len(self.layers), sales, purchases)

    @property
    def row_sellers(self) -> tuple[str, ...]:
        """The sectors for which ROW has a node, so that what is bought from it has its place in the table."""
        return self.layers if self.by_sector else self.targets.names if self.targets else ()
