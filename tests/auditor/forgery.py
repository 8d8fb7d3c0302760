"""Transcripts with one defect each. The forger holds every key, and makes all that follows agree with the defect."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace

from fedrecon.demo.economy import generate
from fedrecon.protocol import fold
from fedrecon.protocol.entry import Entry
from fedrecon.protocol.envelope import keys
from fedrecon.protocol.envelope.dsse import Envelope
from fedrecon.protocol.fold import due
from fedrecon.protocol.messages import Answer, Drop
from fedrecon.protocol.open.messages import AbortV1, Classes, SizeClass
from fedrecon.protocol.open.rounding import significant
from fedrecon.protocol.transcript import file_name
from tests.federation import Federation

STUDY, SUMMARY, DENSITY_JOB, DENSITY, FINE_GRAIN_JOB, RECEIPT, CLOSING = 1, 2, 4, 5, 7, 8, 10
"""Entry numbers in the two-site study. The answers are north's."""


def two_sites(path):
    return Federation(path, generate(300, 3, seed=1, shares={"north": 0.4, "south": 0.3})).run()


def with_a_dropped_site(path):
    federation = Federation(path, generate(400, 4, seed=1)).run(2).answer("north", "south")
    federation.coordinator.drop("west")
    return federation.run()


def continued(federation, entries, later, recompute=True):
    """`entries`, and then the `later` ones signed anew to follow from them."""
    state, entries = fold.begin(entries[0]), list(entries)
    for entry in entries[1:]:
        state = fold.apply(state, entry)
    for entry in later:
        if state.end is not None:  # the defect may end the study early
            break
        if isinstance(entry.message, Answer):
            entry = federation.resigned(entry, job=state.job_digest)
        elif recompute and not isinstance(entry.message, Drop):
            entry = Entry.sign(due(state), federation.coordinator.key)
        else:
            entry = federation.resigned(entry, history=state.digests)
        entries.append(entry)
        state = fold.apply(state, entry)
    return entries


def changed(federation, number, change, recompute=True):
    """The transcript in which one entry's sender signed other fields: those that `change` gives for its message."""
    entries = federation.entries
    entry = federation.resigned(entries[number - 1], **change(entries[number - 1].message))
    return continued(federation, [*entries[: number - 1], entry], entries[number:], recompute)


def files_of(entries):
    return {file_name(k, entry.message.kind): entry.envelope.to_bytes() for k, entry in enumerate(entries, start=1)}


def with_file(federation, number, content):
    """The honest files, with one's bytes replaced by `content(entry)`."""
    entry = federation.entries[number - 1]
    return files_of(federation.entries) | {file_name(number, entry.message.kind): content(entry)}


def with_payload(federation, change):
    """The honest files, with other bytes signed as north's summary."""
    key = federation.agents["north"].key
    return with_file(federation, SUMMARY, lambda entry: Envelope.sign(change(entry.envelope.payload), key).to_bytes())


def with_classes(summary, change):
    name = max(summary.purchases.layers, key=lambda name: len(summary.purchases.layers[name]))
    layers = {**summary.purchases.layers, name: tuple(change(*summary.purchases.layers[name]))}
    return {"purchases": Classes(layers=layers, withheld=summary.purchases.withheld)}


def class_of_three(summary):
    def split(top, second, *rest):
        return [SizeClass(3, top.mean), SizeClass(top.firms - 3 + second.firms, merged(top, second)), *rest]

    def merged(top, second):
        total = (top.firms - 3) * top.mean + second.firms * second.mean
        return significant(total / (top.firms - 3 + second.firms), 3)

    return with_classes(summary, split)


def _unrounded(summary):
    return with_classes(summary, lambda top, *rest: [top._replace(mean=top.mean + 0.25), *rest])


def _invented_link(job):
    return {"supplies": (*job.supplies[:-1], (*job.supplies[-1], len(job.nodes) - 1))}


def _omitted_answer(federation):
    entries = federation.entries
    return continued(federation, entries[: RECEIPT - 1], entries[RECEIPT:], recompute=False)


def _swapped(federation):
    study, north, south, *later = federation.entries
    return [study, south, north, *later]


def _repeated(federation):
    entries = federation.entries
    return [*entries[:SUMMARY], *entries[SUMMARY - 1 :]]


def _aborted(federation):
    entries = federation.entries[:DENSITY]
    abort = AbortV1(**fold.fold(entries).header(), round=2, reason="south has left")
    return [*entries, Entry.sign(abort, federation.coordinator.key)]


def _edited(entry):
    return replace(entry.envelope, payload=entry.envelope.payload.replace(b'"withheld":0', b'"withheld":1')).to_bytes()


