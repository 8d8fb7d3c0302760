"""When an answer must wait for the site's operator."""

import hashlib

from fedrecon.agent.folder import AgentFolder
from fedrecon.agent.ledger import Release
from fedrecon.errors import InputError
from fedrecon.protocol.messages import Answer


def content_digest(answer: Answer) -> str:
    """The same for two answers with the same figures, whichever study and job they belong to."""
    return hashlib.sha256(answer.model_dump_json(exclude={"study", "job", "outputs"}).encode()).hexdigest()


def why_held(folder: AgentFolder, release: Release) -> str | None:
    """The reason that an answer may not leave yet, if there is one.

    Two releases on overlapping payments can be subtracted. So new figures about payments that an earlier study may
    have covered need the operator's word, once a study. Figures that have left before need none.
    """
    if release.approved_at or release.released_at:
        return None
    if folder.settings.approval == "manual":
        return "this site approves every release by hand"
    studies = {joined.study: joined for joined in folder.ledger.studies()}
    releases = folder.ledger.releases()
    earlier = [
        other
        for other in releases
        if other.released_at
        and other.study != release.study
        and studies[other.study].may_overlap(studies[release.study])
    ]
    if not earlier or any(other.content == release.content for other in earlier):
        return None
    if any(other.study == release.study and other.approved_at for other in releases):
        return None
    return (
        f"study {earlier[-1].study} released other figures about payments that may overlap with these, "
        "and two releases can be subtracted"
    )


def find_release(folder: AgentFolder, digest: str) -> Release:
    """The ledger's one answer whose digest starts so."""
    found = [release for release in folder.ledger.releases() if release.digest.startswith(digest.lower())]
    if len(found) != 1:
        raise InputError(
            f"is the start of {len(found)} digests in the ledger",
            place=f"--digest {digest}",
            remedy="Copy it from `fedrecon agent preview` or `fedrecon agent ledger`.",
        )
    return found[0]


def approve(folder: AgentFolder, digest: str | None, study: str | None) -> Release:
    """Let a prepared answer leave, as the bytes that are in the ledger. By default, the study's one that waits."""
    with folder.locked():
        if digest is not None:
            release = find_release(folder, digest)
        elif waiting := [one for one in folder.ledger.releases(folder.joined(study).study) if not one.released_at]:
            release = waiting[-1]
        else:
            raise InputError(
                "has no answer that waits",
                place=f"site {folder.name}",
                remedy="Prepare one with `fedrecon agent preview`, `run` or `respond`.",
            )
        if not release.released_at:
            folder.ledger.approve(release.digest)
    return release
