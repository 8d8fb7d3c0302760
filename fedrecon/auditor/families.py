"""Which code reads a study's figures, by the family of its protocol."""

from collections.abc import Callable, Iterator

from fedrecon.auditor.figures import SectorPart, SumTable
from fedrecon.auditor.masked import sums
from fedrecon.auditor.open import sectors
from fedrecon.protocol.messages import Family

SECTOR_PARTS: dict[Family, Callable[..., Iterator[SectorPart]]] = {
    "open": sectors.sector_parts,
    "masked": sums.sector_parts,
}
ROUND_SUMS: dict[Family, Callable[..., Iterator[SumTable]]] = {"masked": sums.round_sums}
