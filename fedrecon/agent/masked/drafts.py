"""A site's part in a masked or a blurred study: its plain figures for each round.

The package's docstring explains the words, and lists what leaves in each round. A method here may give more figures
than are sent: the round's layout (`protocol/masked/layout.py`) picks the ones that go into the vector.
"""

import base64
import math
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
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.cached import cached_property
from fedrecon.model.embedding import SparseEmbedding
from fedrecon.model.order import starts_of
from fedrecon.model.sums.pairsum import links_curve
from fedrecon.protocol.masked import messages
from fedrecon.protocol.masked.layout import LARGEST_WORD, UNKNOWN_SHARE, Figures
from fedrecon.protocol.masked.sketches import sketches_of
from fedrecon.protocol.masked.state import COUNTS, DENSITY, FINE_GRAIN, KEYS, SUMMARY, MaskedState
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.messages import Answer


class MaskedDrafts(Drafts[MaskedState]):
    listings = staticmethod(listing.listings)
    amounts = staticmethod(stated.stated_amounts)
    margins = staticmethod(remarks.margins)

    @property
    def settings(self) -> MaskedSettings:
        return cast(MaskedSettings, self.local.study.settings)

    @cached_property
    def binned(self) -> SparseEmbedding:
        """2^b for each strength: the power of two nearest to its blurred size."""
        return rounded.binned_embedding(blurred_sizes(self.local))

    @cached_property
    def correction(self) -> float:
        """c, which takes out most of what blurring and rounding do to δ."""
        if (blur := self.local.blur_of_sizes) is None:
            return correction.masked_correction(self.local)
        return blurred_correction(self.local, blur, self.binned)

    @cached_property
    def rounded_sizes(self) -> SparseEmbedding:
        """c × 2^b for each strength. Only these sizes may meet other members' figures in a sum that leaves."""
        return rounded.binned_embedding(self.binned, self.correction)

    @cached_property
    def table(self) -> SiteTable:
        return site_table(self.local, self.settings)

    @cached_property
    def observed(self) -> tuple[Ints, Ints]:
        """By client: its number of links to buyers, and to suppliers, among all members' clients."""
        local = self.local
        among_members = np.flatnonzero((local.supplier_party != ROW_PARTY) & (local.buyer_party != ROW_PARTY))
        out, into = (
            np.bincount(end[among_members], minlength=len(local.party))
            for end in (local.network.supplier, local.network.buyer)
        )
        return out[local.clients], into[local.clients]

    def draft(self, state: MaskedState, notes: list[Note]) -> Answer:
        """The answer to the open job, not yet masked. Remarks for the site's operator are added to `notes`."""
        head: dict[str, Any] = {"study": state.study.study, "sender": self.local.name, "job": state.job_digest}
        secrets = cast(StudySecrets, self.secrets)
        number = state.job.round

        def vector(figures: Figures) -> str:
            layout = state.layout(number)
            if "amounts" in layout.words:  # in a blurred study the first density answer, and else the summary
                figures = {**figures, "amounts": self.table_amounts(state, secrets.noise, notes)}
            return messages.vector_text(layout.pack(figures))

        if number == KEYS:
            key = base64.b64encode(secrets.exchange.public_key().public_bytes_raw()).decode()
            return state.message(messages.ExchangeKey)(**head, key=key)
        if number == COUNTS:
            checks = cross_check_figures(self.table, secrets.noise) if isinstance(self.table, BlurredTable) else {}
            return state.message(messages.MaskedCounts)(**head, vector=vector({**self.counts, **checks}))
        self._require_own_part_in_sums(state)
        if number == SUMMARY:
            return state.message(messages.MaskedSummary)(**head, vector=vector(self.summary(state, notes)))
        if number == DENSITY:
            return state.message(messages.MaskedDensity)(**head, vector=vector(self.density(state)))
        receipt = self.receipt(state, secrets.noise)
        # The site's own files come from true sizes. They stay here, and only their salted digest leaves.
        true_degrees = self._degrees(state, self.local.embedding)
        digest = fine_grain.write_outputs(self.local, self.table, state, true_degrees, self.outputs, self.salt)
        return state.message(messages.MaskedReceipt)(**head, vector=vector(receipt), outputs=digest)

    def _require_own_part_in_sums(self, state: MaskedState) -> None:
        """Refuse if a count over all sites is below this site's own part of it.

        Amounts are never compared. Other members see a refusal, and could find an amount by choosing the sum.
        """
        own_and_total = [(own, state.counts[name]) for name, own in self.counts.items()]
        if state.job.round > SUMMARY:
            strengths_by_row = [
                np.bincount(row + 1, minlength=self.local.layers + 2)[1:]  # without row -1, which is not sent
                for row in sums.rows_of_strengths(self.local, state)
            ]
            own_and_total.append((np.array(strengths_by_row), state.summary["powers"][:, :, 0]))  # Σ b⁰ is a count
        if any((own > total).any() for own, total in own_and_total):
            raise RefusedError(
                "the study's sums are below this site's own part of them, so another member has sent false figures",
                place=f"site {self.local.name}",
                remedy="Nothing was sent. Ask the coordinator to abort the study.",
            )

    @cached_property
    def counts(self) -> Figures:
        """Round 1, apart from the cross-checks. These figures are exact.

        - `entries`, by side and layer: the number of strengths, which is that of the clients who trade there.
        - `capped`: the same, but at most k. Its sum tells whether k strengths stand outside any one site.
        - `clients`: their number by sector, with the unknown sector last.
        - `links`: the clients' links to buyers, and to suppliers, among all members' clients.
        - `unknown`: a flag, set if over 5% of the clients' purchases have a supplier of unknown sector.
        """
        local, network = self.local, self.local.network
        settings = self.settings
        strengths = np.array([np.diff(starts_of(side.strengths.layer, local.layers)) for side in local.added])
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
        """The site's part of each amount of the table, in the study's units. An amount that is not asked for is 0."""
        placed = self.table.placed(state.asked)
        notes[:0] = self.table.notes(placed)
        if self.settings.blurred and self.local.blur is not None:
            notes.append(blur_note(self.local.blur.key_name, of_table=True))
        return self.table.in_units(placed, noise)

    def summary(self, state: MaskedState, notes: list[Note]) -> Figures:
        """Round 2, from which everyone works out a *sketch* of each layer: invented sizes like the real ones.

        A row is a layer, or the class of small layers.

        - `powers`, by side, row and p: Σ b^p over the bins of the row's strengths. Small rows send fewer powers.
        - `suppliers`, by row, sent only where sizes count partners: about the sum of the clients' numbers of suppliers.
        """
        local = self.local
        sales_row, purchases_row = sums.rows_of_strengths(local, state)
        rows = local.layers + 1
        notes += remarks.size_notes([sales_row, purchases_row], local.layers)
        if (blur := local.blur_of_sizes) is not None:
            notes.append(blur_note(blur.key_name))
        powers = [
            sums.power_sums(self.binned.sales, sales_row, rows),
            sums.power_sums(self.binned.purchases, purchases_row, rows),
        ]
        suppliers = np.zeros(len(purchases_row))
        if local.by_links:
            suppliers = sums.bin_means(local.embedding.purchases, local.rules.min_firms)
        return {
            "powers": np.array(powers),
            "suppliers": np.rint(np.bincount(purchases_row + 1, suppliers, rows + 1)[1:]).astype(np.int64),
            **self.table.in_summary(),
        }

    def density(self, state: MaskedState) -> Figures:
        """Round 3. `sums` is this site's part of the expected number of links at each of the job's five δ, in tenths:

            F(x̂, ỹ) + F(x̃, ŷ) − F(x̃, ỹ) / S

        F is the expected number of links between two sets of sizes. x̂ and ŷ are the site's rounded sales and purchases,
        and x̃ and ỹ are the sketches. In the sum over the S sites, the sketches' error cancels to first order.
        """
        sketches = sketches_of(state)
        sites = len(state.study.sites)
        link = self.local.link
        own_curve = sums.density_curve(self.rounded_sizes, sketches)
        deltas = state.density_rounds[-1].job.deltas
        links = [own_curve.at(delta, link) - sketches.curve.at(delta, link) / sites for delta in deltas]
        largest = LARGEST_WORD / sites
        return {"sums": np.rint(np.clip(10 * np.array(links), -largest, largest)).astype(np.int64)}

    def receipt(self, state: MaskedState, noise: bytes) -> Figures:
        """Round 4: how well the fitted model gives the clients' numbers of partners, which it expects by rounded sizes.

        - `degrees`: histograms of the clients, by direction (buyers, suppliers), kind (observed, expected) and bin.
        - `residuals`: Σ (observed − expected partners)² over the clients, times a secret factor from 1 to 1.2. The
          interval of δ follows from it.
        """
        local = self.local
        within_site = links_curve(rounded.weighted(self.rounded_sizes, sketches_of(state).weight))
        rounded.require_plausible(local, within_site.at(cast(float, state.delta), local.link))
        out, into = self._degrees(state, self.rounded_sizes)
        squares = float(np.sum((out.observed + into.observed - out.expected - into.expected) ** 2))
        squares = min(squares * (1 + 0.2 * secret_share(noise, squares)), LARGEST_WORD / len(state.study.sites))

        def histogram(degrees: Ints | Floats) -> Ints:
            return sums.degree_bins(degrees, self.settings.degree_edges, local.rules.min_firms)

        histograms = [[histogram(side.observed), histogram(side.expected)] for side in (out, into)]
        return {"degrees": np.array(histograms), "residuals": np.array([math.ceil(squares)])}

    def _degrees(self, state: MaskedState, sizes: SparseEmbedding) -> tuple[ClientDegrees, ClientDegrees]:
        """The clients' numbers of buyers, and of suppliers: as observed, and as expected from `sizes`."""
        expected = sums.expected_degrees(sizes, sketches_of(state), cast(float, state.delta), self.local.link)
        out, into = (
            ClientDegrees(observed=seen, covered=seen, expected=by_firm[self.local.clients])
            for seen, by_firm in zip(self.observed, expected, strict=True)
        )
        return out, into

    def degrees(self, state: MaskedState) -> tuple[ClientDegrees, ClientDegrees] | None:
        return self._degrees(state, self.local.embedding) if state.job.round == FINE_GRAIN else None

    def remote_groups(self, state: MaskedState) -> tuple[Ints, list[RemoteGroup | None]] | None:
        return fine_grain.remote_groups(self.local, self.table, state) if state.has_table else None
