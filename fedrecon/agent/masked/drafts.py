"""A site's part in a masked study: its plain figures for each round."""

import base64
import math
from functools import cached_property
from typing import Any, cast

import numpy as np

from fedrecon.agent.data.site_network import ROW_PARTY
from fedrecon.agent.data.study_secrets import StudySecrets
from fedrecon.agent.drafting import rounded
from fedrecon.agent.drafting.drafts import Drafts, RemoteGroup
from fedrecon.agent.drafting.output_tables import ClientDegrees
from fedrecon.agent.home.blur_key import blur_note
from fedrecon.agent.home.release_log import Note
from fedrecon.agent.masked import correction, fine_grain, listing, remarks, stated, sums
from fedrecon.agent.masked.blurred_correction import blurred_correction
from fedrecon.agent.masked.blurred_sizes import blurred_sizes
from fedrecon.agent.masked.blurred_table import BlurredTable
from fedrecon.agent.masked.cross_checks import cross_check_figures
from fedrecon.agent.masked.policies import site_table
from fedrecon.agent.masked.secret_shares import secret_share
from fedrecon.agent.masked.table import SiteTable
from fedrecon.errors import RefusedError
from fedrecon.model.arrays import Ints
from fedrecon.model.embedding import SparseEmbedding
from fedrecon.model.sums.pairsum import links_curve
from fedrecon.protocol.masked import messages
from fedrecon.protocol.masked.layout import LARGEST_WORD, UNKNOWN_SHARE, Figures
from fedrecon.protocol.masked.sketches import sketches_of
from fedrecon.protocol.masked.state import COUNTS, DENSITY, FINE_GRAIN, KEYS, SUMMARY, MaskedState
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.messages import Answer


