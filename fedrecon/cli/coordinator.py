"""fedrecon coordinator ..."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fedrecon.cli.options import PATH, json_option
from fedrecon.cli.output import note, print_json, print_pairs, warn
from fedrecon.cli.party import about_file, carried, folder_argument, passphrase_option, show_study
from fedrecon.cli.streams import say
from fedrecon.cli.study import result_pairs, study_options
from fedrecon.errors import FedreconError

if TYPE_CHECKING:
    from fedrecon.coordinator.coordinator import Coordinator
    from fedrecon.protocol.settings import Settings

site_option = click.option("--site", required=True, metavar="NAME", help="The site's name.")


def _open(folder: Path, passphrase: str | None = None) -> "Coordinator":
    from fedrecon.coordinator.coordinator import Coordinator

    return Coordinator(folder, passphrase)


def _note_standing(opened: "Coordinator") -> None:
    state = opened.current().state
    waiting = f"Waiting for {', '.join(state.waiting_for)} in round {state.job.round}."
    note(waiting if state.end is None else "The study is over.")


@click.group()
def coordinator() -> None:
    """Run a study between sites. The coordinator sees signed aggregates, and never a payment."""


@coordinator.command()
@folder_argument
@click.option("--site", "sites", required=True, multiple=True, type=PATH, metavar="IDENTITY", help="An identity.json.")
@click.argument("more", metavar="[IDENTITY]...", nargs=-1, type=PATH)
@study_options
@passphrase_option
def init(
    folder: Path, sites: tuple[Path, ...], more: tuple[Path, ...], settings: "Settings", passphrase: str | None
) -> None:
    """Make a key and a signed DIR/study.json, for the sites whose identity files follow --site."""
    from fedrecon.coordinator.coordinator import STUDY_FILE, Coordinator
    from fedrecon.protocol.settings import Identity
    from fedrecon.settings_file import read_record

    identities = [read_record(Identity, path, "Give the identity.json that the site sent.") for path in (*sites, *more)]
    show_study(Coordinator.create(folder, identities, settings, passphrase).study)
    note(f"Send {folder / STUDY_FILE} to every site, and confirm the fingerprints with them by another channel.")


@coordinator.command()
@folder_argument
@click.option("--port", required=True, type=click.IntRange(0, 65535), metavar="N", help="0 takes any free port.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--tls-cert", type=PATH, metavar="FILE", help="The certificate chain, as PEM.")
@click.option("--tls-key", type=PATH, metavar="FILE", help="Its private key, as PEM.")
@click.option("--behind-proxy", is_flag=True, help="Allow plain HTTP beyond loopback, as a proxy in front does TLS.")
@passphrase_option
def serve(
    folder: Path,
    port: int,
    host: str,
    tls_cert: Path | None,
    tls_key: Path | None,
    behind_proxy: bool,
    passphrase: str | None,
) -> None:
    """Serve the study until stopped. Stopping it at any moment loses nothing."""
    from fedrecon.coordinator import serve as service

    service.serve(_open(folder, passphrase), service.Listener(host, port, tls_cert, tls_key, behind_proxy), note)


@coordinator.command()
@folder_argument
@json_option
def status(folder: Path, as_json: bool) -> None:
    """Show who is awaited and since when, or the result."""
    from fedrecon.coordinator.status import NOTICE_TEXT, status_of

    now = status_of(_open(folder))
    for warning in now.result["warnings"] if now.result else ():
        warn(warning)
    if as_json:
        print_json(now.model_dump())
        return
    pairs: dict[str, object] = {"study": now.study, "coordinator": now.coordinator, "state": now.state}
    if now.waiting_for:
        pairs |= {"round": now.round, "waiting for": now.waiting_for, "since": now.waiting_since}
    pairs |= {f"site {site}": NOTICE_TEXT[code] for site, code in now.notices.items()}
    pairs |= {name: value for name, value in (("dropped", now.dropped), ("reason", now.reason)) if value}
    print_pairs(pairs | (result_pairs(now.result) if now.result else {"δ": now.delta}))


@coordinator.command()
@folder_argument
@site_option
@click.option("--out", required=True, type=PATH, metavar="FILE", help="The job file to write.")
def export(folder: Path, site: str, out: Path) -> None:
    """Write a site's open job, with the entries that it follows from. After the end: the whole transcript."""
    from fedrecon.files import write_bytes

    now = _open(folder).current()
    write_bytes(out, now.for_site(site))
    if site in now.state.waiting_for:
        note(f"Wrote the job of round {now.state.job.round} to {out}.")
    else:
        note(f"Wrote {out}. No answer is awaited from {site}.")


@coordinator.command("import")
@folder_argument
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@passphrase_option
def import_answers(folder: Path, files: tuple[Path, ...], passphrase: str | None) -> None:
    """Take sites' answers from files. One that is refused changes nothing, and the others are still taken."""
    from fedrecon.protocol.limits import MAX_ENTRY_BYTES

    opened, code = _open(folder, passphrase), 0
    for path in files:
        try:
            with about_file(path):
                note(f"{path}: {'stored' if opened.submit(carried(path, MAX_ENTRY_BYTES)) else 'was stored already'}.")
        except FedreconError as error:
            say(f"Error: {error}")
            code = max(code, error.exit_code)
    _note_standing(opened)
    raise click.exceptions.Exit(code)


@coordinator.command()
@folder_argument
@site_option
@passphrase_option
def drop(folder: Path, site: str, passphrase: str | None) -> None:
    """Go on without a site that is awaited. This is signed into the transcript, and cannot be undone."""
    opened = _open(folder, passphrase)
    opened.drop(site)
    _note_standing(opened)


@coordinator.command()
@folder_argument
@click.option("--reason", default="", help="Why. Every member and any auditor can read it.")
@passphrase_option
def abort(folder: Path, reason: str, passphrase: str | None) -> None:
    """End the study with no result. This is signed into the transcript, and cannot be undone."""
    opened = _open(folder, passphrase)
    opened.abort(reason)
    _note_standing(opened)


@coordinator.command()
@folder_argument
@click.option("--out", required=True, type=PATH, metavar="FOLDER", help="A new or empty folder.")
def transcript(folder: Path, out: Path) -> None:
    """Write every entry so far, one envelope a file."""
    from fedrecon.protocol.transcript import write_transcript

    entries = _open(folder).current().entries
    write_transcript(out, entries)
    note(f"Wrote {len(entries)} entries to {out}.")
