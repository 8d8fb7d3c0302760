"""A whole study in one process: the real agents and the real coordinator, joined only by signed bytes."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fedrecon.agent.agent import Agent
from fedrecon.agent.folder import AgentFolder, client_bound
from fedrecon.agent.reading import read_site
from fedrecon.agent.settings import AgentSettings
from fedrecon.agent.view import require_clients
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.errors import InputError, RefusedError
from fedrecon.files import atomic_folder, write_bytes
from fedrecon.ingest.folders import site_files
from fedrecon.ingest.options import ReadOptions
from fedrecon.progress import SILENT, Progress
from fedrecon.protocol.messages import Closing
from fedrecon.protocol.settings import Settings
from fedrecon.protocol.transcript import write_transcript
from fedrecon.protocol.wording import describe


def _site_names(folders: Sequence[Path]) -> list[str]:
    names = [folder.resolve().name if folder.name in ("", "..") else folder.name for folder in folders]
    for name, count in Counter(names).items():
        if count > 1:
            twins = ", ".join(str(folder) for folder, other in zip(folders, names, strict=True) if other == name)
            raise InputError(f"two sites have the name {name!r}", place=twins, remedy="Rename one of the folders.")
    return names


def _files(folder: Path, out: Path) -> tuple[Path, Path]:
    """A site's files as its agent's settings name them. Those inside `out` must still be found when it moves."""
    payments, firms = (
        Path("../..", path.relative_to(out)) if path.is_relative_to(out) else path.absolute()
        for path in site_files(folder)
    )
    return payments, firms


def _agent(home: Path, files: tuple[Path, Path], study: Settings, options: ReadOptions, progress: Progress) -> Agent:
    payments, firms = files
    settings = AgentSettings(payments=payments, firms=firms, outputs=".", minimum=study.rules, read=options)
    home.mkdir(parents=True)
    data = read_site(home, settings, study, progress)
    bound = client_bound(require_clients(data.network, home.name, study.rules.min_firms))
    return Agent(AgentFolder.create(home, home.name, settings, bound), progress=progress, data=data)


def run_study(
    folders: Sequence[Path], out: Path, settings: Settings, options: ReadOptions, progress: Progress
) -> dict[str, Any]:
    """Run a study on site folders, fill `out`, and return the content of its `result.json`."""
    files = {name: _files(folder, out) for name, folder in zip(_site_names(folders), folders, strict=True)}
    agents = {name: _agent(out / "sites" / name, files[name], settings, options, progress) for name in sorted(files)}
    coordinator = Coordinator.create(
        out / "coordinator", [agent.folder.identity for agent in agents.values()], settings
    )
    for agent in agents.values():
        agent.join(coordinator.current().job_file())
    while not isinstance((now := coordinator.current()).state.end, Closing):
        job = now.job_file()
        for name in now.state.waiting_for:
            reply = agents[name].respond(job)
            if reply.answer is None:
                raise RefusedError(f"gave no answer: {reply.held}", place=f"site {name}")
            with progress.step(f"Folding the answer of {name}"):
                coordinator.submit(reply.answer)
    with progress.step("Writing the transcript"):
        job = now.job_file()
        for agent in agents.values():
            agent.respond(job)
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
