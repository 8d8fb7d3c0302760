"""Everything that a transcript says about amounts, as linear equations in the amounts of the true network's links.

Nothing here comes from the agent's code. The attacker is given more than any has: which firms are in which class and
cell, every link, unrounded values, and each density sum's gradient as if sizes were not rounded, with
that of the site's correction c. Each equation is held to the released value.
"""

import numpy as np
import pytest

from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.open.classes import class_sizes
from fedrecon.protocol.open.messages import Density, Receipt, Summary
from fedrecon.protocol.settings import group_of
from tests import oracle

HEADER = {"protocol", "study", "sender", "job", "kind", "round"}
FIELDS = {
    Summary: {"groups", "sales", "purchases", "firms", "links", "within_delta"},
    Density: {"sums", "links", "stood_in", "stood_in_complete", "sells_to", "buys_from"},
    Receipt: {"outputs", "sample_links", "skipped_blocks", "out_degrees", "in_degrees", "squared_residuals"},
}
"""The fields that were thought about. Of the rest, none holds an amount."""


class Equations:
    def __init__(self, economy, state):
        for kind, fields in FIELDS.items():
            assert set(kind.model_fields) == HEADER | fields
        self.economy, self.state, self.settings = economy, state, state.study.settings
        self.site = np.array([*economy.sites, ""])[economy.site]
        self.sector = np.array(economy.sectors)[economy.sector]
        self.layer = self.sector[economy.supplier] if self.settings.striped else np.full(len(economy.amount), "all")
        self.ends = {"sales": (economy.supplier, economy.buyer), "purchases": (economy.buyer, economy.supplier)}
        rows = [row for site in state.summaries for side in SIDES for row in self._summary_rows(site, side)]
        rows += [
            row for done in state.density_rounds for site in done.answers for row in self._density_rows(site, done)
        ]
        self.rows = np.array(rows, dtype=float)

    def strengths(self, site, side, layer):
        """By firm: what each client of the site sells, or buys, in a layer."""
        near = self.ends[side][0]
        return np.bincount(
            near, self.economy.amount * (self.site[near] == site) * (self.layer == layer), len(self.site)
        )

    def _held(self, links, side, firms, value):
        assert len(set(self.ends[side][0][links])) == firms
        assert self.economy.amount[links].sum() == pytest.approx(value, rel=0.0051)
        return links

    def _summary_rows(self, site, side):
        summary, (near, far) = self.state.summaries[site], self.ends[side]
        for layer, classes in summary.classes(side).layers.items():
            ranked = np.argsort(-self.strengths(site, side, layer), kind="stable")
            for members, (firms, mean) in zip(np.split(ranked, np.cumsum([c.firms for c in classes])), classes):  # noqa: B905
                yield self._held(np.isin(near, members) & (self.layer == layer), side, firms, firms * mean)
        names = {group.name for group in summary.groups}
        group_of_firm = np.array([group_of(code, names, None) or "" for code in self.sector])
        for group in summary.groups:
            flows, links = group.side(side), ((self.site == site) & (group_of_firm == group.name))[near]
            parts = [(links & (self.layer == layer), cell) for layer, cell in flows.cells.items()]
            parts += [(links, flows.total), (links & ~np.isin(self.layer, list(flows.cells)), flows.rest)]
            parts += [(links & (self.site[far] == ""), flows.row)]
            yield from (self._held(part, side, *amount) for part, amount in parts if amount is not None)

    def _classes(self, sites, side, layer):
        found = [self.state.summaries[site].classes(side).layers.get(layer) for site in sites]
        pairs = [(np.zeros(0), np.zeros(0)), *(class_sizes(classes) for classes in found if classes)]
        return [np.concatenate(part) for part in zip(*pairs, strict=True)]

    def _block_weights(self, site, done, buyers):
        """How often each layer's within-site block is in the sum: once, and more where it stands in."""
        summary, supplier, buyer = self.state.summaries[site], self.economy.supplier, self.economy.buyer
        sold = self.site[supplier] == site
        inside = sold & (self.site[buyer] == site)
        dark = np.zeros(len(sold), dtype=bool)
        for other in buyers:
            shown = [*summary.sales.layers, *self.state.summaries[other].purchases.layers]
            dark |= sold & (self.site[buyer] == other) & ~np.isin(self.layer, shown)
        counts = {a: ((dark & (self.layer == a)).sum(), (inside & (self.layer == a)).sum()) for a in set(self.layer)}
        left = (
            (summary.links.within or 0) + sum(summary.links.sold[other] for other in buyers) - done.answers[site].links
        )
        thin = (sum(across for across, within in counts.values() if within < 10) - left) / max(inside.sum(), 1)
        base = (summary.links.within is not None) + thin
        return {a: base + (across / within if within >= 10 else 0) for a, (across, within) in counts.items()}

    def _density_rows(self, site, done):
        counted = {name: summary.links.sold for name, summary in self.state.summaries.items()}
        buyers = [other for other in done.job.sites if counted[site].get(other) is not None]
        suppliers = [other for other in done.job.sites if counted[other].get(site) is not None]
        clients, invariant = np.flatnonzero(self.site == site), self.settings.invariant
        deltas = np.array(done.job.deltas)[:, None, None]

        def pairs(x, y, weight):
            """At each δ: the sum, and its derivatives in each x and in each y."""
            z = deltas * x[:, None] * y
            chance, slope = (-np.expm1(-z), np.exp(-z)) if invariant else (z / (1 + z), (1 + z) ** -2.0)
            slope = slope * weight * deltas
            return (chance * weight).sum((1, 2)), slope @ y, x @ slope

        weights, total, rows = self._block_weights(site, done, buyers), 0.0, np.zeros((6, len(self.layer)))
        true = [np.column_stack([self.strengths(site, side, layer)[clients] for layer in weights]) for side in SIDES]
        links = np.sum((self.site[self.economy.supplier] == site) & (self.site[self.economy.buyer] == site))
        rounded = oracle.rounded(*true, links, "invariant" if invariant else "gravity", self.settings.rules.min_firms)
        apart = 1 - np.eye(len(clients))
        for a, (layer, weight) in enumerate(weights.items()):
            (m, ys), (n, xs) = self._classes(buyers, "purchases", layer), self._classes(suppliers, "sales", layer)
            own_counts, own_sizes = self._classes([site], "sales", layer)
            x, y = (side[:, a] for side in rounded)
            total += pairs(x, y, weight * apart)[0] + pairs(x, ys, m)[0] + pairs(xs, y, n[:, None])[0]
            total -= pairs(own_sizes, ys, own_counts[:, None] * m)[0]
            x, y = (side[:, a] for side in true)
            inside, across = pairs(x, y, apart), (pairs(x, ys, m)[1], pairs(xs, y, n[:, None])[2])
            for side, within, beyond in zip(SIDES, inside[1:], across, strict=True):
                by_firm = np.zeros((6, len(self.site)))
                by_firm[:, clients] = np.vstack([weight * within + beyond, within[2]])
                rows += by_firm[:, self.ends[side][0]] * (self.layer == layer)
        assert done.answers[site].sums == pytest.approx(total, rel=5.1e-5)
        return rows

    def _targets(self, unknown):
        """Each client's sales and purchases, by layer and in all, and what they are called."""
        targets = {}
        for side, (near, _) in self.ends.items():
            for column, link in enumerate(np.flatnonzero(unknown)):
                if self.site[near[link]]:
                    for layer in (str(self.layer[link]), "in all"):
                        targets.setdefault((int(near[link]), side, layer), []).append(column)
        distinct = {tuple(columns): name for name, columns in targets.items()}
        matrix = np.zeros((len(distinct), unknown.sum()), dtype=np.float32)
        for row, columns in enumerate(distinct):
            matrix[row, list(columns)] = 1
        return list(distinct.values()), matrix

    def solvable(self, attacker=None):
        """The amounts of one firm, and the totals and differences of two, that the equations fix.

        An attacker that is a site knows every link of its own clients, and is after the rest of each amount.
        """
        unknown = (self.site[self.economy.supplier] != attacker) & (self.site[self.economy.buyer] != attacker)
        rows = self.rows[:, unknown]
        rows = rows[rows.any(axis=1)]
        _, size, basis = np.linalg.svd(rows / np.linalg.norm(rows, axis=1, keepdims=True), full_matrices=False)
        basis = basis[size > 1e-9]
        names, targets = self._targets(unknown)
        # What is left of each target beside the equations, seen along a few random directions.
        probe = np.random.default_rng(0).standard_normal((unknown.sum(), 6))
        left = targets @ (probe - basis.T @ (basis @ probe))
        alone = np.abs(left).max(axis=1) < 1e-6
        found = [(names[k],) for k in np.flatnonzero(alone)]
        left *= np.sign(left[:, :1])
        order = [k for k in np.argsort(left[:, 0]) if not alone[k]]
        alike = np.flatnonzero(np.abs(np.diff(left[order], axis=0)).max(axis=1) < 1e-6)
        return found + [(names[order[k]], names[order[k + 1]]) for k in alike]
