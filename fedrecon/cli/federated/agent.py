"""fedrecon agent ...: setting up, and taking part. The commands that review releases are in `agent_review`."""

import functools
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fedrecon.cli.federated import agent_review
from fedrecon.cli.federated.agent_review import open_agent, study_option
from fedrecon.cli.federated.agent_upkeep import leave, new_blur_key, replace_key, show_joined, status
from fedrecon.cli.federated.party import (
    about_file,
    carried,
    folder_argument,
    mark_site_inputs,
    passphrase_option,
)
from fedrecon.cli.federated.study import show_result
from fedrecon.cli.help import ReadingCommand
from fedrecon.cli.options import PATH, json_option, reading_options
from fedrecon.cli.output import note, print_json, print_pairs, print_table, step, warn
from fedrecon.cli.suggestions import SuggestingGroup
from fedrecon.errors import InputError, RefusedError
from fedrecon.ingest.options import ReadOptions
from fedrecon.storage.protected import require_output

if TYPE_CHECKING:
    from fedrecon.agent.agent import Agent
    from fedrecon.protocol.state import State


def _connection_options(*, required: bool) -> Callable[[Callable[..., None]], Callable[..., None]]:
    options = (
        click.option("--url", required=required, help="The coordinator's URL. HTTPS_PROXY and NO_PROXY are honoured."),
        click.option("--ca-file", type=PATH, metavar="FILE", help="Trust only the certificates in this PEM file."),
        click.option("--allow-http", is_flag=True, help="Allow plain HTTP beyond loopback, to a proxy that adds TLS."),
    )
    return lambda command: functools.reduce(lambda inner, option: option(inner), reversed(options), command)


def _show_end(opened: "Agent", state: "State", as_json: bool) -> None:
    from fedrecon.protocol.messages import Abort, Closing
    from fedrecon.protocol.wording import describe

    if isinstance(state.end, Abort):
        raise RefusedError(f"the coordinator aborted the study: {state.end.reason or 'it gave no reason'}")
    if opened.folder.name in state.dropped or not isinstance(state.end, Closing):
        raise RefusedError(f"the coordinator went on without {opened.folder.name}")
    note("The study has closed.")
    show_result(describe(state.study, state.end.result), as_json, outputs=opened.folder.outputs(state.study.study))


@click.group(
    cls=SuggestingGroup,
    commands=[
        agent_review.preview,
        agent_review.approve,
        agent_review.ledger,
        agent_review.report,
        status,
        leave,
        new_blur_key,
        replace_key,
    ],
)
def agent() -> None:
    """Take part in a study as a site. A site is one bank. Its agent sends only counts and sums."""


@agent.command(cls=ReadingCommand)
@folder_argument
@click.option("--name", required=True, help="The site's name, as the firms tables spell it.")
@click.option("--payments", required=True, type=PATH, help="The site's payments.")
@click.option("--firms", required=True, type=PATH, help="Its firms table.")
@click.option("--approval", type=click.Choice(["auto", "manual"]), default="auto", help="manual holds every release.")
@click.option(
    "--max-clients",
    type=click.IntRange(1, 10**12),
    metavar="N",
    help="The public bound on its clients.  [default: a round number above]",
)
@reading_options
@passphrase_option
def init(
    folder: Path,
    name: str,
    payments: Path,
    firms: Path,
    approval: str,
    max_clients: int | None,
    options: ReadOptions,
    passphrase: str | None,
) -> None:
    """Make the site's key, settings and ledger, and DIR/identity.json, which is public."""
    from fedrecon.agent.home.folder import IDENTITY_FILE, AgentSettings
    from fedrecon.agent.operator.setup import enrol

    settings = AgentSettings.model_validate(
        {"payments": payments, "firms": firms, "approval": approval, "read": options}
    )
    with step(f"Reading {payments}"):
        made, clients = enrol(folder, name, settings, max_clients, passphrase)
    identity = made.identity
    print_pairs(
        {
            "site": name,
            "fingerprint": identity.fingerprint,
            "clients": clients,
            "clients, as the others are told": f"at most {identity.max_clients:,}",
        }
    )
    note(f"Send {folder / IDENTITY_FILE} to the coordinator. Nothing else in {folder} may leave.")


