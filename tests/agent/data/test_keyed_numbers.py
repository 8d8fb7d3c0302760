"""The secret numbers behind the blur, against the same formulas worked out one number at a time."""

import hmac
import math

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from numpy.testing import assert_allclose

from fedrecon.agent.data import keyed_numbers

KEY = bytes(range(32))


def box_muller(words):
    u, v = (((word >> 12) + 0.5) / 2**52 for word in words)
    return math.sqrt(-2 * math.log(u)) * math.cos(2 * math.pi * v)


def test_a_tag_is_the_start_of_an_hmac():
    names = [b"", b"NL01", "Müller".encode() * 40]
    digests = [hmac.digest(KEY, b"firm\0" + name, "sha256") for name in names]
    true = [int.from_bytes(digest[:8], "little", signed=True) for digest in digests]
    assert keyed_numbers.tags(KEY, b"firm", names).tolist() == true
    assert keyed_numbers.tags(KEY, b"firm", []).tolist() == []


def test_each_block_gives_its_own_normal_number_however_the_blocks_are_batched(monkeypatch):
    monkeypatch.setattr(keyed_numbers, "_BLOCKS_AT_ONCE", 64)
    blocks = np.random.default_rng(0).integers(-(2**63), 2**63, (1000, 2))
    cipher = Cipher(algorithms.AES(KEY), modes.ECB()).encryptor()
    words = [np.frombuffer(cipher.update(block.astype("<i8").tobytes()), "<u8").tolist() for block in blocks]
    assert_allclose(keyed_numbers.normals(KEY, blocks), [box_muller(two) for two in words], rtol=0, atol=1e-14)


@pytest.mark.parametrize("compiled", [True, False])  # scripts/mutate cannot see into compiled code
def test_the_least_and_the_greatest_words_give_the_right_numbers_too(compiled):
    work_out = keyed_numbers._uniform_and_cosine if compiled else keyed_numbers._uniform_and_cosine.py_func
    ends = [0, 2**12, 3**39, 2**62, 2**63 - 1, 2**63, 2**64 - 1]
    pairs = [(first, second) for first in ends for second in ends]
    u, cosine = work_out(np.array(pairs, dtype=np.uint64).view(np.int64).ravel())
    assert_allclose(np.sqrt(-2 * np.log(u)) * cosine, [box_muller(two) for two in pairs], rtol=0, atol=1e-14)
