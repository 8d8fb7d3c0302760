"""fedrecon coordinator ..."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fedrecon.cli.federated.coordinator_backup import backup, note_standing, open_coordinator, recover
from fedrecon.cli.federated.party import about_file, carried, folder_argument, passphrase_option, show_study
from fedrecon.cli.federated.study import note_if_open, result_pairs, study_options
from fedrecon.cli.options import PATH, json_option
from fedrecon.cli.output import note, print_json, print_pairs, print_table, say, visible, warn
from fedrecon.cli.suggestions import SuggestingGroup
from fedrecon.errors import FedreconError, InputError, RefusedError
from fedrecon.storage.protected import require_output

if TYPE_CHECKING:
    from fedrecon.coordinator.coordinator import Ask
    from fedrecon.protocol.messages import Study
    from fedrecon.protocol.settings import Settings
    from fedrecon.protocol.state import State

site_option = click.option("--site", required=True, metavar="NAME", help="The site's name.")


yes_option = click.option("--yes", is_flag=True, help="Do not ask first. Only a terminal is ever asked.")


def _asking(question: Callable[["State"], str], yes: bool) -> "Ask | None":
    def ask(state: "State") -> None:
        try:
            agreed = click.confirm(visible(f"{question(state)} This cannot be undone. Go on?"), err=True)
        except click.Abort:
            agreed = False
        if not agreed:
            raise RefusedError("that was not confirmed, so nothing was signed.")

    return ask if not yes and sys.stdin is not None and sys.stdin.isatty() else None


def _note_changed_keys(earlier: "Study", study: "Study") -> None:
    for site in study.sites:
        if (before := earlier.member(site.name)) and before.public_key != site.public_key:
            warn(
                f"THE KEY OF {site.name} HAS CHANGED since study {earlier.study}, from {before.fingerprint} to "
                f"{site.fingerprint}. Confirm that with the site by another channel. Every member will be warned too."
            )


@click.group(cls=SuggestingGroup, commands=[backup, recover])
def coordinator() -> None:
    """Run a study between sites. The coordinator sees signed aggregates, and never a payment."""


@coordinator.command()
@folder_argument
@click.option("--site", "sites", required=True, multiple=True, type=PATH, metavar="IDENTITY", help="An identity.json.")
@click.argument("more", metavar="[IDENTITY]...", nargs=-1, type=PATH)
@click.option("--key-from", type=PATH, metavar="DIR", help="Keep the key of this earlier study's folder.")
@study_options
@passphrase_option
def init(
    folder: Path,
    sites: tuple[Path, ...],
    more: tuple[Path, ...],
    key_from: Path | None,
    settings: "Settings",
    passphrase: str | None,
) -> None:
    """Make a key and a signed DIR/study.json, for the sites whose identity files follow --site."""
    from fedrecon.coordinator.coordinator import STUDY_FILE, Coordinator
    from fedrecon.protocol.masked_settings import MaskedSettings
    from fedrecon.protocol.settings import Identity
    from fedrecon.protocol.wording import economy_doubt, require_economy
    from fedrecon.storage.settings_file import read_record

    identities = [read_record(Identity, path, "Give the identity.json that the site sent.") for path in (*sites, *more)]
    require_economy(settings, len(identities) * settings.rules.min_firms)
    if isinstance(settings, MaskedSettings) and settings.striped and not settings.among(len(identities)).layers[:-1]:
        raise InputError(
            "the study needs one list of sectors for all its sites",
            place="--classification",
            remedy="Give NACE or a table of codes, or use --model dcin, which needs none.",
        )
    earlier = None if key_from is None else Coordinator(key_from, passphrase)
    study = Coordinator.create(folder, identities, settings, passphrase, earlier.key if earlier else None).study
    show_study(study)
    if earlier:
        _note_changed_keys(earlier.study, study)
    note_if_open(settings)
    if doubt := economy_doubt(settings, identities):
        warn(doubt)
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

    service.serve(
        open_coordinator(folder, passphrase), service.Listener(host, port, tls_cert, tls_key, behind_proxy), note
    )


@coordinator.command()
@folder_argument
@json_option
def status(folder: Path, as_json: bool) -> None:
    """Show who is awaited and since when, or the result, and each site's last contact."""
    from fedrecon.coordinator.status import NOTICE_TEXT, last_contact, status_of
    from fedrecon.protocol.plain_terms import stage_title

    opened = open_coordinator(folder)
    now, contacts = status_of(opened), last_contact(opened)
    for warning in now.result["warnings"] if now.result else ():
        warn(warning)
    if as_json:
        print_json({**now.model_dump(), "last_contact": contacts})
        return
    pairs: dict[str, object] = {"study": now.study, "coordinator": now.coordinator, "state": now.state}
    if now.waiting_for:
        pairs |= {"state": f"in round {now.round}: {stage_title(now.state, opened.study.settings)}"}
        pairs |= {"waiting for": now.waiting_for, "since": now.waiting_since}
    pairs |= {f"site {site}": NOTICE_TEXT[code] for site, code in now.notices.items()}
    pairs |= {name: value for name, value in (("dropped", now.dropped), ("reason", now.reason)) if value}
    print_pairs(pairs | (result_pairs(now.result) if now.result else {"δ": now.delta}))
    print()
    print_table(None, ["site", "last contact"], [(site, at or "none yet") for site, at in contacts.items()])


