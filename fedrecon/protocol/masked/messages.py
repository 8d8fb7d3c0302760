"""The messages of protocols 2 and 3. A job repeats no key and no sum: each site folds the entries before it."""

import base64
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, create_model, model_validator

from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.fields import Delta, Names, PublicKey
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.messages import Abort, Answer, AnyMessage, Caveat, Closing, Drop, Job, LastAnswer, Result, Study
from fedrecon.protocol.search import window

Words = NDArray[np.int64]
AnyRound = Literal[0, 1, 2, 3, 4]


def _whole_words(text: str) -> str:
    data = base64.b64decode(text, validate=True)
    if len(data) % 8 or base64.b64encode(data).decode() != text:
        raise ValueError("a vector is whole 64-bit words, in canonical base64")
    return text


@lru_cache(maxsize=8)  # a round's vectors are added up several times
def _words(text: str) -> Words:
    return np.frombuffer(base64.b64decode(text), "<i8")  # it is read-only, and so can be shared


def vector_text(words: Words) -> str:
    return base64.b64encode(words.astype("<i8").tobytes()).decode()


class VectorAnswer(Answer):
    masked: ClassVar[bool] = True

    protocol: Literal[2] = 2
    vector: Annotated[str, AfterValidator(_whole_words)]
    """Signed 64-bit words, little-endian, in base64. They are masked, but in a draft and in the site's ledger."""

    @property
    def words(self) -> Words:
        return _words(self.vector)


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


class CaveatV3(Caveat):
    code: Literal[CaveatCode, "views_differ", "views_mirror", "sees_no_trade", "is_not_seen", "several_banks"]
    others: Names = ()
    """The sites that `sites` disagree with."""
    figures: Annotated[tuple[int, ...], Field(max_length=3)] = ()


NoDeltaV3 = Literal[NoDeltaV2, "sites_disagree"]


def _of_protocol_3(of_protocol_2: type[Any], **fields: Any) -> type[Any]:
    """The same record under the next protocol number. `fields` are the types of those that differ."""
    changed: dict[str, Any] = {name: (kind, ...) for name, kind in fields.items()}
    name = f"{of_protocol_2.__name__.removesuffix('V2')}V3"
    return create_model(
        name, __base__=of_protocol_2, __doc__=of_protocol_2.__doc__, protocol=(Literal[3], 3), **changed
    )


_MESSAGES: tuple[type[AnyMessage], ...] = (
    *(StudyV2, ExchangeKey, CountsJob, MaskedCounts, SummaryJob, MaskedSummary, DensityJobV2, MaskedDensity),
    *(FineGrainJobV2, MaskedReceipt, ClosingV2, DropV2, AbortV2),
)
_RESULT_V3 = _of_protocol_3(ResultV2, no_delta=NoDeltaV3 | None, warnings=tuple[CaveatV3, ...])
_CHANGED: dict[type[Any], dict[str, Any]] = {StudyV2: {"settings": BlurredSettings}, ClosingV2: {"result": _RESULT_V3}}

MESSAGES: dict[int, dict[type[Any], type[Any]]] = {
    2: {message: message for message in _MESSAGES},
    3: {message: _of_protocol_3(message, **_CHANGED.get(message, {})) for message in _MESSAGES},
}
"""By protocol, and by protocol 2's type: that protocol's type. Each of protocol 3 is a subclass of protocol 2's."""
RESULT_PARTS: dict[int, tuple[type[ResultV2], type[Caveat]]] = {2: (ResultV2, CaveatV2), 3: (_RESULT_V3, CaveatV3)}
