"""The masks that the gate adds, against protocols/v2/README.md."""

import base64
from types import SimpleNamespace

import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.algorithms import ChaCha20

from fedrecon.agent.data.study_secrets import StudySecrets
from fedrecon.agent.gate.masked.masks import masked
from fedrecon.errors import RefusedError
from fedrecon.protocol.masked.messages import ExchangeKey
from tests.agent.data.test_secrets import hkdf
from tests.agent.gate.masked_by_hand import STUDY, answer, masked_site, state_of

SECRETS = {
    name: X25519PrivateKey.from_private_bytes(name[0].encode() * 32) for name in ("east", "north", "south", "west")
}
KEYS = {
    name: ExchangeKey(
        study=STUDY, sender=name, job="0" * 64, key=base64.b64encode(key.public_key().public_bytes_raw()).decode()
    )
    for name, key in SECRETS.items()
}


def evidence(name):
    return SimpleNamespace(secrets=name and StudySecrets(SECRETS[name], b""))


@pytest.fixture
def state():
    state = state_of(masked_site([]))
    state.rounds[0].answers.update(KEYS)
    return state


def test_a_site_adds_the_stream_of_each_later_name_and_takes_off_that_of_each_earlier_one(state):
    plain = answer(state, links=[7, 9])

    def stream(*names):
        shared = SECRETS[names[0]].exchange(SECRETS[names[1]].public_key())
        key = hkdf(shared, "\0".join(["fedrecon mask 2", plain.job, *names]).encode())
        return np.frombuffer(
            Cipher(ChaCha20(key, bytes(16)), None).encryptor().update(bytes(8 * len(plain.words))), "<i8"
        )

    expected = plain.words - stream("east", "north") + stream("north", "south") + stream("north", "west")
    sent = masked(evidence("north"), state, plain)
    assert np.array_equal(sent.words, expected) and sent.model_copy(update={"vector": plain.vector}) == plain
    state.rounds[0].answers.clear()
    assert masked(evidence("north"), state, KEYS["north"]) == KEYS["north"]


@pytest.mark.parametrize("secret", ["south", None])
def test_nothing_is_masked_with_another_secret_than_the_one_announced(state, secret):
    for plain in (answer(state), KEYS["north"]):
        with pytest.raises(RefusedError, match=r"site north.*can mask nothing.*Nothing was sent"):
            masked(evidence(secret), state, plain)
