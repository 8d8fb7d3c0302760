"""Which checks each of protocol 1's answers must pass."""

from collections.abc import Iterator

from fedrecon.agent.gate.evidence import Evidence
from fedrecon.agent.gate.rounded_pairs import CORRECTIONS
from fedrecon.protocol.open.messages import Density, Receipt, Summary
from fedrecon.protocol.open.state import OpenState


def answer_faults(site: Evidence, state: OpenState, answer: Summary | Density | Receipt) -> Iterator[str]:
    from fedrecon.agent.gate.open import density, receipt, summary  # they import much of SciPy, which is slow

    if isinstance(answer, Summary):
        yield from summary.summary_faults(site.local, answer)
    elif not CORRECTIONS[0] <= site.correction <= CORRECTIONS[1]:
        yield "the correction of the rounded sizes is out of range"
    elif isinstance(answer, Density):
        yield from density.density_faults(site.local, state, site.correction, answer)
    elif state.fine_grain is not None:
        yield from receipt.receipt_faults(site.local, state, state.fine_grain, site.correction, answer)
