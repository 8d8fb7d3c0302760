"""A whole study in one process: the real agents and the real coordinator, joined only by signed bytes."""

import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import copy_context
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fedrecon.agent.agent import Agent
from fedrecon.agent.data.site_network import require_clients
from fedrecon.agent.data.snapshot import read_site
from fedrecon.agent.home.blur_key import key_from_files
from fedrecon.agent.home.folder import AgentFolder, AgentSettings, Minimum, client_bound
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.errors import InputError, RefusedError
from fedrecon.ingest.folders import site_files
from fedrecon.ingest.options import ReadOptions
from fedrecon.model.jit import in_parallel, thread_count
from fedrecon.network import Network
from fedrecon.progress import SILENT, Progress
from fedrecon.protocol.masked_settings import UNKNOWN, MaskedSettings
from fedrecon.protocol.messages import Closing
from fedrecon.protocol.plain_terms import stage_title
from fedrecon.protocol.settings import Settings, at_level
from fedrecon.protocol.transcript import write_transcript
from fedrecon.protocol.unlike_codes import unlike_codes
from fedrecon.protocol.versions import protocol_of
from fedrecon.protocol.wording import describe, require_economy
from fedrecon.storage.files import atomic_folder, write_bytes
from fedrecon.storage.settings_file import validated

T = TypeVar("T")


def _site_names(folders: Sequence[Path]) -> list[str]:
    names = [folder.resolve().name if folder.name in ("", "..") else folder.name for folder in folders]
    for name, count in Counter(names).items():
        if count > 1:
            namesakes = ", ".join(str(folder) for folder, other in zip(folders, names, strict=True) if other == name)
            raise InputError(f"two sites have the name {name!r}", place=namesakes, remedy="Rename one of the folders.")
    return names


def _files(folder: Path, out: Path, root: Path) -> tuple[Path, Path]:
    """A site's files as its agent's settings name them. Those inside `root` must still be found when it moves."""
    payments, firms = (
        Path(os.path.relpath(path, out / "sites" / "any")) if path.is_relative_to(root) else path.absolute()
        for path in site_files(folder)
    )
    return payments, firms


def _reading_threads(folders: Mapping[str, Path]) -> dict[str, int]:
    """Each site shares the cores with those that start after it, by the size of their payments.

    Sites are read side by side, and to give each one every core would only add work.
    """

    def size(payments: Path) -> int:
        return sum(path.stat().st_size for path in (payments, *payments.rglob("*")) if path.is_file())

    threads, later = dict[str, int](), 0
    for name in sorted(folders, reverse=True):
        own = max(size(site_files(folders[name])[0]), 1)
        threads[name] = max(round(thread_count() * own / (own + later)), 1)
        later += own
    return threads


def _agent(
    home: Path, files: tuple[Path, Path], study: Settings, options: ReadOptions, progress: Progress, threads: int
) -> tuple[Agent, Network]:
    payments, firms = files
    settings = AgentSettings(
        payments=payments, firms=firms, outputs=".", minimum=Minimum(**dict(study.rules)), read=options
    )
    home.mkdir(parents=True)
    data = read_site(home, settings, study, progress, threads)
    clients = require_clients(data.network, home.name, study.rules.min_firms)
    blur_key = key_from_files([home / payments, home / firms]) if study.masked else None
    folder = AgentFolder.create(home, home.name, settings, client_bound(clients), blur_key=blur_key)
    return Agent(folder, progress=progress, data=data), data.network


def _firms_by_code(network: Network, settings: Settings) -> Counter[str]:
    """The firms that a site knows, by their sector as the study will take it."""
    level, firms = getattr(settings, "level", None), Counter[str]()
    counts = np.bincount(network.sector + 1, minlength=len(network.sectors) + 1)[1:].tolist()
    for code, count in zip(network.sectors, counts, strict=True):
        firms[at_level(code, level, settings.classification) if level else code] += count
    return firms


