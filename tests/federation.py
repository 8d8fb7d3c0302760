"""A study in memory that a test can stop at any point: real agents and a real coordinator, with no payment files."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from fedrecon.agent.agent import Agent
from fedrecon.agent.data.snapshot import SiteData, files_digest
from fedrecon.agent.home.folder import AgentFolder, AgentSettings, Minimum, client_bound
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.demo.sites import site_view
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.settings import Settings
from fedrecon.protocol.transcript import pack_job


def agent_on(folder, network):
    return Agent(folder, data=SiteData(network, files_digest(folder.path, folder.settings), None))


def blur_key(site, seed=0):
    return hashlib.sha256(f"{site} {seed}".encode()).digest()


class Federation:
    def __init__(self, path, economy, settings=Settings(), *, views=None, blur_seed=0, **agent_settings):
        """`views` replaces what some sites see. Other keywords are every site's own settings."""
        self.path, self.economy = path, economy
        self.views = {name: site_view(economy, name) for name in economy.sites} | (views or {})
        own = AgentSettings(
            payments=Path("payments"), firms=Path("firms"), minimum=Minimum(**dict(settings.rules)), **agent_settings
        )
        self.agents = {}
        for name, view in self.views.items():
            bound, key = client_bound(view.clients(name).sum()), blur_key(name, blur_seed)
            self.agents[name] = agent_on(AgentFolder.create(path / name, name, own, bound, blur_key=key), view)
        self.start(path / "coordinator", settings)

    def start(self, path, settings=Settings()):
        """Begin a study among the same agents."""
        self.agents = {name: agent_on(agent.folder, self.views[name]) for name, agent in self.agents.items()}
        if settings.masked and not settings.sectors:
            settings = settings.model_copy(update={"sectors": self.economy.sectors, "products": self.economy.products})
        self.coordinator = Coordinator.create(path, [agent.folder.identity for agent in self.agents.values()], settings)
        members = [agent.folder.identity.fingerprint for agent in self.agents.values()] if settings.blurred else ()
        for agent in self.agents.values():
            agent.join(self.job, members=members, blurred=settings.blurred)

    @property
    def state(self):
        return self.coordinator.current().state

    @property
    def entries(self):
        return list(self.coordinator.current().entries)

    @property
    def job(self):
        return self.coordinator.current().job_file()

    @property
    def result(self):
        return self.state.end.result

    def answer(self, *names):
        """The named sites, or all that are awaited, answer the open job."""
        job = self.job
        for name in names or self.state.waiting_for:
            self.coordinator.submit(self.agents[name].respond(job).answer)
        return self

    def run(self, until_round=None):
        while self.state.end is None and self.state.job.round != until_round:
            self.answer()
        if self.state.end is not None:
            for agent in self.agents.values():
                agent.respond(self.job)
        return self

    def drafts(self, name):
        return self.agents[name].drafts(self.state.study)

    def resigned(self, entry, **changes):
        """An entry with some fields changed, validly signed by its sender."""
        message = entry.message.model_copy(update=changes)
        signer = self.agents.get(entry.message.sender, self.coordinator)
        return Entry.sign(message, signer.key)


def job_of(entries):
    return pack_job(entry.envelope for entry in entries)


def with_links(network, supplier, buyer, amount):
    """A network with more links. One that is there already grows."""
    firms = len(network.ids)
    key = np.concatenate([network.supplier.astype(np.int64) * firms + network.buyer, supplier * firms + buyer])
    key, link = np.unique(key, return_inverse=True)
    total = np.bincount(link, np.concatenate([network.amount, amount]))
    return replace(
        network, supplier=(key // firms).astype(np.int32), buyer=(key % firms).astype(np.int32), amount=total
    )


def without_sectors(network, firms):
    """A network in which the marked firms' sectors are not known."""
    return replace(network, sector=np.where(firms, np.int32(-1), network.sector))
