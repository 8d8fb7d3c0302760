"""fedrecon show"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fedrecon.cli.federated.party import show_study
from fedrecon.cli.federated.study import result_pairs
from fedrecon.cli.options import PATH, json_option
from fedrecon.cli.output import note, print_json, print_pairs, print_table, warn
from fedrecon.errors import InputError

if TYPE_CHECKING:
    from fedrecon.auditor.findings import Audit
    from fedrecon.protocol.entry import Entry
    from fedrecon.protocol.state import State

_COMMON = "protocol", "study", "sender", "kind", "round", "history", "job"


def _facts(audit: "Audit", entry: "Entry") -> dict[str, Any]:
    message = entry.message
    facts = {"kind": message.kind, "round": message.round, "sender": message.sender}
    return {"entry": audit.numbers[entry.digest], **facts, "bytes": len(entry.envelope.payload), "digest": entry.digest}


def _is_nested(value: object) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and any(isinstance(one, dict | list) for one in value))


def _show_fields(fields: dict[str, Any]) -> None:
    """Any message's fields, with a table for each nested one."""
    flat: dict[str, Any] = {}
    for name, value in fields.items():
        flat |= {f"{name}.{key}": inner for key, inner in value.items()} if isinstance(value, dict) else {name: value}
    long = {name: value for name, value in flat.items() if _is_nested(value)}
    if short := {name: value for name, value in flat.items() if name not in long}:
        print()
        print_pairs(short)
    for name, value in long.items():
        print()
        print_table(name, ["at", "value"], list(value.items() if isinstance(value, dict) else enumerate(value)))


def _show_sums(state: "State", job: str | None = None) -> None:
    """Of the round with that job, or of all."""
    from fedrecon.auditor.families import ROUND_SUMS

    for done in state.rounds:
        if done.complete and job in (None, state.digests[done.index]):
            for title, columns, rows in ROUND_SUMS[state.study.family](state, done):
                print()
                print_table(f"Round {done.job.round}, added over {len(done.answers)} sites. {title}", columns, rows)


def _show_content(entry: "Entry", state: "State | None") -> None:
    """Without a `state` that can be believed, only the bare fields."""
    from fedrecon.protocol.messages import Answer, Closing, Study
    from fedrecon.protocol.wording import describe

    message = entry.message
    fields = message.model_dump(mode="json", exclude={*_COMMON})
    if message.masked:
        fields["vector"] = f"{len(fields['vector']):,} characters, masked: by itself it says nothing"
    if isinstance(message, Study):
        print()
        show_study(message)
        _show_fields(fields["settings"])
    elif state and isinstance(message, Closing):
        result = describe(state.study, message.result)
        print()
        print_pairs(result_pairs(result) | {f"warning {n}": text for n, text in enumerate(result["warnings"], start=1)})
    elif state and isinstance(message, Answer) and not message.masked:
        from fedrecon.agent.families import DRAFTS

        for listing in DRAFTS[state.study.family].listings(state, message):
            print()
            print_table(listing.title, listing.columns, listing.rows)
    else:
        _show_fields(fields)
        if state and isinstance(message, Answer):
            _show_sums(state, message.job)


def _chosen(audit: "Audit", typed: str) -> "Entry":
    """By its number, its file's name, or the start of its digest."""
    from fedrecon.protocol.transcript import file_name

    for entry in audit.entries:
        number = audit.numbers[entry.digest]
        named = typed.lstrip("0") == str(number) or Path(typed).name == file_name(number, entry.message.kind)
        if named or (len(typed) >= 8 and entry.digest.startswith(typed.lower())):
            return entry
    remedy = "Leave it out to list the entries that there are."
    raise InputError("the transcript has no such entry with a valid signature", place=f"entry {typed}", remedy=remedy)


@click.command()
@click.argument("transcript", type=PATH)
@click.argument("entry", required=False)
@click.option("--sums", is_flag=True, help="For a masked study, also print the sums of each complete round.")
@json_option
def show(transcript: Path, entry: str | None, sums: bool, as_json: bool) -> None:
    """List the entries of a transcript or a job file, or print the one with the number ENTRY.

    A masked answer is shown with the sums of its round. Exits 1 if the audit finds more than an unfinished study.
    """
    from fedrecon.auditor.compare import audit_copy

    if sums and (entry is not None or as_json):
        raise click.UsageError("--sums goes with neither ENTRY nor --json.")
    audit = audit_copy(transcript)
    faults = [finding for finding in audit.findings if finding.check != "complete"]
    state = None if faults else audit.state
    if faults:
        warn(f"This fails its audit, so believe none of it: {faults[0].message}. `fedrecon audit` lists every finding.")
    if entry is not None:
        chosen = _chosen(audit, entry)
        if as_json:
            print_json({"version": 1, **_facts(audit, chosen), "message": json.loads(chosen.envelope.payload)})
        else:
            print_pairs(_facts(audit, chosen))
            _show_content(chosen, state)
    elif as_json:
        print_json({"version": 1, "entries": [_facts(audit, one) for one in audit.entries]})
    else:
        rows = [[*list(_facts(audit, one).values())[:-1], one.digest[:12]] for one in audit.entries]
        print_table(None, ["entry", "kind", "round", "sender", "bytes", "digest"], rows)
        masked = state is not None and state.study.settings.masked
        if state and masked and sums:
            _show_sums(state)
        else:
            note(f"Add an entry's number to read it{', or --sums for the sums of each round' * masked}.")
    if faults:
        raise click.exceptions.Exit(1)
