"""From a transcript to a twin, as the two tables that our own commands read."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fedrecon.auditor.findings import Audit
from fedrecon.auditor.transcript import audit_transcript
from fedrecon.errors import InputError, RefusedError
from fedrecon.model.sampling.links import Links, pick
from fedrecon.progress import SILENT, Progress
from fedrecon.protocol.messages import Closing
from fedrecon.protocol.wording import NO_DELTA
from fedrecon.storage.arrow import from_numpy, take, text_array
from fedrecon.storage.tables import SUFFIXES, require_table_path, write_table
from fedrecon.twin.draw import Twin, draw_twin
from fedrecon.twin.population import Population


def _ids(population: Population) -> pa.Array:
    """The firms, then `ROW`, then ROW's sellers. A twin's files are known by these ids: see `FIRM_ID` and `ROW_ID`."""
    count = len(population.site)
    firms = [f"T{number:0{len(str(count))}}" for number in range(1, count + 1)]
    return text_array([*firms, "ROW", *(f"ROW-{name}" for name in population.row_sellers)])


def _with_row(twin: Twin) -> tuple[Links, Links]:
    """The exports and the imports, with their ends in ROW numbered as in `_ids`."""
    row = len(twin.population.site)
    exports, imports = twin.exports, twin.imports
    seller = row + 1 + imports.supplier if twin.population.row_sellers else np.full(len(imports.amount), row)
    return exports._replace(buyer=np.full(len(exports.amount), row)), imports._replace(supplier=seller)


def links_table(twin: Twin) -> pa.Table:
    population = twin.population
    ids = _ids(population)
    links = Links._make(np.concatenate(column) for column in zip(twin.links, *_with_row(twin), strict=True))
    supplier, buyer, layer, amount = pick(links, links.amount > 0)
    columns = {"supplier": take(ids, supplier), "buyer": take(ids, buyer), "amount": from_numpy(amount)}
    if population.products:
        columns["product"] = take(text_array(population.layers), layer)
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def firms_table(twin: Twin) -> pa.Table:
    """ROW's nodes have no site."""
    population = twin.population
    sellers = population.row_sellers
    count = len(population.site)
    row_nodes = 1 + len(sellers)
    sector = np.concatenate([np.arange(count), [-1], count + np.arange(len(sellers))])
    columns = {
        "firm": _ids(population),
        "sector": take(text_array([*population.sector, *sellers]), sector),
        "site": take(text_array(population.sites), np.concatenate([population.site, np.full(row_nodes, -1)])),
    }
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def twin_of(audit: Audit, seed: int, place: str = "the transcript", *, balanced: bool = False) -> Twin:
    state = audit.state
    if not audit.ok or state is None or not isinstance(state.end, Closing):
        raise RefusedError(
            f"fails its audit, so no twin is drawn: {audit.findings[0].message}",
            place=place,
            remedy="`fedrecon audit` lists every finding. Ask the coordinator for the whole transcript.",
        )
    if (result := state.end.result).no_delta:
        raise InputError("the study closed with no δ, so it has no twin", place=place, remedy=NO_DELTA[result.no_delta])
    return draw_twin(state, result, seed, balanced=balanced)


def firms_path(out: Path) -> Path:
    """`twin.csv` has its firms in `twin-firms.csv`."""
    cut = next(len(suffix) for suffix in SUFFIXES if out.name.lower().endswith(suffix))
    return out.with_name(f"{out.name[:-cut]}-firms{out.name[-cut:]}")


def synthesize(
    transcript: Path,
    seed: int,
    out: Path,
    firms_out: Path | None = None,
    trust: str | None = None,
    progress: Progress = SILENT,
    *,
    balanced: bool = False,
) -> dict[str, Any]:
    """Write a twin's links and firms, and return the facts about it."""
    require_table_path(out, [transcript])
    firms_out = firms_out or firms_path(out)
    require_table_path(firms_out, [transcript])
    if firms_out.resolve() == out.resolve():
        raise InputError("is named for both the links and the firms", place=str(out), remedy="Name two files.")
    with progress.step("Recomputing the study"):
        audit = audit_transcript(transcript, trust)
    with progress.step("Inventing firms and drawing their links"):
        twin = twin_of(audit, seed, str(transcript), balanced=balanced)
    with progress.step(f"Writing {out}"):
        links = links_table(twin)
        write_table(firms_table(twin), firms_out, private=False)
        write_table(links, out, private=False)
    return {**twin.facts, "row_links": len(links) - twin.facts["links"], "out": str(out), "firms_out": str(firms_out)}
