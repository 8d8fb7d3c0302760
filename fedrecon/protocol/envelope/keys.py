"""Ed25519 keys: their text form, their fingerprints and their files."""

import base64
import hashlib
import re
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from fedrecon.errors import InputError
from fedrecon.storage.files import write_bytes

PrivateKey = Ed25519PrivateKey

_PRIME = 2**255 - 19
_ORDER_8_Y = 0x05FC536D880238B13933C6D305ACDFD5F098EFF289F4C345B027B2C28F95E826
_SMALL_ORDER_Y = frozenset({1, _PRIME - 1, 0, _ORDER_8_Y, _PRIME - _ORDER_8_Y})
"""The y coordinates of the curve's eight points of small order: one of order 1, one of 2, two of 4 and four of 8."""


def public_text(key: PrivateKey) -> str:
    """The 32 bytes of the public key, in base64."""
    return base64.b64encode(key.public_key().public_bytes_raw()).decode()


def public_key(text: str) -> Ed25519PublicKey:
    return Ed25519PublicKey.from_public_bytes(base64.b64decode(text))


def has_small_order(text: str) -> bool:
    """Whether anyone can sign under this public key, with no private key. `cryptography` accepts such keys.

    A key is y in 255 bits, and then the sign of x. The sign is ignored and y is reduced, so that the non-canonical
    encodings of these points are found too.
    """
    y = int.from_bytes(base64.b64decode(text), "little") % 2**255
    return y % _PRIME in _SMALL_ORDER_Y


def fingerprint(text: str) -> str:
    """SHA-256 of the public key's 32 bytes, in hex. It is also the key's id in an envelope."""
    return hashlib.sha256(base64.b64decode(text)).hexdigest()


def save_key(path: Path, key: PrivateKey, passphrase: str | None = None) -> None:
    """Write PKCS #8 PEM that only its owner can read."""
    encryption = (
        serialization.BestAvailableEncryption(passphrase.encode()) if passphrase else serialization.NoEncryption()
    )
    pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)
    write_bytes(path, pem, private=True)


def load_key(path: Path, passphrase: str | None = None) -> PrivateKey:
    try:
        pem = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"the private key cannot be read ({error.strerror})", place=str(path), remedy="Restore it from a backup."
        ) from None
    encrypted = b"ENCRYPTED" in pem
    try:
        key = serialization.load_pem_private_key(pem, passphrase.encode() if encrypted and passphrase else None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if isinstance(key, PrivateKey):
        return key
    if encrypted:
        raise InputError(
            "the passphrase is wrong" if passphrase else "the private key needs its passphrase",
            place=str(path),
            remedy="Give it with --passphrase-file, or in FEDRECON_PASSPHRASE.",
        )
    raise InputError("this is no Ed25519 private key", place=str(path), remedy="Restore it from a backup.")


def typed_fingerprint(text: str, place: str = "--trust") -> str:
    """A fingerprint as someone typed or pasted it."""
    digits = re.sub(r"[\s:]", "", text).lower()
    if not re.fullmatch(r"[0-9a-f]{64}", digits):
        raise InputError(
            f"{text[:80]!r} is no fingerprint",
            place=place,
            remedy="Give all 64 hexadecimal digits of the fingerprint.",
        )
    return digits
