"""North's site in a masked study made by hand. The gate takes earlier rounds' sums as given, so they are invented.

Firms are named as in `by_hand.py`. A link's layer is its supplier's sector, unless the links have products.
"""

import hashlib
from dataclasses import dataclass

import numpy as np

from fedrecon.agent.data.site_network import SiteNetwork, site_network
from fedrecon.agent.gate.masked.answers import answer_faults
from fedrecon.protocol.envelope.keys import PrivateKey, public_text
from fedrecon.protocol.masked import messages
from fedrecon.protocol.masked.state import COUNTS, DENSITY, FINE_GRAIN, SUMMARY, MaskedState
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Identity
from fedrecon.protocol.state import Round
from tests.agent.gate import by_hand

STUDY = "0" * 32
_KEYS = [public_text(PrivateKey.from_private_bytes(bytes([number]) * 32)) for number in range(13)]
_NAMES = ("north", "south", "east", "west", *(f"x{number}" for number in range(8)))
_ANSWERS = {COUNTS: messages.MaskedCounts, SUMMARY: messages.MaskedSummary, DENSITY: messages.MaskedDensity}


def buy(buyers, suppliers, amounts=100, product=None):
    return by_hand.buy(buyers, suppliers, amounts, product)


def masked_site(links, idle="na012", same_firm="", own_rules=None, sites=4, **settings):
    """The study's k is 3, its unit is 1, and by default its table has every sector."""
    network = by_hand.site(links, idle, same_firm).network
    codes = {"sectors": network.sectors, "table": network.sectors, "products": network.products}
    study = messages.StudyV2(
        study=STUDY,
        sender="coordinator",
        history=(),
        coordinator_key=_KEYS[-1],
        sites=tuple(
            Identity(name=name, public_key=key, max_clients=999)
            for name, key in zip(sorted(_NAMES[:sites]), _KEYS, strict=False)
        ),
        settings=MaskedSettings(**{"rules": by_hand.RULES, "unit": 1.0, **codes, **settings}),
    )
    return site_network(network, "north", study, own_rules)


def answer(state, **figures):
    """North's plain answer to the open job. Parts that are not given hold 0."""
    number = state.job.round
    layout, head = state.layout(number), {"study": STUDY, "sender": "north", "job": "0" * 64}
    parts = layout.unpack(np.zeros(len(layout), dtype=np.int64))
    for name, value in figures.items():
        parts[name][...] = value
    vector = messages.vector_text(layout.pack(parts))
    if number == FINE_GRAIN:
        return messages.MaskedReceipt(**head, vector=vector, outputs="0" * 64)
    return _ANSWERS[number](**head, vector=vector)


def state_of(local, counts=None, summary=None, centre=None, delta=None):
    """The state whose open job follows the last of the rounds that are given by their sums, or is that for `delta`."""
    head = {"study": STUDY, "sender": "coordinator", "history": (), "sites": local.study.names}
    state = MaskedState(local.study, (), (Round(local.study, 0, {}), Round(messages.CountsJob(**head), 0, {})))

    def then(job, sums):
        total = answer(state, **sums)
        # What follows from a round is remembered by the digests, so other sums need another digest.
        digest = hashlib.sha256(f"{state.digests}{local.study.settings}{total.vector}".encode()).hexdigest()
        done = Round(state.job, 0, {"north": total})
        return MaskedState(local.study, (digest,), (*state.rounds[:-1], done, Round(job, 0, {})))

    if counts is not None:
        state = then(messages.SummaryJob(**head), counts)
    if summary is not None:
        state = then(messages.DensityJobV2(**head, centre=1e9), summary)
    if centre is not None:
        state = then(messages.DensityJobV2(**head, centre=centre), {})
    if delta is not None:
        state = then(messages.FineGrainJobV2(**head, delta=delta), {})
    return state


@dataclass(eq=False)
class Gate:
    """The evidence of a site, and the state in which it answers."""

    local: SiteNetwork
    state: MaskedState
    correction: float = 1.25

    def faults(self, **figures):
        return list(answer_faults(self, self.state, answer(self.state, **figures)))


def moved(figures, place, by):
    figures = np.array(figures, dtype=np.int64)
    figures[place] += by
    return figures