def _without(field):
    return lambda payload: json.dumps({k: v for k, v in json.loads(payload).items() if k != field}).encode()


def forked(federation):
    """A second history, sound in itself, in which the summaries came in the other order."""
    study, north, south, *later = federation.entries
    return continued(federation, [study, south, north], later)


@dataclass(frozen=True)
class Defect:
    entry: int | None
    check: str
    about: str
    make: Callable
    """From the two-site federation: the files by name, or the entries."""

    def files(self, federation):
        made = self.make(federation)
        return made if isinstance(made, dict) else files_of(made)


def _change(number, check, about, change, recompute=True):
    return Defect(number, check, about, lambda federation: changed(federation, number, change, recompute))


def _payload(check, about, change):
    return Defect(SUMMARY, check, about, lambda federation: with_payload(federation, change))


def _file(check, about, content):
    return Defect(SUMMARY, check, about, lambda federation: with_file(federation, SUMMARY, content))


DEFECTS = {
    "stray-file": Defect(None, "files", "A file is no entry.", lambda f: files_of(f.entries) | {"notes.txt": b"Hi\n"}),
    "misnamed-file": Defect(
        CLOSING,
        "files",
        "The closing entry's file is named as an abort.",
        lambda f: {name.replace("closing", "abort"): data for name, data in files_of(f.entries).items()},
    ),
    "half-written": _file("envelope", "A file is cut short.", lambda entry: entry.envelope.to_bytes()[:300]),
    "duplicate-key": _payload("envelope", "A signed payload has a key twice.", lambda p: b'{"firms":3,' + p[1:]),
    "edited-payload": _file("signature", "A payload was edited after it was signed.", _edited),
    "signed-by-stranger": _file(
        "membership",
        "A summary is signed with a key that the study does not name.",
        lambda entry: Envelope.sign(entry.envelope.payload, keys.PrivateKey.generate()).to_bytes(),
    ),
    "later-version": _payload(
        "version", "A message is of version 2.", lambda p: p.replace(b'"protocol":1', b'"protocol":2')
    ),
    "extra-field": _payload("schema", "A summary has a field of its own.", lambda p: b'{"largest":7,' + p[1:]),
    "missing-field": _payload("schema", "A summary does not name its round.", _without("round")),
    "untrusted-key": Defect(STUDY, "trust", "The coordinator's key is not the trusted one.", lambda f: f.entries),
    "other-study": _change(SUMMARY, "study", "A summary names another study.", lambda m: {"study": "0" * 32}),
    "repeated-entry": Defect(SUMMARY + 1, "order", "A summary is there twice.", _repeated),
    "omitted-answer": Defect(CLOSING - 1, "order", "The coordinator closed without a receipt.", _omitted_answer),
    "swapped-entries": Defect(DENSITY_JOB, "history", "Two summaries have changed places.", _swapped),
    "unfinished": Defect(None, "complete", "There is no closing entry.", lambda f: f.entries[:-1]),
    "aborted": Defect(DENSITY + 1, "complete", "The coordinator aborted the study.", _aborted),
    "class-of-three": _change(SUMMARY, "disclosure", "A site released a size class of three firms.", class_of_three),
    "unrounded-amount": _change(SUMMARY, "disclosure", "A class's mean is not rounded.", _unrounded),
    "groups-do-not-add-up": _change(
        SUMMARY, "consistency", "A site has a firm more than its groups.", lambda m: {"firms": m.firms + 1}
    ),
    "falling-curve": _change(
        DENSITY,
        "consistency",
        "A site's first density sum is far above its second.",
        lambda m: {"sums": (m.sums[2], *m.sums[1:])},
    ),
    "other-deltas": _change(
        DENSITY_JOB,
        "replay",
        "The coordinator asked for other values of δ than the fold gives.",
        lambda m: {"deltas": tuple(1.01 * delta for delta in m.deltas)},
    ),
    "altered-delta": _change(
        FINE_GRAIN_JOB, "replay", "The coordinator issued a δ that is 0.01% off.", lambda m: {"delta": 1.0001 * m.delta}
    ),
    "invented-coarse-link": _change(FINE_GRAIN_JOB, "replay", "A coarse link that no site stated.", _invented_link),
    "narrowed-interval": _change(
        CLOSING,
        "replay",
        "The result's interval starts at δ.",
        lambda m: {"result": m.result.model_copy(update={"interval": (m.result.delta, m.result.interval[1])})},
    ),
    "receipt-for-other-job": _change(RECEIPT, "receipts", "A receipt names another job.", lambda m: {"job": "0" * 64}),
    "missing-sample": _change(RECEIPT, "receipts", "A receipt has too few samples.", lambda m: {"sample_links": ()}),
}
