"""From a transcript to the files of a twin."""

from pathlib import Path
from typing import Any

from fedrecon.audit.transcript import Audit, audit_transcript
from fedrecon.errors import InputError, RefusedError
from fedrecon.progress import SILENT, Progress
from fedrecon.protocol.messages import Closing
from fedrecon.protocol.wording import NO_DELTA
from fedrecon.tables import SUFFIXES, require_table_path, write_table
from fedrecon.twin.draw import Twin, draw_twin
from fedrecon.twin.export import firms_table, links_table


def twin_of(audit: Audit, seed: int, place: str = "the transcript") -> Twin:
    state = audit.state
    if not audit.ok or state is None or not isinstance(state.end, Closing):
        raise RefusedError(
            f"fails its audit, so no twin is drawn: {audit.findings[0].message}",
            place=place,
            remedy="`fedrecon audit` lists every finding. Ask the coordinator for the whole transcript.",
        )
    if (result := state.end.result).no_delta:
        raise InputError("the study closed with no δ, so it has no twin", place=place, remedy=NO_DELTA[result.no_delta])
    return draw_twin(state, result, seed)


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
) -> dict[str, Any]:
    """Write a twin's links and firms, and return the facts about it."""
    require_table_path(out)
    firms_out = firms_out or firms_path(out)
    require_table_path(firms_out)
    if firms_out.resolve() == out.resolve():
        raise InputError("is named for both the links and the firms", place=str(out), remedy="Name two files.")
    for path in (out, firms_out):
        if path.resolve().parent == transcript.resolve():
            raise InputError("is inside the transcript", place=str(path), remedy="Name a file outside that folder.")
    with progress.step("Recomputing the study"):
        audit = audit_transcript(transcript, trust)
    with progress.step("Inventing firms and drawing their links"):
        twin = twin_of(audit, seed, str(transcript))
    with progress.step(f"Writing {out}"):
        links = links_table(twin)
        write_table(firms_table(twin), firms_out)
        write_table(links, out)
    return {**twin.facts, "row_links": len(links) - twin.facts["links"], "out": str(out), "firms_out": str(firms_out)}
