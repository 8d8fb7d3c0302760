"""Round 3: draw the site's mixed-scale networks, keep them, and answer with a receipt."""

import hashlib
from pathlib import Path

import numpy as np

from fedrecon.agent.coarse import CoarseView
from fedrecon.agent.degrees import client_degrees, merged_bins, squared_residuals
from fedrecon.agent.mixed_scale import mixed_scale
from fedrecon.agent.outputs import outputs_digest, sample_file, write_degrees, write_sample
from fedrecon.agent.view import SiteView
from fedrecon.model.condition import sample_given
from fedrecon.protocol.messages import FineGrainJob, Receipt
from fedrecon.protocol.rounding import power_of_two_above
from fedrecon.protocol.state import State


def _seed(seed: int, site: str, number: int) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed} {number} {site}".encode()).digest()[:8])


def fine_grain(
    view: SiteView, state: State, coarse: CoarseView, job: FineGrainJob, folder: Path, salt: bytes
) -> Receipt:
    out, into = client_degrees(view, state, job)
    write_degrees(folder, view, coarse, out, into)
    links, skipped = [], 0
    if job.samples:
        mixed = mixed_scale(view, state, coarse, job)
        skipped = int(np.count_nonzero(mixed.issued & ~mixed.blocks.carried))
        for number in range(1, job.samples + 1):
            sample = sample_given(mixed.blocks, job.delta, _seed(job.seed, view.name, number))
            path = folder / sample_file(number)
            write_sample(path, view, coarse.nodes, mixed.group, sample.supplier, sample.buyer, sample.amount)
            links.append(len(sample.amount))
    edges, min_firms = view.study.settings.degree_edges, view.rules.min_firms
    return Receipt(
        study=view.study.study,
        sender=view.name,
        job=state.job_digest,
        outputs=outputs_digest(folder, job.samples, salt),
        sample_links=tuple(links),
        skipped_blocks=skipped,
        out_degrees=merged_bins(out, edges, min_firms),
        in_degrees=merged_bins(into, edges, min_firms),
        squared_residuals=power_of_two_above(squared_residuals(out, into)),
    )
