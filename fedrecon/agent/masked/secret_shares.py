"""Numbers that only this site can compute, and that come out the same when an answer is made again."""

import hmac


def secret_share(key: bytes, value: float, about: str = "") -> float:
    """A secret number from 0 to 1, by which `value` is to be moved. `about` tells apart the uses of one key.

    The number is the same whenever the value is the same to nine digits. So repeated studies cannot average it away.
    """
    return int.from_bytes(hmac.digest(key, f"{about}{value:.8e}".encode(), "sha256")[:6]) / 2**48


def secret_word(key: bytes, about: str) -> int:
    """A random word that is far from 0, so that the gate can tell it from a figure."""
    word = int.from_bytes(hmac.digest(key, f"word\0{about}".encode(), "sha256")[:8], signed=True)
    return word if abs(word) >= 2**32 else secret_word(key, f"{about}\0")
