"""The digests that the coordinator's entries list, against the entries that are there.

Every later entry lists a defect again, so each is reported once. With no earlier finding, any difference is one.
"""

from collections.abc import Iterator, Sequence


class Chain:
    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        """Each authentic entry's number, by digest, in the transcript's order."""
        self._holes = False
        self._reported: set[str] = set()
        self._out_of_order = False

    def add_hole(self) -> None:
        """An entry was reported as unusable. It explains the digests that the next list has in excess."""
        self._holes = True

    def excuse(self, digest: str) -> None:
        """An entry was reported as out of place, so it is no news if a list lacks it."""
        self._reported.add(digest)

    def faults(self, history: Sequence[str]) -> Iterator[str]:
        listed = set(history)
        absent = [k for k, digest in enumerate(history) if digest not in self.numbers and digest not in self._reported]
        unlisted = [digest for digest in self.numbers if digest not in listed and digest not in self._reported]
        if absent and not self._holes:
            yield f"lists, in place {_some([k + 1 for k in absent])}, what the transcript does not hold before it"
        if unlisted:
            yield f"does not list entry {_some([self.numbers[digest] for digest in unlisted])}"
        self._reported.update(unlisted, (history[k] for k in absent))
        self._holes = False
        theirs, ours = ([d for d in digests if d not in self._reported] for digests in (history, self.numbers))
        if theirs != ours and not self._out_of_order:
            self._out_of_order = True
            moved = next((self.numbers[one] for one, other in zip(ours, theirs, strict=False) if one != other), None)
            yield f"lists the entries in another order, from entry {moved} on" if moved else "lists an entry twice"


def _some(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:10])) + (f" and {len(numbers) - 10} more" if len(numbers) > 10 else "")
