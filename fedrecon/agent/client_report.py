"""The bank's own report: read what the site kept from a study, and write the page and its tables. Nothing is sent."""

from pathlib import Path

from fedrecon.agent.agent import Agent
from fedrecon.agent.folder import AgentFolder
from fedrecon.agent.history import fold_onward, pinned_start, require_extension
from fedrecon.agent.snapshot import SNAPSHOT_FILE, load_snapshot
from fedrecon.agent.view import SiteView, view_of
from fedrecon.errors import InputError
from fedrecon.files import write_bytes
from fedrecon.progress import SILENT, Progress
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.fold import begin
from fedrecon.protocol.state import State
from fedrecon.protocol.transcript import unpack_job
from fedrecon.tables import write_table


def open_site(folder: AgentFolder, study: str | None) -> tuple[SiteView, State]:
    """The data as the study read it, and the history that the site accepted, verified again. No key is needed."""
    joined = folder.joined(study)
    home = folder.study_folder(joined.study)
    if (snapshot := load_snapshot(home)) is None:
        raise InputError(
            "is not there, so the site has not read its payments for this study",
            place=str(home / SNAPSHOT_FILE),
            remedy="Answer the first round with `fedrecon agent run` or `respond`, or restore it from a backup.",
        )
    envelopes = unpack_job(Agent(folder).last_job(joined.study))
    digests = [envelope.digest() for envelope in envelopes]
    require_extension(pinned_start([joined], digests[0], joined.study), digests)
    entries = [Entry.open(envelopes[0])]
    state = fold_onward(begin(entries[0]), entries, envelopes)
    return view_of(snapshot.data.network, folder.name, state.study, snapshot.rules), state


def write_client_report(
    path: Path, study: str | None, out: Path | None, table_format: str, progress: Progress = SILENT
) -> dict[str, Path]:
    """Returns the files written: the page, then each table."""
    from fedrecon.agent.client_tables import client_tables
    from fedrecon.report.bank import bank_page
    from fedrecon.report.page import require_page_path

    folder = AgentFolder.open(path)
    out = out or folder.outputs(folder.joined(study).study) / "report.html"
    require_page_path(out)
    with progress.step(f"Working out the view of {folder.name}"):
        view, state = open_site(folder, study)
        tables = client_tables(view, state)
    files = {name: out.with_name(f"{out.stem}-{name}.{table_format}") for name in tables}
    with progress.step("Drawing the report"):
        page = bank_page(folder.name, state, tables, {name: file.name for name, file in files.items()})
        write_bytes(out, page.encode(), private=True)
        for name, table in tables.items():
            write_table(table, files[name], private=True)
    return {"report": out, **files}
