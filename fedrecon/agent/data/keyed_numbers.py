"""Secret numbers that follow from a key and a name alone. `blur.py` makes its factors from them."""

import math
from collections.abc import Iterable

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.ciphers.modes import ECB
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.hmac import HMAC

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.jit import kernel

_BLOCKS_AT_ONCE = 2**15  # few enough to stay in the processor's cache
_SINE_SERIES = tuple(1 / math.factorial(power) for power in range(21, 0, -2))


def tags(key: bytes, kind: bytes, names: Iterable[bytes]) -> Ints:
    """A secret 64-bit number for each name: the start of the HMAC of `kind`, a zero byte and the name."""
    keyed = HMAC(key, SHA256())  # copying a keyed state is three times as fast as keying a new one
    keyed.update(kind + b"\0")
    digests = bytearray()
    for name in names:
        mac = keyed.copy()
        mac.update(name)
        digests += mac.finalize()
    return np.frombuffer(digests, "<i8")[::4].copy()  # the first of each digest's four words


def normals(key: bytes, blocks: Ints) -> Floats:
    """A standard normal number for each row of two words, by Box and Muller's formula √(-2 ln u) cos 2πv.

    AES on a single block serves as a pseudorandom function, as it does in counter mode. Nothing is being encrypted.
    """
    cipher, z = Cipher(AES(key), ECB()).encryptor(), np.empty(len(blocks))
    for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
        rows = slice(start, start + _BLOCKS_AT_ONCE)
        bits = np.frombuffer(cipher.update(blocks[rows].astype("<i8", copy=False).tobytes()), "<i8")
        u, cosine = _uniform_and_cosine(bits)
        z[rows] = np.sqrt(-2 * np.log(u)) * cosine
    return z


@kernel
def _uniform_and_cosine(bits: Ints) -> tuple[Floats, Floats]:
    """u and cos 2πv for each two words. u and v lie strictly between 0 and 1, and take a word's upper 52 bits.

    cos 2πv is sin x for an x within π/2 of 0, where the series is exact to a few roundings. Unlike `np.cos`, this loop
    takes several numbers at a time.
    """
    u, cosine = np.empty(len(bits) // 2), np.empty(len(bits) // 2)
    for k in range(len(u)):
        u[k] = (((bits[2 * k] >> 12) & (2**52 - 1)) + 0.5) / 2.0**52
        v = (((bits[2 * k + 1] >> 12) & (2**52 - 1)) + 0.5) / 2.0**52
        x, series = 2 * np.pi * (abs(v - 0.5) - 0.25), 0.0
        for term in _SINE_SERIES:
            series = term - x * x * series
        cosine[k] = x * series
    return u, cosine
