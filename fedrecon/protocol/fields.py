"""The field types that messages are made of."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from fedrecon.protocol import limits
from fedrecon.protocol.envelope.keys import has_small_order

COORDINATOR = "coordinator"
"""The coordinator's name as a sender. No site may take it."""


class Record(BaseModel):
    """Immutable, with no field but those declared, no coercion and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


def _printable(name: str) -> str:
    if not name.isprintable() or name != name.strip():
        raise ValueError("a name has no control characters, and no space at either end")
    return name


def _amount_in_range(value: float) -> float:
    if 0 < value < limits.MIN_AMOUNT:
        raise ValueError(f"an amount is zero or at least {limits.MIN_AMOUNT}")
    return value


def _not_of_small_order(key: str) -> str:
    if has_small_order(key):
        raise ValueError("the key has small order, so anyone could sign with it; fedrecon never makes such a key")
    return key


Name = Annotated[str, StringConstraints(min_length=1, max_length=limits.MAX_NAME_LENGTH), AfterValidator(_printable)]
Label = Annotated[str, StringConstraints(min_length=1, max_length=limits.MAX_LABEL_LENGTH)]
Digest = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]
StudyId = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{32}$")]
PublicKey = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$")]
SigningKey = Annotated[PublicKey, AfterValidator(_not_of_small_order)]
Count = Annotated[int, Field(ge=0, le=limits.MAX_COUNT)]
Money = Annotated[float, Field(ge=0, le=limits.MAX_AMOUNT), AfterValidator(_amount_in_range)]
Delta = Annotated[float, Field(ge=limits.MIN_DELTA, le=limits.MAX_DELTA)]
Share = Annotated[float, Field(ge=0, le=1)]
Seed = Annotated[int, Field(ge=0, le=limits.MAX_SEED)]
Samples = Annotated[int, Field(ge=0, le=limits.MAX_SAMPLES)]
ModelName = Literal["scin", "dcin", "scgm", "dcgm"]
Scope = Literal["cross", "within"]

SideName = Literal["sales", "purchases"]
SIDES: tuple[SideName, SideName] = ("sales", "purchases")
Names = Annotated[tuple[Name, ...], Field(max_length=limits.MAX_SITES)]
Sum = Annotated[float, Field(ge=-limits.MAX_SUM, le=limits.MAX_SUM)]
