"""The bank's own report: read what the site kept from a study, and write the page and its tables. Nothing is sent."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fedrecon.agent.data.sector_names import own_sector_names
from fedrecon.agent.data.snapshot import SNAPSHOT_FILE, load_snapshot
from fedrecon.agent.drafting.drafts import Drafts
from fedrecon.agent.drafting.embedded_site import EmbeddedSite, embedded
from fedrecon.agent.families import DRAFTS
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.home.history import kept_state
from fedrecon.errors import InputError
from fedrecon.model.fit import NoFitError, solve
from fedrecon.progress import SILENT, Progress
from fedrecon.protocol.state import State
from fedrecon.storage.files import write_bytes
from fedrecon.storage.tables import write_table


def open_site(folder: AgentFolder, study: str | None) -> tuple[Drafts[Any], State]:
    """The data as the study read it, and the history that the site accepted, verified again. No key is needed."""
    joined = folder.joined(study)
    home = folder.study_folder(joined.study)
    if (snapshot := load_snapshot(home)) is None:
        raise InputError(
            "is not there, so the site has not read its payments for this study",
            place=str(home / SNAPSHOT_FILE),
            remedy="Answer the first round with `fedrecon agent run` or `respond`, or restore it from a backup.",
        )
    state = kept_state(folder, joined.study)
    local = embedded(snapshot.site(folder.name, state.study))
    return DRAFTS[state.study.family](local, folder.outputs(joined.study), joined.salt), state


def fit_alone(local: EmbeddedSite) -> tuple[int, float | None]:
    """The links among the site's own clients, and the δ that they give.

    With fitness from links there is none to compare: δ is then relative to the firms that are in the fit.
    """
    links = int(((local.supplier_party == local.own) & (local.buyer_party == local.own)).sum())
    try:
        return links, None if local.by_links else solve(local.within_curve, links, local.link)
    except NoFitError:
        return links, None


def write_client_report(
    path: Path,
    study: str | None,
    out: Path | None,
    table_format: str,
    progress: Progress = SILENT,
    names: Mapping[str, str] | None = None,
) -> dict[str, Path]:
    """Returns the files written: the page, then each table."""
    from fedrecon.agent.local.client_tables import client_tables
    from fedrecon.report.bank import bank_page
    from fedrecon.report.page import require_page_path

    folder = AgentFolder.open(path)
    out = out or folder.outputs(folder.joined(study).study) / "report.html"
    require_page_path(out)
    with progress.step(f"Working out the view of {folder.name}"):
        drafts, state = open_site(folder, study)
        tables = client_tables(drafts, state)
    files = {name: out.with_name(f"{out.stem}-{name}.{table_format}") for name in tables}
    with progress.step("Drawing the report"):
        beside, sectors = {name: file.name for name, file in files.items()}, names or own_sector_names(folder, progress)
        page = bank_page(folder.name, state, tables, beside, fit_alone(drafts.local), sectors)
        write_bytes(out, page.encode(), private=True)
        for name, table in tables.items():
            write_table(table, files[name], private=True)
    return {"report": out, **files}
