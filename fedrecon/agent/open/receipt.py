"""Round 3: the receipt, whose figures come from rounded sizes, and the outputs, which come from true ones."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.output_tables import coded_column, write_degrees, write_sample
from fedrecon.agent.drafting.remote_nodes import remote_links
from fedrecon.agent.drafting.rounded import RoundedSite, require_plausible
from fedrecon.agent.home.outputs import outputs_digest, sample_file
from fedrecon.agent.open.coarse import CoarseLinks
from fedrecon.agent.open.degrees import client_degrees, merged_bins, squared_residuals
from fedrecon.agent.open.mixed_scale import issued_blocks, mixed_embedding, mixed_scale, samples_of
from fedrecon.model.order import as_floats
from fedrecon.protocol.open.messages import FineGrainJob, Receipt
from fedrecon.protocol.open.rounding import power_of_two_above
from fedrecon.protocol.open.state import OpenState


def _sampled(
    local: RoundedSite, state: OpenState, coarse: CoarseLinks, job: FineGrainJob
) -> tuple[tuple[int, ...], int]:
    """The links in each sample, and the issued coarse links that were skipped."""
    if not job.samples:
        return (), 0
    embedding = mixed_embedding(local, state, coarse)
    blocks = len(coarse.flow) + len(issued_blocks(coarse, job))
    require_plausible(local, blocks + remote_links(local, embedding, job.delta))
    mixed = mixed_scale(local, embedding, coarse, job)
    links = tuple(len(sample.amount) for sample in samples_of(mixed, job, local.name))
    return links, int(np.count_nonzero(mixed.issued & ~mixed.blocks.carried))


def receipt_of(
    local: RoundedSite, state: OpenState, coarse: CoarseLinks, job: FineGrainJob, keep: Callable[[], str]
) -> Receipt:
    """`keep` draws what the site keeps, and gives back only its salted digest."""
    require_plausible(local, local.within_curve.at(job.delta, local.link))
    out, into = client_degrees(local, state, job)
    links, skipped = _sampled(local, state, coarse, job)
    edges, min_firms = local.study.settings.degree_edges, local.rules.min_firms
    return Receipt(
        study=local.study.study,
        sender=local.name,
        job=state.job_digest,
        outputs=keep(),
        sample_links=links,
        skipped_blocks=skipped,
        out_degrees=merged_bins(out, edges, min_firms),
        in_degrees=merged_bins(into, edges, min_firms),
        squared_residuals=power_of_two_above(squared_residuals(out, into)),
    )


def write_outputs(
    local: EmbeddedSite, state: OpenState, coarse: CoarseLinks, job: FineGrainJob, folder: Path, salt: bytes
) -> str:
    """Fine-grain on true sizes, for the site alone. Returns the salted digest, which is all of this that leaves."""
    group = coded_column([node.group for node in coarse.nodes], coarse.node_of_firm[local.clients])
    write_degrees(folder, local, group, *client_degrees(local, state, job))
    if job.samples:
        coarse = replace(coarse, flow=as_floats(np.bincount(coarse.block_of_link, local.network.amount)))
        mixed = mixed_scale(local, mixed_embedding(local, state, coarse), coarse, job)
        for number, sample in enumerate(samples_of(mixed, job, local.name), start=1):
            write_sample(folder / sample_file(number), local, coarse.nodes, mixed.group, *sample[:3])
    return outputs_digest(folder, job.samples, salt)
