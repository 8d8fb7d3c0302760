"""Protocols 2 and 3, each as the object that the fold knows, and the little that anyone can check of an answer."""

import base64
from collections.abc import Iterator

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from fedrecon.errors import Violation
from fedrecon.protocol.masked.jobs import next_entry
from fedrecon.protocol.masked.messages import MESSAGES, ExchangeKey, VectorAnswer
from fedrecon.protocol.masked.overview import overview_of
from fedrecon.protocol.masked.state import FINE_GRAIN, KEYS, MaskedState
from fedrecon.protocol.state import Protocol

_ANY_SECRET = bytes(range(32))


def _key_fault(state: MaskedState, answer: ExchangeKey) -> str | None:
    """Why a site's public key would not give secret masks, or None if it would."""
    raw = base64.b64decode(answer.key)
    if int.from_bytes(raw, "little") >= 2**255 - 19:
        return "the key is not in its canonical form"
    try:  # RFC 7748, 6.1: a point of small order gives an all-zero secret with every key, and `cryptography` refuses it
        X25519PrivateKey.from_private_bytes(_ANY_SECRET).exchange(X25519PublicKey.from_public_bytes(raw))
    except ValueError:
        return "the key has small order, so anyone could compute its masks"
    holder = next((site for site, other in state.rounds[KEYS].answers.items() if other.key == answer.key), None)
    return holder and f"the key repeats that of {holder}"


def _answer_faults(state: MaskedState, answer: ExchangeKey | VectorAnswer) -> Iterator[Violation]:
    if isinstance(answer, ExchangeKey):
        fault = _key_fault(state, answer)
    else:
        found, wanted = len(answer.words), len(state.layout(answer.round))
        fault = None if found == wanted else f"the vector has {found:,} words, and the job asks for {wanted:,}"
    if fault:
        yield Violation("consistency", f"{answer.sender}: {fault}")


def _audit_notes(state: MaskedState) -> Iterator[str]:
    yield (
        "The answers are masked, so only their sums could be checked. Whether a site kept the disclosure rules, and "
        "gave true figures, only its own audit can show."
    )


def masked_protocol(version: int) -> Protocol[MaskedState]:
    return Protocol(
        messages=tuple(MESSAGES[version].values()),
        stages=dict(enumerate(("keys", "counts", "summary", "density", "fine_grain"))),
        drop_rounds=(FINE_GRAIN,),
        state=MaskedState,
        answer_faults=_answer_faults,
        due=next_entry,
        audit_faults=lambda state: iter(()),
        audit_notes=_audit_notes,
        overview=overview_of,
    )
