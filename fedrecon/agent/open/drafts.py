"""A site's part in protocol 1."""

from functools import partial

import numpy as np

from fedrecon.agent.drafting.closeness import Amounts
from fedrecon.agent.drafting.drafts import Drafts, RemoteGroup
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.output_tables import ClientDegrees
from fedrecon.agent.home.release_log import Note
from fedrecon.agent.open.coarse import CoarseLinks, coarse_links
from fedrecon.agent.open.degrees import client_degrees, count_by_bin, squared_residuals
from fedrecon.agent.open.density import answer_density, density_sums, plan_stand_in
from fedrecon.agent.open.listing import listings
from fedrecon.agent.open.margins import margins
from fedrecon.agent.open.receipt import receipt_of, write_outputs
from fedrecon.agent.open.summary.amounts import summary_amounts
from fedrecon.agent.open.summary.draft import summarise
from fedrecon.model.arrays import Ints
from fedrecon.protocol.messages import Answer, AnyMessage
from fedrecon.protocol.open.messages import Density, Node, Receipt, Summary
from fedrecon.protocol.open.rounding import SUM_DIGITS, power_of_two_above
from fedrecon.protocol.open.state import OpenState


class OpenDrafts(Drafts[OpenState]):
    listings, margins = staticmethod(listings), staticmethod(margins)
    _coarse: CoarseLinks | None = None

    @staticmethod
    def amounts(summary: Summary, local: EmbeddedSite | None, state: object) -> Amounts:
        return summary_amounts(summary, local)

    def coarse(self, state: OpenState) -> CoarseLinks:
        """For any state after round 1. The coarse nodes are fixed by then, so this is worked out once."""
        if self._coarse is None:
            self._coarse = coarse_links(self.rounded, state)
        return self._coarse

    def draft(self, state: OpenState, notes: list[Note]) -> Answer:
        if (job := state.fine_grain) is not None:
            keep = partial(write_outputs, self.local, state, self.coarse(state), job, self.outputs, self.salt)
            return receipt_of(self.rounded, state, self.coarse(state), job, keep)
        if state.density_rounds:
            return answer_density(self.rounded, state, self.coarse(state), notes)
        return summarise(self.local, state.job_digest, notes)

    def degrees(self, state: OpenState) -> tuple[ClientDegrees, ClientDegrees] | None:
        job = state.fine_grain
        return client_degrees(self.local, state, job) if job and self.local.name in job.sites else None

    def remote_groups(self, state: OpenState) -> tuple[Ints, list[RemoteGroup | None]] | None:
        others = state.summaries.keys() - {self.local.name}
        if not 0 < len(others) < len(state.summaries) or state.study.settings.scope == "within":
            return None
        groups = {}
        for site in others:
            for group in state.summaries[site].groups:
                total, cells = group.purchases.total, {name: cell.value for name, cell in group.purchases.cells.items()}
                groups[Node(site, group.name)] = RemoteGroup(group.firms, total.value if total else 0.0, cells)
        return coarse_links(self.local, state).node_of_firm, [groups.get(node) for node in state.nodes()]

    def from_true_sizes(self, state: OpenState, answer: AnyMessage) -> bool:
        if isinstance(answer, Density):
            true = density_sums(self.local, state, plan_stand_in(self.local, state))
            return np.allclose(
                answer.sums, true, rtol=10 ** (1 - SUM_DIGITS), atol=0
            )  # it may round the other way here
        if not isinstance(answer, Receipt) or state.fine_grain is None:
            return False
        out, into = client_degrees(self.local, state, state.fine_grain)
        return (
            answer.out_degrees == count_by_bin(out, answer.out_degrees.edges)
            and answer.in_degrees == count_by_bin(into, answer.in_degrees.edges)
            and answer.squared_residuals == power_of_two_above(squared_residuals(out, into))
        )
