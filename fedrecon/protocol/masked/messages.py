"""Protocol 2's messages. A job repeats no key and no sum: every site folds the entries that it follows from."""

import base64
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, model_validator

from fedrecon.protocol.fields import Delta, PublicKey
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.messages import Abort, Answer, Caveat, Closing, Drop, Job, LastAnswer, Result, Study
from fedrecon.protocol.search import window

Words = NDArray[np.int64]
AnyRound = Literal[0, 1, 2, 3, 4]


def _whole_words(text: str) -> str:
    data = base64.b64decode(text, validate=True)
    if len(data) % 8 or base64.b64encode(data).decode() != text:
        raise ValueError("a vector is whole 64-bit words, in canonical base64")
    return text


def vector_text(words: Words) -> str:
    return base64.b64encode(words.astype("<i8").tobytes()).decode()


class VectorAnswer(Answer):
    masked: ClassVar[bool] = True

    protocol: Literal[2] = 2
    vector: Annotated[str, AfterValidator(_whole_words)]
    """Signed 64-bit words, little-endian, in base64. They are masked, but in a draft and in the site's ledger."""

    @property
    def words(self) -> Words:
        return np.frombuffer(base64.b64decode(self.vector), "<i8")


class StudyV2(Study):
    protocol: Literal[2] = 2
    round: Literal[0] = 0
    settings: MaskedSettings

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if fault := self.settings.fault_among(len(self.sites)):
            raise ValueError(fault)
        return self


class ExchangeKey(Answer):
    """A site's X25519 key for this study alone."""

    has_figures: ClassVar[bool] = False

    protocol: Literal[2] = 2
    kind: Literal["key"] = "key"
    round: Literal[0] = 0
    key: PublicKey


class CountsJob(Job):
    protocol: Literal[2] = 2
    kind: Literal["counts_job"] = "counts_job"
    round: Literal[1] = 1


class MaskedCounts(VectorAnswer):
    kind: Literal["counts"] = "counts"
    round: Literal[1] = 1


class SummaryJob(Job):
    protocol: Literal[2] = 2
    kind: Literal["summary_job"] = "summary_job"
    round: Literal[2] = 2


class MaskedSummary(VectorAnswer):
    kind: Literal["summary"] = "summary"
    round: Literal[2] = 2


class DensityJobV2(Job):
    """It asks for density sums at `centre` times 1/2, 1/√2, 1, √2 and 2."""

    leeway: ClassVar[float] = 0.01  # so that a replay does not depend on how the sketches were computed

    protocol: Literal[2] = 2
    kind: Literal["density_job"] = "density_job"
    round: Literal[3] = 3
    centre: Delta

    @property
    def deltas(self) -> tuple[float, ...]:
        return window(self.centre)


class MaskedDensity(VectorAnswer):
    kind: Literal["density"] = "density"
    round: Literal[3] = 3


class FineGrainJobV2(Job):
    protocol: Literal[2] = 2
    kind: Literal["fine_grain_job"] = "fine_grain_job"
    round: Literal[4] = 4
    delta: Delta


class MaskedReceipt(VectorAnswer, LastAnswer):
    kind: Literal["receipt"] = "receipt"
    round: Literal[4] = 4


CaveatCode = Literal[
    "two_sites", "site_dropped", "totals_disagree", "unknown_sectors", "far_from_start", "not_conditioned",
    "receipts_unusable", "no_interval",
]  # fmt: skip
NoDeltaV2 = Literal["masks_differ", "impossible_sums", "unlinked", "no_sketch", "flat_curve", "no_root"]


class CaveatV2(Caveat):
    code: CaveatCode


class ResultV2(Result):
    no_delta: NoDeltaV2 | None
    warnings: tuple[CaveatV2, ...]
    protocol: Literal[2] = 2
    fitness: Literal["money", "links"]


class ClosingV2(Closing):
    protocol: Literal[2] = 2
    round: AnyRound
    result: ResultV2


class DropV2(Drop):
    """The operator closes the study without a site's receipt. The fold refuses it in any earlier round."""

    protocol: Literal[2] = 2
    round: AnyRound


class AbortV2(Abort):
    protocol: Literal[2] = 2
    round: AnyRound
