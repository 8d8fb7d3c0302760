"""Where a study of protocol 1 stands."""

import math
from collections.abc import Mapping

from fedrecon.protocol.open.messages import Density, DensityJob, FineGrainJob, Node, Receipt, Summary
from fedrecon.protocol.search import Miss, Root, locate
from fedrecon.protocol.state import Round, State

ROW = Node(None, None)


class OpenState(State):
    @property
    def summaries(self) -> Mapping[str, Summary]:
        return self.rounds[0].answers

    @property
    def density_rounds(self) -> tuple[Round[DensityJob, Density], ...]:
        return tuple(one for one in self.rounds if one.job.round == 2)

    @property
    def fine_grain(self) -> FineGrainJob | None:
        return self.job if isinstance(self.job, FineGrainJob) else None

    @property
    def receipts(self) -> Mapping[str, Receipt]:
        return self.rounds[-1].answers if self.fine_grain else {}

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


def observed_links(state: OpenState, sites: tuple[str, ...]) -> int:
    return sum(sum(state.sold_to(site, sites).values()) for site in sites)


def added_sums(done: Round[DensityJob, Density]) -> list[float]:
    return [math.fsum(column) for column in zip(*(answer.sums for answer in done.answers.values()), strict=True)]


def root_of(done: Round[DensityJob, Density]) -> Root | Miss | None:
    return locate(done.job.deltas, added_sums(done), sum(answer.links for answer in done.answers.values()))
