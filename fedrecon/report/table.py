"""A study's input-output table: what members' clients buy from anyone, by sector."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fedrecon.auditor.transcript import closed_study
from fedrecon.errors import InputError
from fedrecon.protocol.messages import Result, Study
from fedrecon.protocol.overview import Overview
from fedrecon.protocol.sector_table import REST, SectorTable, status_of
from fedrecon.protocol.settings import Classification, at_level, level_of
from fedrecon.protocol.versions import protocol_of
from fedrecon.protocol.wording import ABOUT_THE_DATA, NO_DELTA, caveat_text
from fedrecon.report.findings import missing_money


def _digits(amount: float) -> float:
    return float(f"{amount:.15g}")


def _coarser(codes: set[str], level: int, scheme: Classification | None) -> Callable[[str], str]:
    """Each code's ancestor at a level that the study's table can give."""
    finest = max(level_of(code, scheme) for code in codes)
    coarsest = max(level_of(at_level(code, 1, scheme), scheme) for code in codes)
    if not coarsest <= level <= finest:
        raise InputError(
            f"is {level}, and this study's table has "
            + (f"the levels {coarsest} to {finest}" if coarsest < finest else f"only level {finest}"),
            place="level",
            remedy="Give one of those. A finer table takes a new study.",
        )
    return lambda code: at_level(code, level, scheme)


@dataclass(frozen=True)
class StudyTable:
    study: Study
    result: Result
    overview: Overview
    complete: bool
    sector_of: Callable[[str], str]
    """Each of the study's sectors at the level that was asked for."""

    @property
    def warnings(self) -> list[str]:
        found = [caveat_text(caveat) for caveat in self.result.warnings if caveat.code in ABOUT_THE_DATA]
        if self.complete and not self.study.settings.blurred:
            found.append(
                f"{missing_money(self.overview)} Completing it cannot bring them back, as a blurred study would."
            )
        return [*found, *self.overview.warnings]

    def matrix(self) -> SectorTable:
        table = self.overview.completed if self.complete else self.overview.table
        if table is None:
            raise InputError(
                "is of an open study, in which each site chose its own sectors, so there is no one matrix of them",
                place="the transcript",
                remedy="Write its cells to a .csv file, without --complete, or run a study with --blurred.",
            )
        return table.joined(self.sector_of)

    def rows(self) -> pa.Table:
        return self._completed_rows() if self.complete else self._rows_as_sent()

    def _rows_as_sent(self) -> pa.Table:
        """Of an open study, only the released cells, whose buyers are groups of sectors."""
        overview, cells = self.overview, defaultdict[tuple[str, str], float](float)
        for supplier, buyer, amount in overview.purchases:
            cells[self.sector_of(supplier) if overview.layers_are_sectors else supplier, self.sector_of(buyer)] += (
                amount
            )
        for name, rest in overview.rests:
            cells[REST, self.sector_of(name) if name else REST] += rest
        suppliers, buyers = zip(*cells, strict=True)
        return pa.table(
            {"supplier_sector": suppliers, "buyer_sector": buyers, "amount": list(map(_digits, cells.values()))}
        )

    def _completed_rows(self) -> pa.Table:
        table = self.matrix()
        amount, estimated, names = table.purchases.sum(axis=0), table.estimated.sum(axis=0), np.array(table.sectors)
        cells = np.nonzero(amount)
        return pa.table(
            {
                "supplier_sector": names[cells[0]].tolist(),
                "buyer_sector": names[cells[1]].tolist(),
                "amount": list(map(_digits, amount[cells].tolist())),
                "status": list(map(status_of, amount[cells].tolist(), estimated[cells].tolist())),
            }
        )

    def facts(self) -> dict[str, Any]:
        """What `fedrecon table --json` prints, but for the file's name."""
        rows = self.rows().to_pylist()
        facts = {
            "rows": len(rows),
            "amount": sum(row["amount"] for row in rows),
            "rests": sum(row["amount"] for row in rows if row["supplier_sector"] == REST),
        }
        return facts | ({"estimated": float(self.matrix().estimated.sum())} if self.complete else {})


def study_table(
    transcript: Path, trust: str | None = None, *, complete: bool = False, level: int | None = None
) -> StudyTable:
    state, result = closed_study(transcript, trust, "it gives no table")
    overview = protocol_of(state).overview(state)
    if not overview.purchases and not overview.rests:
        remedy = "`fedrecon audit` says how the study ended. Larger sites or coarser sectors release more."
        remedy = NO_DELTA[result.no_delta] if result.no_delta == "sites_disagree" else remedy
        raise InputError("the study released no amount of the table", place=str(transcript), remedy=remedy)
    codes = set(overview.table.sectors) if overview.table else {buyer for _, buyer, _ in overview.purchases}
    sector_of = str if level is None else _coarser(codes, level, state.study.settings.classification)
    return StudyTable(state.study, result, overview, complete, sector_of)
