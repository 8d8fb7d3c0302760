"""Joining a study and leaving it, and the terms on which a site answers. Call these with the folder locked."""

import secrets
from collections.abc import Callable, Sequence

from fedrecon.agent.data.study_data import has_released
from fedrecon.agent.data.study_secrets import SEED_FILE, erase_seed
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.home.history import seen_state
from fedrecon.agent.home.stops import KeyCheck, Stop, require_checked, save_stop, stop_of
from fedrecon.agent.release import all_rounds
from fedrecon.errors import FedreconError, InputError, RefusedError, first_few
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.envelope.keys import typed_fingerprint
from fedrecon.protocol.fold import begin
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.messages import Study
from fedrecon.protocol.state import State


def require_minimum(folder: AgentFolder, study: Study) -> None:
    """The study has this site as a member, and promises all that `[minimum]` in its settings asks for."""
    settings, minimum = study.settings, folder.settings.minimum
    if study.member(folder.name) != folder.identity:
        raise RefusedError(
            f"the study does not have this site's identity among its members ({', '.join(study.names)})",
            remedy="Send identity.json to the coordinator, and ask for a new study file.",
        )
    if minimum.masked and not settings.masked:
        raise RefusedError(
            "the study is open, so every member would read this site's aggregates",
            remedy="Ask for a study made with --blurred or --masked, or remove `masked` from [minimum] in agent.toml.",
        )
    if len(study.sites) < minimum.sites:
        raise RefusedError(
            f"the study has {len(study.sites)} sites, and this site's minimum is {minimum.sites}",
            remedy="Ask for a study with more members, or lower `sites` under [minimum] in agent.toml.",
        )
    min_sites = settings.min_sites if isinstance(settings, MaskedSettings) else 1
    if min_sites < minimum.min_sites:
        raise RefusedError(
            f"a cell of the study can hold the figures of just {min_sites} site{'s' * (min_sites > 1)}, "
            f"and this site's minimum is {minimum.min_sites}",
            remedy=f"Ask for a masked study with min_sites {minimum.min_sites}, "
            "or lower `min_sites` under [minimum] in agent.toml.",
        )
    # A site that joins a blurred study has agreed that no dominance rule applies.
    offered = settings.rules.model_copy(update={"dominance": minimum.dominance}) if settings.blurred else settings.rules
    if offered.strictest(minimum) != offered:
        raise RefusedError(
            f"the study's rules ({settings.rules}) are looser than this site's minimum ({minimum})",
            remedy="Ask for a study with stricter rules, or lower [minimum] in agent.toml.",
        )


def _require_coordinator(entry: Entry, trust: str) -> None:
    if typed_fingerprint(trust) != entry.envelope.keyid:
        raise RefusedError(
            f"the study is signed by {entry.envelope.keyid}, not by the key that --trust names",
            remedy="Nothing is answered in it until `join --trust` succeeds. "
            "Ask the coordinator, by another channel, for its fingerprint and its study file.",
        )


def _require_members(study: Study, members: Sequence[str]) -> None:
    wanted = {typed_fingerprint(member, "--member") for member in members}
    if absent := sorted(wanted - {site.fingerprint for site in study.sites}):
        raise RefusedError(
            f"the study has no member with the fingerprint {first_few(absent)}",
            remedy="Nothing is answered in it until `join --member` succeeds. "
            "Check the fingerprints with their owners, and then ask the coordinator.",
        )


def _check_keys(folder: AgentFolder, study: str, checks: dict[KeyCheck, Callable[[], None]]) -> None:
    """Run every check. Those that fail are recorded, also for a study that is not joined yet, and the first is raised.

    A mistyped fingerprint is a failure too: the operator wanted a check, and has not had one.
    """
    errors: dict[KeyCheck, FedreconError] = {}
    for option, check in checks.items():
        try:
            check()
        except FedreconError as error:
            errors[option] = error
    if errors:
        stop = stop_of(folder, study)
        save_stop(folder, study, Stop(failed=tuple(sorted({*stop.failed, *errors})), left=stop.left))
        raise next(iter(errors.values()))