class MaskedDrafts(Drafts[MaskedState]):
    listings, amounts = staticmethod(listing.listings), staticmethod(stated.stated_amounts)
    margins = staticmethod(remarks.margins)

    @property
    def settings(self) -> MaskedSettings:
        return cast(MaskedSettings, self.local.study.settings)

    @cached_property
    def binned(self) -> SparseEmbedding:
        """The power of two nearest to each blurred size."""
        return rounded.binned_embedding(blurred_sizes(self.local))

    @cached_property
    def correction(self) -> float:
        if (blur := self.local.blur_of_sizes) is None:
            return correction.masked_correction(self.local)
        return blurred_correction(self.local, blur, self.binned)

    @cached_property
    def rounded_sizes(self) -> SparseEmbedding:
        return rounded.binned_embedding(self.binned, self.correction)

    @cached_property
    def table(self) -> SiteTable:
        return site_table(self.local, self.settings)

    @cached_property
    def observed(self) -> tuple[Ints, Ints]:
        """By client: its buyers, and its suppliers, among all members' clients."""
        local, inside = self.local, (self.local.supplier_party != ROW_PARTY) & (self.local.buyer_party != ROW_PARTY)
        out, into = (
            np.bincount(end[inside], minlength=len(local.party))
            for end in (local.network.supplier, local.network.buyer)
        )
        return out[local.clients], into[local.clients]

    def draft(self, state: MaskedState, notes: list[Note]) -> Answer:
        head: dict[str, Any] = {"study": state.study.study, "sender": self.local.name, "job": state.job_digest}
        secrets, number = cast(StudySecrets, self.secrets), state.job.round

        def vector(figures: Figures) -> str:
            parts = state.layout(number)
            if "amounts" in parts.words:
                figures = {**figures, "amounts": self.table_amounts(state, secrets.noise, notes)}
            return messages.vector_text(parts.pack(figures))

        if number == KEYS:
            key = base64.b64encode(secrets.exchange.public_key().public_bytes_raw()).decode()
            return state.message(messages.ExchangeKey)(**head, key=key)
        if number == COUNTS:
            checks = cross_check_figures(self.table, secrets.noise) if isinstance(self.table, BlurredTable) else {}
            return state.message(messages.MaskedCounts)(**head, vector=vector({**self.counts, **checks}))
        self._require_room(state)
        if number == SUMMARY:
            return state.message(messages.MaskedSummary)(**head, vector=vector(self.summary(state, notes)))
        if number == DENSITY:
            return state.message(messages.MaskedDensity)(**head, vector=vector(self.density(state)))
        receipt, degrees = self.receipt(state, secrets.noise), self._degrees(state, self.local.embedding)
        outputs = fine_grain.write_outputs(self.local, self.table, state, degrees, self.outputs, self.salt)
        return state.message(messages.MaskedReceipt)(**head, vector=vector(receipt), outputs=outputs)

    def _require_room(self, state: MaskedState) -> None:
        """Only counts are compared. A refusal is an answer too, so it may not depend on an amount."""
        pairs = [(own, state.counts[name]) for name, own in self.counts.items()]
        if state.job.round > SUMMARY:
            added = [
                np.bincount(row + 1, minlength=self.local.layers + 2)[1:]
                for row in sums.rows_of_strengths(self.local, state)
            ]
            pairs.append((np.array(added), state.summary["powers"][:, :, 0]))
        if any((own > total).any() for own, total in pairs):
            raise RefusedError(
                "the study's sums are below this site's own part of them, so another member has sent false figures",
                place=f"site {self.local.name}",
                remedy="Nothing was sent. Ask the coordinator to abort the study.",
            )

    @cached_property
    def counts(self) -> Figures:
        local, network, settings = self.local, self.local.network, self.settings
        strengths = np.array([np.diff(side.layer_starts) for side in (local.sales, local.purchases)])
        bought = network.amount * (local.buyer_party == local.own)
        unknown = bought[network.sector[network.supplier] < 0].sum() > UNKNOWN_SHARE * bought.sum()
        sectors = len(settings.sectors) + 1
        return {
            "entries": strengths,
            "capped": np.minimum(strengths, settings.rules.min_firms),
            "clients": np.bincount(network.sector[local.clients] % sectors, minlength=sectors),
            "links": np.array([degrees.sum() for degrees in self.observed]),
            "unknown": np.array([unknown and settings.layers_are_sectors]),
            **self.table.in_counts(),
        }

    def table_amounts(self, state: MaskedState, noise: bytes, notes: list[Note]) -> Ints:
        placed = self.table.placed(state.asked)
        notes[:0] = self.table.notes(placed)
        if self.settings.blurred and self.local.blur is not None:
            notes.append(blur_note(self.local.blur.key_name, of_table=True))
        return self.table.in_units(placed, noise)

    def summary(self, state: MaskedState, notes: list[Note]) -> Figures:
        binned, rows, count = self.binned, sums.rows_of_strengths(self.local, state), self.local.layers + 1
        notes += remarks.size_notes(rows, self.local.layers)
        if (blur := self.local.blur_of_sizes) is not None:
            notes.append(blur_note(blur.key_name))
        suppliers = np.zeros(len(rows[1]))
        if self.local.by_links:
            suppliers = sums.bin_means(self.local.purchases.strengths, self.local.rules.min_firms)
        return {
            "powers": np.array(
                [sums.power_sums(*side, count) for side in zip((binned.sales, binned.purchases), rows, strict=True)]
            ),
            "suppliers": np.rint(np.bincount(rows[1] + 1, suppliers, count + 1)[1:]).astype(np.int64),
            **self.table.in_summary(),
        }

    def density(self, state: MaskedState) -> Figures:
        """Over all sites the sketches' first-order error cancels: true sizes meet them once on each side, less once."""
        sketches, sites, link = sketches_of(state), len(state.study.sites), self.local.link
        curve, most = sums.density_curve(self.rounded_sizes, sketches), LARGEST_WORD / sites
        values = [
            curve.at(at, link) - sketches.curve.at(at, link) / sites for at in state.density_rounds[-1].job.deltas
        ]
        return {"sums": np.rint(np.clip(10 * np.array(values), -most, most)).astype(np.int64)}

    def receipt(self, state: MaskedState, noise: bytes) -> Figures:
        local, edges, least = self.local, self.settings.degree_edges, self.local.rules.min_firms
        within = links_curve(rounded.weighted(self.rounded_sizes, sketches_of(state).weight))
        rounded.require_plausible(local, within.at(cast(float, state.delta), local.link))
        out, into = self._degrees(state, self.rounded_sizes)
        squares = float(np.sum((out.observed + into.observed - out.expected - into.expected) ** 2))
        squares = min(squares * (1 + 0.2 * secret_share(noise, squares)), LARGEST_WORD / len(state.study.sites))
        bins = [[sums.degree_bins(one, edges, least) for one in (side.observed, side.expected)] for side in (out, into)]
        return {"degrees": np.array(bins), "residuals": np.array([math.ceil(squares)])}

    def _degrees(self, state: MaskedState, sizes: SparseEmbedding) -> tuple[ClientDegrees, ClientDegrees]:
        expected = sums.expected_degrees(sizes, sketches_of(state), cast(float, state.delta), self.local.link)
        out, into = (
            ClientDegrees(seen, seen, one[self.local.clients])
            for seen, one in zip(self.observed, expected, strict=True)
        )
        return out, into

    def degrees(self, state: MaskedState) -> tuple[ClientDegrees, ClientDegrees] | None:
        return self._degrees(state, self.local.embedding) if state.job.round == FINE_GRAIN else None

    def remote_groups(self, state: MaskedState) -> tuple[Ints, list[RemoteGroup | None]] | None:
        return fine_grain.remote_groups(self.local, self.table, state) if state.has_table else None