@coordinator.command()
@folder_argument
@site_option
@click.option("--out", required=True, type=PATH, metavar="FILE", help="The job file to write.")
def export(folder: Path, site: str, out: Path) -> None:
    """Write a site's open job, with the entries that it follows from. After the end: the whole transcript."""
    from fedrecon.storage.files import write_bytes

    require_output(out)
    now = open_coordinator(folder).current()
    write_bytes(out, now.for_site(site))
    if site in now.state.waiting_for:
        note(f"Wrote the job of round {now.state.job.round} to {out}.")
    elif now.state.end is not None:
        note(f"Wrote the whole transcript to {out}. Carry it to {site}, for a last `fedrecon agent respond`.")
    else:
        note(f"Wrote {out}. No answer is awaited from {site}.")


@coordinator.command("import")
@folder_argument
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@passphrase_option
def import_answers(folder: Path, files: tuple[Path, ...], passphrase: str | None) -> None:
    """Take sites' answers from files. One that is refused changes nothing, and the others are still taken."""
    from fedrecon.protocol.limits import MAX_ENTRY_BYTES

    opened, code = open_coordinator(folder, passphrase), 0
    for path in files:
        try:
            with about_file(path):
                note(f"{path}: {'stored' if opened.submit(carried(path, MAX_ENTRY_BYTES)) else 'was stored already'}.")
        except FedreconError as error:
            say(f"Error: {error}")
            code = max(code, error.exit_code)
    note_standing(opened)
    raise click.exceptions.Exit(code)


@coordinator.command()
@folder_argument
@site_option
@yes_option
@passphrase_option
def drop(folder: Path, site: str, yes: bool, passphrase: str | None) -> None:
    """Go on without a site that is awaited. This is signed into the transcript, and cannot be undone."""
    opened = open_coordinator(folder, passphrase)
    opened.drop(
        site, _asking(lambda at: f"Study {at.study.study} will go on without {site}, from round {at.job.round}.", yes)
    )
    note_standing(opened)


@coordinator.command()
@folder_argument
@click.option("--reason", default="", help="Why. Every member and any auditor can read it.")
@yes_option
@passphrase_option
def abort(folder: Path, reason: str, yes: bool, passphrase: str | None) -> None:
    """End the study with no result. This is signed into the transcript, and cannot be undone."""
    opened = open_coordinator(folder, passphrase)
    opened.abort(
        reason, _asking(lambda at: f"Study {at.study.study} will end in round {at.job.round}, with no result.", yes)
    )
    note_standing(opened)


@coordinator.command()
@folder_argument
@click.option("--out", required=True, type=PATH, metavar="FOLDER", help="A new or empty folder.")
def transcript(folder: Path, out: Path) -> None:
    """Write every entry so far, one envelope a file."""
    from fedrecon.protocol.transcript import write_transcript

    entries = open_coordinator(folder).current().entries
    write_transcript(out, entries)
    note(f"Wrote {len(entries)} entries to {out}.")
