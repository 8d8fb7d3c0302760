"""A study as far as it has come, in the few terms that a report needs. Each protocol version fills one in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple

from fedrecon.model.arrays import Floats
from fedrecon.protocol.sector_table import SectorTable


class SiteRow(NamedTuple):
    """None where the transcript does not show it."""

    firms: int | None = None
    groups: int | None = None
    links: int | None = None
    """Those that its clients supply to clients of the sites in the fit."""


class DensityCurve(NamedTuple):
    """The last density round that every site answered."""

    number: int
    deltas: Sequence[float]
    sums: Sequence[float]
    links: int


class Histogram(NamedTuple):
    """Clients by degree. Bin k runs from `edges[k]` up to the next edge; the last is open."""

    edges: Sequence[int]
    observed: Sequence[int]
    reconstructed: Sequence[int]
    ks: float


class Shares(NamedTuple):
    """For each of some rows, a few named figures."""

    name: str
    title: str
    caption: str
    rows: Sequence[str]
    parts: Mapping[str, Sequence[Any]]
    unit: str


class Buying(NamedTuple):
    """A sector's purchases, as far as the study shows both them and their part from ROW."""

    total: float
    row: float

    @property
    def outside(self) -> float:
        return min(self.row / self.total, 1.0)


@dataclass(frozen=True)
class Overview:
    sites: Mapping[str, SiteRow]
    density: DensityCurve | None
    row_shares: Shares | None
    degrees: Mapping[str, tuple[Histogram, Histogram]]
    """Buyers and suppliers, by whose clients they are."""
    sectors: Sequence[str | None]
    supplies: Sequence[Sequence[int]]
    """The coarse graph: each node's sector, and the nodes that it supplies."""
    purchases: Sequence[tuple[str, str, float]]
    """The layer bought, the buyer's sector, and the amount."""
    layers_are_sectors: bool
    withheld: Sequence[Shares]
    """What disclosure control merged or withheld."""
    rests: Sequence[tuple[str | None, float]] = ()
    """Purchases that are in no cell: the buyer's sector, if that is shown, and the amount."""
    by_supplier: bool = True
    """False if all `purchases` are in one layer."""
    buying: Mapping[str, Buying] = field(default_factory=dict)
    outside: float | None = None
    """The share of clients' purchases that come from ROW."""
    in_cells: float | None = None
    """The share of the purchases that the study reports that are in `purchases`."""
    by_links: bool = False
    """Whether a firm's size is its number of partners, so that δ has no unit."""
    warnings: Sequence[str] = ()
    """What a reader can tell is wrong with the sites' codes. The signed result does not say it."""
    missing: float | None = None
    """Where the table lacks flows: an estimate of their share of all purchases, if the study allows one."""
    concentration: Floats | None = None
    """Of a blurred study, by sector of its table: the sum of its firms' squared shares, as far as that can be told."""
    table: SectorTable | None = None
    """The table as the sites sent it, with its rests. An open study has none, as each site chose its own sectors."""
    completed: SectorTable | None = None
    """The same with each rest spread over the cells that it came from."""


def ks_distance(observed: Sequence[int], reconstructed: Sequence[int]) -> float:
    """The largest gap between the two cumulative shares, taken at the bins' edges."""
    gaps = accumulate(seen - expected for seen, expected in zip(observed, reconstructed, strict=True))
    return max(map(abs, gaps)) / max(sum(observed), 1)
