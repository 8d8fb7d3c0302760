"""Pairwise masks, after Bonawitz et al. (2017), with no recovery from drop-outs. They cancel in the sum."""

import base64

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.algorithms import ChaCha20
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from fedrecon.agent.gate.evidence import Evidence
from fedrecon.errors import RefusedError
from fedrecon.protocol.masked.messages import ExchangeKey, VectorAnswer, Words, vector_text
from fedrecon.protocol.masked.state import KEYS, MaskedState


def pair_stream(secret: X25519PrivateKey, other_key: str, job: str, names: tuple[str, str], words: int) -> Words:
    """Random words that only these two sites can compute. Each cipher key serves one job, so the nonce can be zero."""
    shared = secret.exchange(X25519PublicKey.from_public_bytes(base64.b64decode(other_key)))  # refuses all zeros
    info = "\0".join(("fedrecon mask 2", job, *sorted(names))).encode()
    cipher = Cipher(ChaCha20(HKDF(SHA256(), 32, None, info).derive(shared), bytes(16)), None)
    return np.frombuffer(cipher.encryptor().update(bytes(8 * words)), "<i8")


def masked(site: Evidence, state: MaskedState, answer: ExchangeKey | VectorAnswer) -> ExchangeKey | VectorAnswer:
    name = answer.sender
    keys = state.rounds[KEYS].answers
    stated = answer.key if isinstance(answer, ExchangeKey) else keys[name].key
    if site.secrets is None or site.secrets.exchange.public_key().public_bytes_raw() != base64.b64decode(stated):
        raise RefusedError(
            "its snapshot, mask seed or key is not the one behind its first answer, so it can mask nothing",
            place=f"site {name}",
            remedy="Nothing was sent. Restore the study's folder from a backup, or ask for a new study.",
        )
    if isinstance(answer, ExchangeKey):
        return answer
    words = answer.words.copy()
    for other in state.study.names:
        if other != name:
            stream = pair_stream(site.secrets.exchange, keys[other].key, answer.job, (name, other), len(words))
            words += stream if name < other else -stream
    return answer.model_copy(update={"vector": vector_text(words)})
