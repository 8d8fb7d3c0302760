"""Where a study stands after some entries. Only the fold makes one."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fedrecon.protocol.messages import (
    Abort,
    Closing,
    Density,
    DensityJob,
    FineGrainJob,
    Job,
    Node,
    Receipt,
    Study,
    Summary,
)

ROW = Node(None, None)


@dataclass(frozen=True)
class DensityRound:
    job: DensityJob
    answers: Mapping[str, Density] = field(default_factory=dict)

    @property
    def complete(self) -> bool:
        return len(self.answers) == len(self.job.sites)


@dataclass(frozen=True)
class State:
    study: Study
    digests: tuple[str, ...]
    job_index: int = 0
    """Where the latest job stands in the transcript."""
    summaries: Mapping[str, Summary] = field(default_factory=dict)
    rounds: tuple[DensityRound, ...] = ()
    fine_grain: FineGrainJob | None = None
    receipts: Mapping[str, Receipt] = field(default_factory=dict)
    dropped: tuple[str, ...] = ()
    end: Closing | Abort | None = None

    @property
    def job(self) -> Job:
        return self.fine_grain or (self.rounds[-1].job if self.rounds else self.study)

    @property
    def job_digest(self) -> str:
        return self.digests[self.job_index]

    @property
    def active(self) -> tuple[str, ...]:
        """The sites that have not been dropped, sorted by name."""
        return tuple(name for name in self.study.names if name not in self.dropped)

    @property
    def waiting_for(self) -> tuple[str, ...]:
        if self.end is not None:
            return ()
        answered = self.receipts if self.fine_grain else self.rounds[-1].answers if self.rounds else self.summaries
        return tuple(name for name in self.active if name not in answered)

    def nodes(self) -> tuple[Node, ...]:
        """The coarse nodes: for each member its groups and then its unknown, and last ROW. Fixed after round 1."""
        nodes: list[Node] = []
        for name in self.study.names:
            groups = self.summaries[name].groups if name in self.summaries else ()
            nodes += [*(Node(name, group.name) for group in groups), Node(name, None)]
        return (*nodes, ROW)

    def sold_to(self, site: str, sites: tuple[str, ...]) -> dict[str, int]:
        """The links in the fit that `site` supplies, by the buyer's site, its own included.

        A block of links between two of `sites` is in the fit if the supplier's site released its count.
        """
        links = self.summaries[site].links
        counts = {site: links.within, **links.sold}
        return {name: count for name in sites if (count := counts.get(name)) is not None}
