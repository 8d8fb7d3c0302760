"""Which code is above a sector, and so which group a sector belongs to."""

from collections.abc import Container

from fedrecon.protocol.messages import OTHER
from fedrecon.protocol.settings import Classification

_SEPARATORS = ".-_ /"


def _parent(code: str, classification: Classification | None) -> str | None:
    if classification is not None and classification.parents:
        return classification.parents.get(code)
    shorter = code[:-1].rstrip(_SEPARATORS)
    return shorter if code[-1] in "0123456789" and len(shorter) >= 2 else None


def lineage(code: str, classification: Classification | None) -> list[str]:
    """The code, then each code above it, and last `other`.

    Without a table of parents, a code that ends in a digit loses it, down to two characters: 10.71, 10.7, 10.
    """
    codes = []
    current: str | None = code
    while current is not None and current != OTHER:
        codes.append(current)
        current = _parent(current, classification)
    return [*codes, OTHER]


def group_of(code: str, groups: Container[str], classification: Classification | None) -> str | None:
    """The group named by the sector's nearest ancestor, itself included. None if not even `other` is a group."""
    return next((name for name in lineage(code, classification) if name in groups), None)
