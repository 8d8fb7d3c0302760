"""Masked transcripts with one defect each. The forger holds every signing key."""

from dataclasses import replace

from fedrecon.demo.economy import generate
from fedrecon.protocol import fold
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.envelope import keys
from fedrecon.protocol.envelope.dsse import Envelope
from fedrecon.protocol.masked.messages import AbortV2, DropV2, vector_text
from tests.agent.masked.members import lie, masked_study
from tests.auditor.forgery import Defect, continued, files_of, with_file

STUDY, KEY, COUNTS_JOB, COUNTS, DENSITY_JOB, FINE_GRAIN_JOB, RECEIPT, CLOSING = 1, 2, 4, 5, 10, 13, 14, 16
"""Entry numbers in the two-site study. The answers are north's."""


def two_sites(path):
    return masked_study(path, generate(300, 3, seed=1, shares={"north": 0.4, "south": 0.3}))


def honest_studies(path):
    """By name: what it shows, and the study."""
    links = masked_study(path / "links", generate(400, 3, seed=1), fitness="links").run(4).answer("north", "south")
    links.coordinator.drop("west")
    garbage = two_sites(path / "garbage").run(2)
    lie(garbage, "south", lambda figures: figures["powers"].__setitem__((..., 2), -(10**9)))
    return {
        "honest": ("Two sites, and nothing wrong.", two_sites(path / "two").run()),
        "honest-dropped-site": ("Fitness from links, and a third site is dropped in the last round.", links),
        "honest-impossible-sums": ("A variance is negative, so the study rightly closes with no δ.", garbage.answer()),
    }


def _ending(number, check, about, change):
    """The transcript stops at the changed entry, as no later answer could be masked anew."""

    def make(federation):
        *before, entry = federation.entries[:number]
        return [*before, federation.resigned(entry, **change(federation, entry.message))]

    return Defect(number, check, about, make)


def _payload(check, about, change):
    def content(federation):
        return lambda entry: Envelope.sign(change(entry.envelope.payload), federation.agents["north"].key).to_bytes()

    return Defect(COUNTS, check, about, lambda federation: with_file(federation, COUNTS, content(federation)))


def _file(check, about, content):
    return Defect(COUNTS, check, about, lambda federation: with_file(federation, COUNTS, content))


def _ruling(kind, count, **fields):
    def make(federation):
        entries = federation.entries[:count]
        state = fold.fold(entries)
        return [
            *entries,
            Entry.sign(kind(**state.header(), round=state.job.round, **fields), federation.coordinator.key),
        ]

    return make


def _edited(entry):
    return replace(entry.envelope, payload=entry.envelope.payload + b" ").to_bytes()


def _stranger(entry):
    return Envelope.sign(entry.envelope.payload, keys.PrivateKey.generate()).to_bytes()


def forked(federation):
    """A second history, in which the keys came in the other order."""
    study, north, south, job, *_ = federation.entries
    return continued(federation, [study, south, north], [job])


DEFECTS = {
    "stray-file": Defect(None, "files", "A file is no entry.", lambda f: files_of(f.entries) | {"notes.txt": b"Hi\n"}),
    "half-written": _file("envelope", "A file is cut short.", lambda entry: entry.envelope.to_bytes()[:300]),
    "edited-payload": _file("signature", "A payload was edited after it was signed.", _edited),
    "signed-by-stranger": _file("membership", "An answer is signed with a key that the study lacks.", _stranger),
    "earlier-version": _payload("version", "An answer is of version 1.", lambda p: p.replace(b'l":2', b'l":1')),
    "half-a-word": _payload("schema", "A vector has three bytes more.", lambda p: p.replace(b'or":"', b'or":"AAAA')),
    "untrusted-key": Defect(STUDY, "trust", "The coordinator's key is not the trusted one.", lambda f: f.entries),
    "other-study": _ending(COUNTS, "study", "An answer names another study.", lambda f, m: {"study": "0" * 32}),
    "early-drop": Defect(COUNTS + 1, "order", "A site is dropped in round 1.", _ruling(DropV2, COUNTS, site="south")),
    "shortened": _ending(COUNTS_JOB, "history", "A job leaves a key out.", lambda f, m: {"history": m.history[:-1]}),
    "aborted": Defect(COUNTS + 1, "complete", "The study was aborted.", _ruling(AbortV2, COUNTS, reason="south left")),
    "repeated-key": _ending(
        KEY + 1, "consistency", "Two sites have one key.", lambda f, m: {"key": f.entries[1].message.key}
    ),
    "zero-key": _ending(KEY, "consistency", "A key has small order.", lambda f, m: {"key": "A" * 43 + "="}),
    "short-vector": _ending(
        COUNTS, "consistency", "A vector lacks a word.", lambda f, m: {"vector": vector_text(m.words[1:])}
    ),
    "other-start": _ending(DENSITY_JOB, "replay", "The start is 2% off.", lambda f, m: {"centre": 1.02 * m.centre}),
    "altered-delta": _ending(FINE_GRAIN_JOB, "replay", "δ is 0.01% off.", lambda f, m: {"delta": 1.0001 * m.delta}),
    "other-links": _ending(
        CLOSING, "replay", "The result has one link.", lambda f, m: {"result": m.result.model_copy(update={"links": 1})}
    ),
    "receipt-for-other-job": _ending(
        RECEIPT, "receipts", "A receipt names another job.", lambda f, m: {"job": "0" * 64}
    ),
}
CUT_SHORT = {name for name, defect in DEFECTS.items() if "_ending" in defect.make.__qualname__} - {"other-links"} | {
    "early-drop"
}
"""These also fail `complete`."""
