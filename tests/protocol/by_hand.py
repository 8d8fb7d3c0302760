"""A masked study made by hand, with no agents. The fold sees only sums, so one site states them and the rest add 0."""

import base64

import numpy as np

from fedrecon.protocol import fold
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.envelope.keys import PrivateKey, public_text
from fedrecon.protocol.masked import messages
from fedrecon.protocol.masked.state import COUNTS, DENSITY, FINE_GRAIN, KEYS, SUMMARY
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Identity

SITES = ("north", "south", "west")
SIGNING_KEYS = {
    name: PrivateKey.from_private_bytes(bytes([k]) * 32)
    for k, name in enumerate((*SITES, "east", "coordinator", "stranger"))
}
LINKS, CLIENTS = 200, 60
_ANSWERS = {COUNTS: messages.MaskedCounts, SUMMARY: messages.MaskedSummary, DENSITY: messages.MaskedDensity}


def signed(message, by=None, **changes):
    message = message.model_copy(update=changes)
    return Entry.sign(message, SIGNING_KEYS[by or message.sender])


def study(sites=SITES, max_clients=100, protocol=2, **settings):
    """It has two layers: `a`, and that of the unknown sector."""
    members = [
        Identity(name=name, public_key=public_text(SIGNING_KEYS[name]), max_clients=max_clients) for name in sites
    ]
    kind = BlurredSettings if protocol == 3 else MaskedSettings
    return messages.MESSAGES[protocol][messages.StudyV2](
        study="0" * 32,
        sender="coordinator",
        history=(),
        coordinator_key=public_text(SIGNING_KEYS["coordinator"]),
        sites=tuple(members),
        settings=kind(sectors=("a",), table=("a",), degree_edges=(0, 1, 2), **settings),
    )


def exchange_key(number):
    return base64.b64encode(number.to_bytes(32, "little")).decode()


def curve(state, root=1.0, power=0.5):
    """Density sums that are a power of δ, and meet the links at `root` times the job's centre."""
    return np.rint(10 * LINKS * (np.array(state.job.deltas) / (root * state.job.centre)) ** power)


def _usual_sums(state):
    if state.job.round == COUNTS:
        return {"entries": [[40, 0], [50, 0]], "capped": [[30, 0], [30, 0]], "clients": [55, 5], "links": LINKS}
    if state.job.round == SUMMARY:  # half the firms are in bin 0, and half in bin 2
        powers = np.zeros((2, 3, 7), dtype=np.int64)
        powers[:, 0, :4] = np.outer([40, 50], [1, 1, 2, 4])
        return {"powers": powers}
    return {"sums": curve(state)} if state.job.round == DENSITY else {"degrees": [10, 20, 30], "residuals": 400}


def answer(state, site, change=None, **sums):
    """A site's answer to the open job. `sums` replace the usual ones, and `change` then alters them in place."""
    head, number = {"study": state.study.study, "sender": site, "job": state.job_digest}, state.job.round
    if number == KEYS:
        return state.message(messages.ExchangeKey)(**head, key=exchange_key(9 + SITES.index(site)))
    layout = state.layout(number)
    figures = layout.unpack(np.zeros(len(layout), dtype=np.int64))
    figures["check"][0] = 1
    if site == SITES[0]:
        for name, value in (_usual_sums(state) | sums).items():
            figures[name][...] = value
        if change:
            change(figures)
    vector = messages.vector_text(np.append(figures["check"], layout.pack(figures)[1:]))
    if number == FINE_GRAIN:
        return state.message(messages.MaskedReceipt)(**head, vector=vector, outputs="0" * 64)
    return state.message(_ANSWERS[number])(**head, vector=vector)


def then(state, message):
    return fold.step(state, signed(message))


def answered(state, change=None, **sums):
    """The state once every awaited site has answered."""
    for site in state.waiting_for:
        state = then(state, answer(state, site, change, **sums))
    return state


def next_job(state, **sums):
    """The state once all have answered, and the coordinator has issued what is due."""
    state = answered(state, **sums)
    return then(state, fold.due(state))


def open_round(number, start=None, **settings):
    """The state in which a round's job has just been issued."""
    state = start or then(None, study(**settings))
    while state.job.round < number:
        state = next_job(state)
        assert state.end is None, state.end
    return state


def drop(state, site):
    return messages.DropV2(**state.header(), round=state.job.round, site=site)


def abort(state):
    return messages.AbortV2(**state.header(), round=state.job.round, reason="a site left")