def _with_codes(settings: MaskedSettings, networks: Sequence[Network]) -> Settings:
    """In one process the sites' own codes are at hand, so the study lists just those."""
    values = settings.model_dump(mode="json")
    for name in ("sectors", "products") if settings.striped else ("sectors",):
        values[name] = values[name] or sorted({code for one in networks for code in getattr(one, name)} - {UNKNOWN})
    return validated(type(settings), values, place="the sites' codes", remedy="Check that they are codes.")


class _Sites:
    """Lets the sites work side by side, as real ones do. What they say is passed on afterwards, in their order."""

    def __init__(self, names: Iterable[str], progress: Progress) -> None:
        self._progress, self._said = progress, {name: list[Callable[[], None]]() for name in names}

    def progress(self, name: str) -> Progress:
        def kept(say: Callable[[str], None]) -> Callable[[str], None]:
            return lambda text: self._said[name].append(partial(say, text))

        return Progress(note=kept(self._progress.note), warn=kept(self._progress.warn))

    def each(self, work: Callable[[str], T]) -> dict[str, T]:
        names, contexts = list(self._said), [copy_context() for _ in self._said]
        try:
            done = in_parallel(lambda number: contexts[number].run(work, names[number]), len(names))
        finally:
            for said in self._said.values():
                while said:
                    said.pop(0)()
        return dict(zip(names, done, strict=True))


def _answer(agents: Mapping[str, Agent], job: bytes, name: str) -> bytes:
    reply = agents[name].respond(job)
    if reply.answer is None:
        raise RefusedError(f"gave no answer: {reply.held}", place=f"site {name}")
    return reply.answer


def run_study(
    folders: Sequence[Path],
    out: Path,
    settings: Settings,
    options: ReadOptions,
    progress: Progress,
    root: Path | None = None,
) -> dict[str, Any]:
    """Run a study on site folders, fill `out`, and return its `result.json`. `out` is, or lies in, `root`."""
    named = dict(zip(_site_names(folders), folders, strict=True))
    files = {name: _files(folder, out, root or out) for name, folder in named.items()}
    settings.among(len(files))  # to refuse a study that cannot be, before any file is read
    sites, threads = _Sites(sorted(files), progress), _reading_threads(named)

    def set_up(name: str) -> tuple[Agent, Network]:
        return _agent(out / "sites" / name, files[name], settings, options, sites.progress(name), threads[name])

    with progress.step("Reading the sites' files"):
        read = sites.each(set_up)
    agents = {name: agent for name, (agent, _) in read.items()}
    networks = {name: network for name, (_, network) in read.items()}
    require_economy(settings, sum(int(network.clients(name).sum()) for name, network in networks.items()))
    for warning in unlike_codes(
        {name: _firms_by_code(network, settings) for name, network in networks.items()}, settings
    ):
        progress.warn(warning)
    if isinstance(settings, MaskedSettings):
        settings = _with_codes(settings, list(networks.values()))
    identities = [agent.folder.identity for agent in agents.values()]
    coordinator = Coordinator.create(out / "coordinator", identities, settings)
    members = [identity.fingerprint for identity in identities]
    for agent in agents.values():
        agent.join(coordinator.current().job_file(), members=members, blurred=settings.blurred)
    while not isinstance((now := coordinator.current()).state.end, Closing):
        number = now.state.job.round
        with progress.step(f"Round {number}: {stage_title(protocol_of(now.state).stages[number], settings)}"):
            for answer in sites.each(partial(_answer, agents, now.job_file())).values():
                coordinator.submit(answer)
    with progress.step("Writing the transcript"):
        job = now.job_file()
        sites.each(lambda name: agents[name].respond(job))
        write_transcript(out / "transcript", now.entries)
    result = describe(now.state.study, now.state.end.result)
    write_bytes(out / "result.json", json.dumps(result, indent=2).encode() + b"\n")
    return result


def simulate(
    folders: Sequence[Path],
    out: Path,
    settings: Settings = Settings(),
    options: ReadOptions = ReadOptions(),
    progress: Progress = SILENT,
) -> dict[str, Any]:
    """`run_study` into a folder that is new or empty, and that appears whole or not at all."""
    with atomic_folder(out) as draft:
        return run_study(folders, draft, settings, options, progress)