@agent.command()
@folder_argument
@click.argument("study_file", type=PATH)
@click.option("--trust", metavar="FINGERPRINT", help="Refuse the study unless this is its coordinator's key.")
@click.option(
    "--member", "members", multiple=True, metavar="FINGERPRINT...", help="Refuse the study unless it has these members."
)
@click.option("--blurred", is_flag=True, help="Agree to a blurred study. Join without this first, to read its terms.")
@click.argument("more", metavar="", nargs=-1)
def join(
    folder: Path, study_file: Path, trust: str | None, members: tuple[str, ...], blurred: bool, more: tuple[str, ...]
) -> None:
    """Join a study, and remember its terms and every party's key. This releases nothing."""
    from fedrecon.agent.release.membership import ConsentError
    from fedrecon.protocol.envelope.keys import typed_fingerprint
    from fedrecon.protocol.limits import MAX_ENTRY_BYTES

    if more and not members:
        raise click.UsageError(f"Got unexpected extra argument ({more[0]})")
    opened = open_agent(folder)
    try:
        with about_file(study_file):
            study = opened.join(carried(study_file, MAX_ENTRY_BYTES), trust, [*members, *more], blurred=blurred)
    except ConsentError as error:
        show_joined(opened.folder, error.study)
        raise
    show_joined(opened.folder, study)
    others = {typed_fingerprint(member) for member in (*members, *more)} - {opened.folder.identity.fingerprint}
    if study.settings.masked and len(others) < min(2, len(study.sites) - 1):
        warn(
            "A coordinator that gave the other members false keys could unmask this site. Get their fingerprints "
            "from them, and join again with --member FINGERPRINT..., for two of them at least."
        )
    checked = {*others, opened.folder.identity.fingerprint}
    unchecked = ["the coordinator"] if trust is None else []
    unchecked += [site.name for site in study.sites if site.fingerprint not in checked]
    if unchecked:
        note(f"Joined. Before you answer, confirm by another channel the fingerprint of: {', '.join(unchecked)}.")
    else:
        note("Joined. Every party's key has the fingerprint that you gave.")


@agent.command()
@folder_argument
@_connection_options(required=False)
@study_option
@passphrase_option
@json_option
def check(
    folder: Path,
    url: str | None,
    ca_file: Path | None,
    allow_http: bool,
    study: str | None,
    passphrase: str | None,
    as_json: bool,
) -> None:
    """Check the key, the ledger, the study, the data and the coordinator. This releases nothing."""
    from fedrecon.agent.operator.setup import check_site
    from fedrecon.agent.transport.connection import Address
    from fedrecon.ingest.accounting import Accounting

    read: list[Accounting | None] = [None]
    address = Address(url, ca_file, allow_http) if url else None
    verdicts = check_site(open_agent(folder, passphrase), study, address, read.append)
    faults = [verdict.part for verdict in verdicts if verdict.outcome == "fault"]
    if as_json:
        checks = [asdict(verdict) for verdict in verdicts]
        print_json({"ok": not faults, "checks": checks, "accounting": read[-1] and asdict(read[-1])})
    else:
        print_table(None, ["part", "outcome", "detail"], [(v.part, v.outcome, v.detail) for v in verdicts])
        if read[-1]:
            print()
            print_pairs(read[-1].lines())
    if faults:
        raise InputError(f"is not ready, for faults in: {', '.join(faults)}", place=str(folder))


@agent.command()
@folder_argument
@_connection_options(required=True)
@click.option(
    "--retry-for",
    type=click.FloatRange(min=0),
    default=900,
    show_default=True,
    metavar="SECONDS",
    help="How long to keep trying a coordinator that is not available.",
)
@study_option
@passphrase_option
@json_option
def run(
    folder: Path,
    url: str,
    ca_file: Path | None,
    allow_http: bool,
    retry_for: float,
    study: str | None,
    passphrase: str | None,
    as_json: bool,
) -> None:
    """Answer the coordinator's jobs until the study has closed. Stopping it at any moment loses nothing."""
    from fedrecon.agent.transport import run as loop
    from fedrecon.agent.transport.connection import Address

    opened = open_agent(folder, passphrase)
    opened.unlock()
    state = loop.run(opened, opened.pinned(study).study, Address(url, ca_file, allow_http, retry_for))
    _show_end(opened, state, as_json)


@agent.command()
@folder_argument
@click.argument("job_file", type=PATH)
@click.option("--out", required=True, type=PATH, metavar="FILE", help="The answer to write.")
@passphrase_option
def respond(folder: Path, job_file: Path, out: Path, passphrase: str | None) -> None:
    """Answer a job that was carried here. The same job always gets the same bytes."""
    from fedrecon.agent.home.history import what_to_send
    from fedrecon.protocol.limits import MAX_JOB_BYTES
    from fedrecon.storage.files import write_bytes

    opened = open_agent(folder, passphrase)
    mark_site_inputs(opened.folder)
    require_output(out, [job_file])
    with about_file(job_file):
        reply = opened.respond(carried(job_file, MAX_JOB_BYTES))
    if reply.answer is not None:
        write_bytes(out, reply.answer)
        wrote = f"Wrote the answer of round {reply.state.job.round} to {out}"
        if opened.is_ahead_of(reply.state):
            instead = what_to_send(opened.folder, reply.state.study.study)
            warn(f"{wrote}, but do not send it: this site has already been shown a later job. {instead}")
        else:
            note(f"{wrote}. Carry it to the coordinator.")
    elif reply.held is not None:
        raise RefusedError(reply.advice(folder), remedy="Then run this command again.")
    else:
        _show_end(opened, reply.state, as_json=False)