class ConsentError(RefusedError):
    """A blurred study was not joined. Whoever catches this shows the operator what `study` gives up."""

    def __init__(self, study: Study, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy=f"Nothing was joined or sent. {remedy}")
        self.study = study


def _require_consent(folder: AgentFolder, study: Study, members: Sequence[str], blurred: bool) -> None:
    """A coordinator that invented the other members would unmask this site, and its table meets no rule by itself."""
    needed = min(2, len(study.sites) - 1)
    whose = "the other member's fingerprint" if needed == 1 else "the fingerprints of two other members"
    again = f"again with --blurred --member FINGERPRINT..., giving {whose}, had by another channel."
    if not blurred:
        raise ConsentError(study, "this is a blurred study, which needs the site's consent", f"To agree, join {again}")
    if len({typed_fingerprint(member) for member in members} - {folder.identity.fingerprint}) < needed:
        raise ConsentError(study, f"a blurred study needs {whose} to be confirmed", f"Join {again}")


def join(folder: AgentFolder, entry: Entry, trust: str | None, members: Sequence[str], blurred: bool = False) -> Study:
    """Pin a study, and with it every party's key. `trust` and `members` are fingerprints that it must have.

    A blurred study is pinned only with the consent `blurred`. No job of a study that is not pinned is answered.
    """
    study, checks = begin(entry).study, dict[KeyCheck, Callable[[], None]]()
    if trust is not None:
        checks["--trust"] = lambda: _require_coordinator(entry, trust)
    if members:
        checks["--member"] = lambda: _require_members(study, members)
    _check_keys(folder, study.study, checks)
    if {typed_fingerprint(member) for member in members} == {folder.identity.fingerprint}:
        del checks["--member"]  # the site's own key confirms nobody
    stop, joined = stop_of(folder, study.study), folder.log.study(study.study)
    require_checked(study.study, Stop(failed=tuple(option for option in stop.failed if option not in checks)))
    require_minimum(folder, study)
    if blurred and not study.settings.blurred:
        raise RefusedError(
            f"--blurred is given, and this study is {study.settings.promises().kind}",
            remedy="Nothing was joined. Ask the coordinator for a study made with --blurred, or join without the flag.",
        )
    if joined is None:
        if study.settings.blurred:
            _require_consent(folder, study, members, blurred)
        folder.log.join(entry, secrets.token_bytes(32))
    elif joined.seen[0] != entry.digest:
        raise RefusedError("another study with the same id is already pinned", remedy="Ask the coordinator.")
    elif stop.left and study.settings.masked and has_released(folder, study.study):
        raise RefusedError(
            f"this site has left study {study.study}, which erased the secret behind its masks ({SEED_FILE})",
            remedy="Ask the coordinator for a new study.",
        )
    save_stop(folder, study.study, Stop())
    return study


def running_study(folder: AgentFolder, study_id: str | None, *, to: str) -> State:
    """A study that is not over for the site; by default the latest. `to` is what the operator wants to do with it."""
    state = seen_state(folder, folder.joined(study_id).study)
    if state.end is not None or folder.name in state.dropped:
        raise InputError(
            f"is over for this site, so there is nothing to {to}",
            place=f"study {state.study.study}",
            remedy="`fedrecon agent status` lists the studies. Name another with --study.",
        )
    return state


def leave(folder: AgentFolder, study_id: str | None) -> Study:
    """Answer nothing more in a study; by default the latest. The ledger keeps all that has left."""
    state = running_study(folder, study_id, to="leave")
    study = state.study.study
    save_stop(folder, study, Stop(failed=stop_of(folder, study).failed, left=True))
    folder.log.discard_unreleased(study)
    all_rounds.withdraw(folder, study)
    erase_seed(folder.study_folder(study))
    return state.study
