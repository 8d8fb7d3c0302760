"""Small, awkward sites, their drafts of a summary, and bugs to plant in the code that drafts them."""

from dataclasses import replace

import numpy as np

from fedrecon.agent.data.site_network import site_network
from fedrecon.agent.drafting import contributors
from fedrecon.agent.drafting.embedded_site import embedded
from fedrecon.agent.open.summary import balance, cell_table, size_classes, suppression
from fedrecon.agent.open.summary import draft as drafting
from fedrecon.demo.economy import generate
from fedrecon.protocol.envelope.keys import PrivateKey, public_text
from fedrecon.protocol.open.messages import StudyV1
from fedrecon.protocol.settings import Identity, Rules, Settings
from tests.federation import without_sectors


def view_in(network, settings, site=None):
    def key():
        return public_text(PrivateKey.generate())

    sites = tuple(Identity(name=name, public_key=key(), max_clients=10**6) for name in network.sites)
    study = StudyV1(
        study="0" * 32, sender="coordinator", history=(), coordinator_key=key(), sites=sites, settings=settings
    )
    return embedded(site_network(network, site or network.sites[0], study))


def odd_view(seed):
    """By turns: ties in size, products, unknown sectors, next to no ROW, one layer, and loose or strict rules."""
    rng = np.random.default_rng(seed)
    shares = {"a": 0.5, "b": 0.25, "c": rng.choice([0.05, 0.23])}
    network = generate(int(rng.choice([100, 200, 500])), int(rng.integers(2, 9)), seed=seed, shares=shares)
    if seed % 2:
        network = replace(network, amount=rng.choice([0.1, 0.2, 0.3, 0.7], len(network.amount)))
    if seed % 3 == 0:
        network = without_sectors(network, rng.random(len(network.ids)) < np.where(network.site == 0, 0.05, 0.6))
    if seed % 5 == 4:
        product = (network.sector[network.supplier] + network.buyer % 2) % len(network.sectors)
        network = replace(network, product=product.astype(np.int32), products=network.sectors)
    rules = Rules(min_firms=int(rng.choice([3, 3, 5, 10])), dominance=rng.choice([0.5, 0.85, 0.95, 0.95]))
    return view_in(network, Settings(rules=rules, model="dcgm" if seed % 7 == 6 else "scin"))


def draft(view):
    return drafting.summarise(view, "0" * 64, [])


def ignoring(reason):
    """A version of the rules that has lost one of them."""
    whole = contributors.Measures._failures
    return contributors.Measures, "_failures", lambda *args: {k: v for k, v in whole(*args).items() if reason not in k}


def shares_understated():
    """The measure of dominance gives nine tenths of the two largest firms' share."""
    whole = contributors._measure

    def wrong(*args):
        whole(*args)
        args[-1][:, 3:] *= 0.9

    return contributors, "_measure", wrong


def every_layer(view, side, notes):
    trade, least = view.flows(side), view.rules.min_firms
    layers = np.flatnonzero(np.diff(trade.layer_starts) >= least)
    return size_classes.classing_of(trade, {a: size_classes.fixed_cuts(trade, a, least) for a in layers})


def every_row_part(self, rules):
    return self.table.measure_groups(self.in_total, contributors.Among.ROW), self.rests


def total_less_row_unjudged():
    whole, part = cell_table.Table.measure_groups, contributors.Among

    def wrong(self, strengths, asked=part.ALL):
        return whole(self, strengths, part.ROW if asked == part.NOT_ROW else asked)

    return cell_table.Table, "measure_groups", wrong


def every_rest(table, grouping, *others):
    return replace(suppression.choose_layout(table, grouping, *others), rests=grouping.passes)


def every_cell(table, groups, rules):
    return groups[table.cells.node]


def unchanged(layout, rules):
    return layout


BUGS = {
    "dominance mismeasured": ([shares_understated()], "a size class of"),
    "dominance forgotten": ([ignoring("hold")], "group .* is unsafe"),
    "other sites forgotten": ([ignoring("takes off its own flows")], "unsafe"),
    "counterparties forgotten": ([ignoring("counterparties")], "unsafe"),
    "counts not judged": (
        [(contributors.Measures, "_failures", lambda self, rules: {"": self.clients < 0})],
        "a count of",
    ),
    "failing layers": ([(drafting, "choose_classes", every_layer)], "a layer whose"),
    "failing cells": ([(suppression, "_safe_cells", every_cell)], "a cell, a rest"),
    "failing rests": ([(drafting, "choose_layout", every_rest)], "a rest or a total of sales"),
    "total less ROW part": ([total_less_row_unjudged()], "the ROW part of"),
    "layer less cells": ([(suppression, "_protect_layers", unchanged)], "less its cells"),
    "grand remainder": ([(suppression, "_protect_grand_remainder", unchanged)], "less the layers'"),
    "solvable": ([(cell_table, "solvable", lambda firm, *sums: firm < 0)], "can be solved for"),
    "failing ROW parts": ([(cell_table.Layout, "row_parts", every_row_part)], "the ROW part of"),
    "unmixed ROW parts": ([(cell_table, "_MIXED_FIRMS", 0)], "the ROW part of"),
    "no imports": ([(balance, "covered_by_imports", lambda view, group, n: np.ones(n, bool))], "the ROW part of"),
    "balance": ([(cell_table, "_protect_balance", lambda table, with_row, *rest: with_row)], "have no ROW part"),
    "outside trade": ([(balance, "barred", lambda view, side: np.zeros(view.layers, bool))], "outside trade"),
}
