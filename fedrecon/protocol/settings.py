"""What a study fixes before it starts: its members, its model and its disclosure rules."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, field_validator, model_validator

from fedrecon.protocol import keys, limits
from fedrecon.protocol.fields import COORDINATOR, Count, Label, ModelName, Name, PublicKey, Record, Samples, Scope, Seed

DEGREE_EDGES = (0, *(2**power for power in range(21)))


class Rules(Record):
    """What every released amount must meet."""

    min_firms: Annotated[int, Field(ge=3, le=limits.MAX_COUNT)] = 10
    min_counterparties: Annotated[int, Field(ge=3, le=limits.MAX_COUNT)] = 3
    dominance: Annotated[float, Field(gt=0, lt=1)] = 0.85

    def strictest(self, other: "Rules") -> "Rules":
        return Rules(
            min_firms=max(self.min_firms, other.min_firms),
            min_counterparties=max(self.min_counterparties, other.min_counterparties),
            dominance=min(self.dominance, other.dominance),
        )


class Period(Record):
    """The days whose payments count, both ends included."""

    first: date
    last: date

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("the period ends before it starts")
        return self


class Classification(Record):
    """A named scheme of sector codes. `parents` maps each code to the one above it, or to null at the top."""

    name: Label
    parents: Annotated[dict[Label, Label | None], Field(max_length=limits.MAX_GROUPS)] = {}

    @model_validator(mode="after")
    def _is_a_tree(self) -> Self:
        for start in self.parents:
            code: str | None = start
            for _ in range(limits.MAX_DEPTH):
                code = None if code is None else self.parents.get(code)
            if code is not None:
                raise ValueError(f"the codes above {start!r} run in a circle, or over {limits.MAX_DEPTH} levels")
        return self


class Settings(Record):
    model: ModelName = "scin"
    scope: Scope = "cross"
    rules: Rules = Rules()
    period: Period | None = None
    currency: Annotated[str, StringConstraints(pattern=r"^[A-Z]{3}$")] | None = None
    classification: Classification | None = None
    samples: Samples = 1
    seed: Seed = 0
    economy_firms: Annotated[int, Field(gt=0, le=limits.MAX_COUNT)] | None = None
    """How many firms the whole economy has, if known. It narrows the interval."""
    degree_edges: Annotated[tuple[Count, ...], Field(min_length=1, max_length=limits.MAX_DEGREE_BINS)] = DEGREE_EDGES

    @field_validator("degree_edges")
    @classmethod
    def _rising_from_zero(cls, edges: tuple[int, ...]) -> tuple[int, ...]:
        if edges[0] != 0 or list(edges) != sorted(set(edges)):
            raise ValueError("the edges start at 0 and rise")
        return edges

    @property
    def striped(self) -> bool:
        return self.model.startswith("sc")

    @property
    def invariant(self) -> bool:
        return self.model.endswith("in")


class Identity(Record):
    """A site's public face, as in its `identity.json`."""

    version: Literal[1] = 1
    name: Name
    public_key: PublicKey
    max_clients: Count
    """The fold holds the site to this, so that an invented member cannot pose as a large bank unnoticed."""

    @field_validator("name")
    @classmethod
    def _not_reserved(cls, name: str) -> str:
        if name == COORDINATOR:
            raise ValueError(f"a site cannot be named {COORDINATOR!r}")
        return name

    @property
    def fingerprint(self) -> str:
        return keys.fingerprint(self.public_key)
