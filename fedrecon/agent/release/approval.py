"""When an answer must wait for the site's operator."""

import hashlib
from contextlib import suppress
from typing import Literal

from fedrecon.agent.data.study_data import TightenedRulesError, has_released, rules_tightened
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.home.release_log import Release
from fedrecon.agent.home.stops import require_not_stopped
from fedrecon.agent.release import all_rounds, membership
from fedrecon.agent.release.overlap import earlier_releases, overlap_of, undoes_blur
from fedrecon.errors import InputError, RefusedError
from fedrecon.protocol.fields import Record
from fedrecon.protocol.messages import Answer
from fedrecon.protocol.settings import Rules
from fedrecon.storage.files import write_bytes

APPROVAL_FILE, CLOSE_FLAG = "approval.json", "--allow-close-amounts"


class _Despite(Record):
    """An answer that was approved although the site's rules had been tightened, and those rules."""

    version: Literal[1] = 1
    digest: str
    rules: Rules | None


def content_digest(answer: Answer) -> str:
    """The same for two answers with the same figures, whichever study and job they belong to. Empty for none."""
    if not answer.has_figures:
        return ""
    return hashlib.sha256(answer.model_dump_json(exclude={"study", "job", "outputs"}).encode()).hexdigest()


def _close_amounts(folder: AgentFolder, release: Release) -> str | None:
    overlap = overlap_of(folder, release)
    if release.released_at or not overlap.close_amounts:
        return None
    close = [earlier for earlier in overlap.earlier if earlier.close]
    differ = "differ" if all(earlier.compared_by == "firms" for earlier in close) else "may differ"
    return (
        f"{overlap.close_amounts:,} of its amounts {differ} by fewer than {max(one.min_firms for one in close)} firms "
        f"from those of study {', '.join(one.study for one in close)}, and two releases can be subtracted"
    )


def _approved_despite_rules(folder: AgentFolder, release: Release) -> bool:
    with suppress(FileNotFoundError, ValueError):
        kept = _Despite.model_validate_json((folder.study_folder(release.study) / APPROVAL_FILE).read_bytes())
        return kept == _Despite(digest=release.digest, rules=folder.settings.rules)
    return False


def why_held(folder: AgentFolder, release: Release) -> str | None:
    """The reason that an answer may not leave now, if there is one. Call it with the folder locked.

    An answer that was released may never have arrived, so the settings hold for it until a job shows that it has.

    Two releases on overlapping payments can be subtracted. So new figures about payments that an earlier study may
    have covered need an approval, once in each study. Figures that have left before need none. Close amounts need
    `--allow-close-amounts`, and a table that undoes a blur needs an approval of its own. An approval of all rounds
    covers everything else, until it lapses.
    """
    if release.digest in folder.joined(release.study).seen:
        return None
    close = _close_amounts(folder, release)
    releases = folder.log.releases(release.study)  # only now, as the comparison may withdraw an approval
    approved = {other.digest for other in releases if other.approved_at}
    if close and release.digest not in approved:
        return "; and ".join(filter(None, [undoes_blur(folder, release), f"{close}, so `approve` needs {CLOSE_FLAG}"]))
    whole = all_rounds.given(folder, release.study)
    lapsed = whole and all_rounds.why_lapsed(folder, release.study, whole)
    covered = whole is not None and not lapsed
    if rules_tightened(folder, release.study) and not covered and not _approved_despite_rules(folder, release):
        return "this site's rules were tightened, and the study keeps those of its first answer"
    if release.digest in approved:
        return None
    if reason := undoes_blur(folder, release):
        return reason
    if whole:
        return f"the approval of all rounds has lapsed: {lapsed}" if lapsed else None
    if folder.settings.approval == "manual":
        return "this site approves every release by hand"
    earlier = earlier_releases(folder, release) if release.content else []
    heard = any(other.approved_at and other.content for other in releases)
    same = [other for other in earlier if other.content == release.content]
    if release.released_at or heard or not earlier or any(_same_cover(folder, release, other) for other in same):
        return None
    what = "the same figures, masked among other members' keys," if same else "other figures"
    return (
        f"study {(same or earlier)[-1].study} released {what} about payments that may overlap with these, "
        "and two releases can be subtracted"
    )


