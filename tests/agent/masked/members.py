"""A masked study in which a test can read each site's plain figures, and play a member that lies."""

from fedrecon.agent.data.snapshot import Snapshot, save_snapshot
from fedrecon.agent.data.study_secrets import study_secrets
from fedrecon.agent.gate.masked.masks import masked
from fedrecon.demo.economy import generate
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.envelope.keys import PrivateKey, public_text
from fedrecon.protocol.masked.messages import StudyV2, vector_text
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Identity
from tests.federation import Federation


def masked_study(path, economy=None, *, blur_seed=0, predating_blur=False, **settings):
    """With `predating_blur`, each site has the snapshot of a fedrecon that did not blur."""
    economy = economy or generate(900, 8, seed=3)
    federation = Federation(path, economy, MaskedSettings(**settings), blur_seed=blur_seed)
    for agent in federation.agents.values() if predating_blur else ():
        study = federation.state.study
        save_snapshot(agent.folder.study_folder(study.study), Snapshot(agent._read, study.settings.rules, version=1))
    return federation


def study_among(economy, **settings):
    """A study's first message, for tests that need a site's data and no agent."""

    def key():
        return public_text(PrivateKey.generate())

    sites = tuple(Identity(name=name, public_key=key(), max_clients=10**6) for name in economy.sites)
    settings = MaskedSettings(sectors=economy.sectors, products=economy.products, **settings).among(len(sites))
    return StudyV2(
        study="0" * 32, sender="coordinator", history=(), coordinator_key=key(), sites=sites, settings=settings
    )


def plain_words(federation, site, kind):
    log = federation.agents[site].folder.log
    return log.plain(next(one for one in log.releases(federation.state.study.study) if one.kind == kind)).words


def drafted(federation, site):
    """The site's drafts with its secrets, and its plain answer to the open job."""
    state, agent, drafts = federation.state, federation.agents[site], federation.drafts(site)
    home = agent.folder.study_folder(state.study.study)
    drafts.secrets = study_secrets(home, agent.key, first=state.job.round == 0)
    return drafts, drafts.draft(state, [])


def changed(state, answer, change):
    """`change` alters the answer's figures in place."""
    layout = state.layout(answer.round)
    figures = layout.unpack(answer.words.copy())
    change(figures)
    words = layout.pack(figures)
    words[0] = figures["check"][0]
    return answer.model_copy(update={"vector": vector_text(words)})


def lie(federation, site, change=lambda figures: None):
    """Answer past the gate, rightly masked and validly signed. Gives the plain answer."""
    (drafts, answer), state = drafted(federation, site), federation.state
    answer = changed(state, answer, change)
    submit(federation, masked(drafts, state, answer))
    return answer


def submit(federation, answer):
    return federation.coordinator.submit(Entry.sign(answer, federation.agents[answer.sender].key).envelope.to_bytes())


def finish(federation, liar):
    """The liar's ledger lacks what it sent, so it answers past its agent to the end."""
    while federation.state.end is None:
        for site in federation.state.waiting_for:
            lie(federation, site) if site == liar else federation.answer(site)
    return federation
