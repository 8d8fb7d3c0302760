"""What the agent's and the coordinator's commands share."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fedrecon.cli.options import PATH
from fedrecon.cli.output import print_pairs, print_table, warn
from fedrecon.errors import InputError
from fedrecon.storage.protected import mark_input

if TYPE_CHECKING:
    from fedrecon.agent.home.folder import AgentFolder
    from fedrecon.protocol.messages import Study

folder_argument = click.argument("folder", metavar="DIR", type=PATH)


def passphrase_option(command: Callable[..., None]) -> Callable[..., None]:
    """Hand the command `passphrase: str | None`. It is never an argument, which other users could read."""

    @functools.wraps(command)
    def with_passphrase(*args: object, passphrase_file: Path | None, **others: object) -> None:
        passphrase = os.environ.get("FEDRECON_PASSPHRASE") or None
        if passphrase_file is not None:
            from fedrecon.protocol.limits import MAX_SMALL_FILE_BYTES

            passphrase = carried(passphrase_file, MAX_SMALL_FILE_BYTES).decode(errors="replace").rstrip("\r\n")
            if not passphrase:
                raise InputError("is empty", place=str(passphrase_file), remedy="Put the passphrase in it.")
        command(*args, passphrase=passphrase, **others)

    text = "A file with the private key's passphrase. FEDRECON_PASSPHRASE works too."
    return click.option("--passphrase-file", type=PATH, metavar="FILE", help=text)(with_passphrase)


def carried(path: Path, limit: int) -> bytes:
    """A file that someone carried here, perhaps through an editor or a Windows shell."""
    from fedrecon.storage.settings_file import as_utf8, read_bytes

    mark_input(path)
    return as_utf8(read_bytes(path, limit))


def mark_site_inputs(folder: "AgentFolder") -> None:
    """A site's tables are inputs of its commands, even of one that works from the study's snapshot."""
    settings = folder.settings
    read = settings.read.absolute(folder.path)
    for table in filter(None, (read.rates, read.banks, read.classification)):
        mark_input(Path(table))
    mark_input(folder.path / settings.payments)
    mark_input(folder.path / settings.firms)


@contextmanager
def about_file(path: Path) -> Iterator[None]:
    """Name the file in a refusal. One that is not even an envelope is bad input, not a refused message."""
    from fedrecon.errors import Violation

    try:
        yield
    except Violation as violation:
        place = ", ".join(filter(None, (str(path), violation.place)))
        if violation.check == "envelope":
            remedy = violation.remedy or "Check that it is the right file, and copy it again."
            raise InputError(violation.cause, place=place, remedy=remedy) from None
        raise Violation(violation.check, violation.cause, place=place, remedy=violation.remedy) from None


def show_study(study: "Study", marks: Mapping[str, str] | None = None) -> None:
    """`marks` says of each party how its key stands to the one seen before."""
    from fedrecon.protocol.envelope.keys import fingerprint
    from fedrecon.protocol.messages import Caveat
    from fedrecon.protocol.plain_terms import study_terms
    from fedrecon.protocol.wording import caveat_text

    head = {"study": study.study, "coordinator": fingerprint(study.coordinator_key)}
    print_pairs({**head, **({"its key": marks["coordinator"]} if marks else {}), **study_terms(study)})
    print()
    rows = [
        (site.name, site.fingerprint, site.max_clients, *([marks[site.name]] if marks else [])) for site in study.sites
    ]
    print_table(None, ["member", "fingerprint", "clients at most", *(["key"] if marks else [])], rows)
    if study.settings.masked and len(study.sites) == 2:
        warn(caveat_text(Caveat(code="two_sites")))
