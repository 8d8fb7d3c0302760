"""Protocol 1, as the one object that the fold knows."""

from collections.abc import Iterator

from fedrecon.errors import Violation
from fedrecon.protocol.open.audit import audit_notes, curve_faults
from fedrecon.protocol.open.checks import (
    density_disclosures,
    density_faults,
    receipt_disclosures,
    receipt_faults,
    summary_disclosures,
    summary_faults,
)
from fedrecon.protocol.open.jobs import next_entry
from fedrecon.protocol.open.messages import (
    AbortV1,
    ClosingV1,
    Density,
    DensityJob,
    DropV1,
    FineGrainJob,
    Receipt,
    StudyV1,
    Summary,
)
from fedrecon.protocol.open.overview import overview_of
from fedrecon.protocol.open.state import OpenState
from fedrecon.protocol.state import Protocol


def _answer_faults(state: OpenState, answer: Summary | Density | Receipt) -> Iterator[Violation]:
    settings, check = state.study.settings, "consistency"
    if isinstance(answer, Summary):
        disclosed, found = summary_disclosures(answer, settings.rules.min_firms), summary_faults(state, answer)
    elif isinstance(answer, Density):
        disclosed, found = density_disclosures(state, answer, settings.rules.min_firms), density_faults(state, answer)
    else:
        disclosed, found, check = receipt_disclosures(answer, settings), receipt_faults(state, answer), "receipts"
    yield from (Violation("disclosure", f"{answer.sender}: {fault}") for fault in disclosed)
    yield from (Violation(check, f"{answer.sender}: {fault}") for fault in found)


PROTOCOL_1 = Protocol(
    (StudyV1, Summary, DensityJob, Density, FineGrainJob, Receipt, ClosingV1, DropV1, AbortV1),
    {1: "summary", 2: "density", 3: "fine_grain"},
    (1, 2, 3),
    OpenState,
    _answer_faults,
    next_entry,
    curve_faults,
    audit_notes,
    overview_of,
)