def _same_cover(folder: AgentFolder, release: Release, earlier: Release) -> bool:
    """Masked figures have not been seen, so they are no news only among the very same members."""
    study = folder.pinned(release.study)
    if not study.settings.masked:
        return True
    return not folder.fault_in(earlier.study) and study.sites == folder.pinned(earlier.study).sites


def find_release(folder: AgentFolder, digest: str) -> Release:
    """The ledger's one answer whose digest starts so."""
    found = [release for release in folder.log.releases() if release.digest.startswith(digest.lower())]
    if len(found) != 1:
        raise InputError(
            f"is the start of {len(found)} digests in the ledger",
            place=f"--digest {digest}",
            remedy="Copy it from `fedrecon agent preview` or `fedrecon agent ledger`.",
        )
    return found[0]


def _waiting(folder: AgentFolder, study: str | None) -> Release:
    releases = folder.log.releases(folder.joined(study).study)
    if waiting := [one for one in releases if not one.released_at or why_held(folder, one)]:
        return waiting[-1]
    raise InputError(
        "has no answer that waits",
        place=f"site {folder.name}",
        remedy="Prepare one with `fedrecon agent preview`, `run` or `respond`.",
    )


def _require_no_close_amounts(folder: AgentFolder, release: Release) -> None:
    if close := _close_amounts(folder, release):
        raise RefusedError(
            f"the {release.kind} is not approved, as {close}",
            place=f"site {folder.name}",
            remedy=f"`fedrecon agent preview` lists them. To release them all the same, add {CLOSE_FLAG}.",
        )


def approve(
    folder: AgentFolder, digest: str | None, study: str | None, *, allow_close_amounts: bool = False
) -> Release:
    """Let a prepared answer leave, as the bytes that are in the ledger. By default, the study's one that waits."""
    with folder.locked():
        folder = AgentFolder.open(folder.path)
        release = _waiting(folder, study) if digest is None else find_release(folder, digest)
        if release.released_at and not why_held(folder, release):
            return release
        if not allow_close_amounts:
            _require_no_close_amounts(folder, release)
        if rules_tightened(folder, release.study):
            if not has_released(folder, release.study):
                raise TightenedRulesError(folder.name)
            despite = _Despite(digest=release.digest, rules=folder.settings.rules).model_dump_json()
            write_bytes(folder.study_folder(release.study) / APPROVAL_FILE, despite.encode(), private=True)
        folder.log.approve(release.digest)
    return release


def approve_all_rounds(
    folder: AgentFolder, digest: str | None, study: str | None, *, allow_close_amounts: bool = False
) -> all_rounds.Basis:
    """Let every answer of a study leave, on the basis that its dossier shows. `digest` is the dossier's.

    `allow_close_amounts` is for the answer that waits now. Close amounts in a later one are never allowed unseen.
    A table that undoes a blur is never covered.
    """
    with folder.locked():
        folder = AgentFolder.open(folder.path)
        state = membership.running_study(folder, study, to="approve")
        study = state.study.study
        require_not_stopped(folder, study)
        membership.require_minimum(folder, state.study)
        basis = all_rounds.require_basis(folder, study, digest)
        if rules_tightened(folder, study) and not has_released(folder, study):
            raise TightenedRulesError(folder.name)
        for waiting in folder.log.releases(study):
            # The comparison can withdraw an approval, so the answer is read again after it.
            if _close_amounts(folder, waiting) and not find_release(folder, waiting.digest).approved_at:
                if not allow_close_amounts:
                    _require_no_close_amounts(folder, waiting)
                if not undoes_blur(folder, waiting):
                    folder.log.approve(waiting.digest)
        all_rounds.give(folder, study, basis)
    return basis
