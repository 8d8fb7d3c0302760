"""Invented firms as one embedding: all that drawing a twin needs to know of a study."""

from collections.abc import Mapping
from dataclasses import dataclass

from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.embedding import SparseEmbedding, Strengths
from fedrecon.protocol.fields import SIDES, SideName

MAX_FIRMS = 50_000_000
MEMBERS = "members"
"""The one site of a masked study's twin."""
FIRM_ID, ROW_ID = r"^T\d+$", r"^ROW(-|$)"
"""The patterns of the ids that every release has given to a twin's firms, and to its nodes of ROW."""


@dataclass(frozen=True, eq=False)
class Targets:
    """The table that a twin follows. Its sectors are called groups here, as firms may have finer ones."""

    names: tuple[str, ...]
    group: Ints
    """By firm."""
    group_of_layer: Ints | None
    """By layer, if layers are sectors, and else None."""
    members: Floats
    row: Floats
    """Purchases from members' clients and from ROW, by supplier's group and buyer's group."""
    exports: Floats
    """Sales to ROW, by supplier's group."""
    at_least: bool
    """Whether the amounts are lower bounds, as those of protocol 2 are."""


@dataclass(frozen=True, eq=False)
class Holdings:
    """The invented firms' sales, or their purchases, in money."""

    strengths: Strengths
    filled: Mask
    """By site and layer: whether the study shows no sizes there, so that they were filled in from elsewhere."""
    row_share: Floats
    """By firm: the share of its trade that is with ROW. It takes that of its group, or where that is withheld that of
    its site, or else that of the federation."""


@dataclass(frozen=True, eq=False)
class Population:
    sites: tuple[str, ...]
    site: Ints
    """By firm, as a place in `sites`."""
    sector: list[str]
    """By firm."""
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
    """The sizes from which links are drawn, such as numbers of partners. If None, they are the amounts of `sides`."""

    @property
    def embedding(self) -> SparseEmbedding:
        sales, purchases = (self.sides[side].strengths for side in SIDES)
        return self.fitness or SparseEmbedding(len(self.site), len(self.layers), sales, purchases)

    @property
    def row_sellers(self) -> tuple[str, ...]:
        """The sectors for which ROW has a node, so that what is bought from it has its place in the table."""
        return self.layers if self.by_sector else self.targets.names if self.targets else ()
