"""Draw samples to files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

from fedrecon.api.results import Sample
from fedrecon.errors import InputError
from fedrecon.model.draws import as_seed
from fedrecon.progress import Progress
from fedrecon.tables import SUFFIXES, write_table


class Sampler(Protocol):
    def sample(self, *, seed: int) -> Sample: ...


def write_samples(ensemble: Sampler, out: Path, seed: int, count: int, progress: Progress) -> list[dict[str, Any]]:
    """One sample to `out`; or several, from `seed` up, each to `out` with its seed added to the name."""
    as_seed(seed + count - 1)
    written = []
    for each in range(seed, seed + count):
        path = out if count == 1 else beside(out, f"{each:0{len(str(seed + count - 1))}}")
        with progress.step(f"Drawing {path}"):
            sample = ensemble.sample(seed=each)
            write_table(sample.to_arrow(), path)
        written.append({"file": path, "seed": each, "links": len(sample.amount), "flow": float(sample.amount.sum())})
    return written


def require_apart(outputs: Iterable[Path], inputs: Iterable[Path | None]) -> None:
    """Refuse to write over a file that is being read."""
    read = {path.resolve() for path in inputs if path is not None}
    for path in outputs:
        if path.resolve() in read:
            raise InputError(
                "is an input of this command, and would be lost", place=str(path), remedy="Write to another name."
            )


def beside(path: Path, tag: str) -> Path:
    """`links.csv.gz` with the tag `7` is `links-7.csv.gz`."""
    length = max(len(suffix) for suffix in SUFFIXES if path.name.lower().endswith(suffix))
    return path.with_name(f"{path.name[:-length]}-{tag}{path.name[-length:]}")
