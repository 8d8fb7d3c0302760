"""The gate's checks of a density answer and of a receipt, against the site's data and its output files."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from fedrecon.agent.coarse import CoarseView, pairs_of
from fedrecon.agent.degrees import client_degrees, count_by_bin, squared_residuals
from fedrecon.agent.density import density_sums
from fedrecon.agent.outputs import output_files, outputs_digest
from fedrecon.agent.stand_in import plan_stand_in, safe_by_site, sold_across
from fedrecon.agent.view import SiteView
from fedrecon.protocol.messages import Density, FineGrainJob, Receipt
from fedrecon.protocol.rounding import SUM_DIGITS, power_of_two_above
from fedrecon.protocol.state import State


def _coarse_link_faults(view: SiteView, coarse: CoarseView, density: Density) -> Iterator[str]:
    (seller, target), (buyer, source) = pairs_of(density.sells_to), pairs_of(density.buys_from)
    count, firms = len(coarse.nodes), len(view.party)
    stated = np.concatenate([coarse.own[seller] * count + target, source * count + coarse.own[buyer]])
    is_stated = np.isin(coarse.source.astype(np.int64) * count + coarse.target, stated)
    links = is_stated[coarse.block_of_link]
    for end in (view.network.supplier, view.network.buyer):
        pairs = np.sort(coarse.block_of_link[links].astype(np.int64) * firms + end[links])
        distinct = np.bincount(pairs[np.diff(pairs, prepend=-1) > 0] // firms)
        if np.count_nonzero(distinct >= view.rules.min_counterparties) != len(stated):
            yield f"a coarse link has fewer than {view.rules.min_counterparties} firms at one end"
            return


def density_faults(view: SiteView, state: State, coarse: CoarseView, density: Density) -> Iterator[str]:
    plan, cross = plan_stand_in(view, state), sold_across(view, state)
    left = sum(state.sold_to(view.name, state.rounds[-1].job.sites).values()) - density.links
    if (left, density.stood_in, density.stood_in_complete) != (plan.left.sum(), plan.counted.sum(), plan.complete):
        yield "the link counts are not those in the payments"
    for links in (plan.left, plan.counted, cross & ~plan.left & ~plan.counted):
        if not safe_by_site(view, links).all():
            yield "a count of links, or a difference of two, is unsafe"
    # A site's own audit may run on another machine, where a sum can round the other way.
    true = density_sums(view, state, plan)
    if not all(math.isclose(*pair, rel_tol=10 ** (1 - SUM_DIGITS)) for pair in zip(density.sums, true, strict=True)):
        yield "the density sums are not those of the payments"
    yield from _coarse_link_faults(view, coarse, density)


def receipt_faults(
    view: SiteView, state: State, job: FineGrainJob, receipt: Receipt, folder: Path, salt: bytes
) -> Iterator[str]:
    out, into = client_degrees(view, state, job)
    for degrees, bins in ((out, receipt.out_degrees), (into, receipt.in_degrees)):
        if bins != count_by_bin(degrees, bins.edges):
            yield "the degree bins are not those of the payments"
        if min((*bins.observed, *bins.reconstructed)) < view.rules.min_firms:
            yield f"a degree bin has fewer than {view.rules.min_firms} clients"
    if receipt.squared_residuals != power_of_two_above(squared_residuals(out, into)):
        yield "the sum of squared residuals is not that of the payments"
    yield from output_faults(receipt, job.samples, folder, salt)


def output_faults(receipt: Receipt, samples: int, folder: Path, salt: bytes) -> Iterator[str]:
    paths = [folder / name for name in output_files(samples)]
    if missing := [path.name for path in paths if not path.is_file()]:
        yield f"the output file {missing[0]} is missing"
    elif receipt.outputs != outputs_digest(folder, samples, salt):
        yield "the output files are not those that the receipt commits to"
    elif receipt.sample_links != tuple(pq.read_metadata(path).num_rows for path in paths[1:]):
        yield "the samples do not have the links that the receipt counts"
