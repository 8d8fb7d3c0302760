"""What the agent's and the coordinator's commands share."""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fedrecon.cli.options import PATH
from fedrecon.cli.output import print_pairs, print_table
from fedrecon.errors import InputError

if TYPE_CHECKING:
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
    from fedrecon.settings_file import as_utf8, read_bytes

    return as_utf8(read_bytes(path, limit))


@contextmanager
def about_file(path: Path) -> Iterator[None]:
    """Name the file in a refusal. One that is not even an envelope is bad input, not a refused message."""
    from fedrecon.protocol.violation import Violation

    try:
        yield
    except Violation as violation:
        place = ", ".join(filter(None, (str(path), violation.place)))
        if violation.check == "envelope":
            remedy = violation.remedy or "Check that it is the right file, and copy it again."
            raise InputError(violation.cause, place=place, remedy=remedy) from None
        raise Violation(violation.check, violation.cause, place=place, remedy=violation.remedy) from None


def show_study(study: "Study") -> None:
    from fedrecon.protocol.keys import fingerprint

    settings, rules = study.settings, study.settings.rules
    print_pairs(
        {
            "study": study.study,
            "coordinator": fingerprint(study.coordinator_key),
            "model": f"{settings.model}, scope {settings.scope}",
            "period": f"{settings.period.first} to {settings.period.last}" if settings.period else "any",
            "currency": settings.currency or "any one",
            "classification": settings.classification.name if settings.classification else "none",
            "rules": f"{rules.min_firms} firms, {rules.min_counterparties} counterparties, "
            f"two largest at most {100 * rules.dominance:g}%",
            "samples": f"{settings.samples}, seed {settings.seed}",
        }
    )
    print()
    rows = [(site.name, site.fingerprint, site.max_clients) for site in study.sites]
    print_table(None, ["member", "fingerprint", "clients at most"], rows)
