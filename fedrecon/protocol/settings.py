"""What a study fixes before it starts: its members, its model, its disclosure rules and its hierarchy of codes."""

from collections.abc import Container
from datetime import date
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, StringConstraints, field_validator, model_validator

from fedrecon.protocol import limits, promises
from fedrecon.protocol.envelope import keys
from fedrecon.protocol.fields import (
    COORDINATOR,
    Count,
    Label,
    ModelName,
    Name,
    Record,
    Samples,
    Scope,
    Seed,
    SigningKey,
)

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
    protocol: ClassVar[int] = 1
    masked: ClassVar[bool] = False
    blurred: ClassVar[bool] = False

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

    @property
    def drawn(self) -> int:
        """The samples that each site draws. A gravity model cannot be conditioned on a coarse graph."""
        return self.samples if self.invariant else 0

    def promises(self, rules: Rules | None = None) -> promises.Promises:
        """`rules` are a site's own, where those are stricter than the study's."""
        rules = rules or self.rules
        return promises.of_open_study(rules.min_firms, rules.min_counterparties, rules.dominance)

    def rules_in_brief(self, rules: Rules | None = None) -> str:
        """For setting two studies side by side."""
        rules = rules or self.rules
        counts = f"{rules.min_firms} firms, {rules.min_counterparties} counterparties"
        return counts if self.blurred else f"{counts}, dominance {rules.dominance}"

    def among(self, sites: int) -> Self:
        """These settings with all filled in that follows from the number of sites."""
        return self


class Identity(Record):
    """A site's public face, as in its `identity.json`."""

    version: Literal[1] = 1
    name: Name
    public_key: SigningKey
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


OTHER = "other"
"""The group of the clients that no other group takes."""
_SEPARATORS = ".-_ /"


def _parent(code: str, classification: Classification | None) -> str | None:
    if classification is not None and classification.parents:
        return classification.parents.get(code)
    shorter = code[:-1].rstrip(_SEPARATORS)
    return shorter if code[-1] in "0123456789" and len(shorter) >= 2 else None


def lineage(code: str, classification: Classification | None) -> list[str]:
    """The code, then each code above it, and last `other`.

    Without a table of parents, a code that ends in a digit loses it, down to two characters: 10.71, 10.7, 10.
    """
    codes = []
    current: str | None = code
    while current is not None and current != OTHER:
        codes.append(current)
        current = _parent(current, classification)
    return [*codes, OTHER]


def group_of(code: str, groups: Container[str], classification: Classification | None) -> str | None:
    """The group named by the sector's nearest ancestor, itself included. None if not even `other` is a group."""
    return next((name for name in lineage(code, classification) if name in groups), None)


def level_of(code: str, classification: Classification | None) -> int:
    """1 at the top of a table of parents. Without such a table it is the number of digits, as in NACE: 10.7 has 3."""
    if classification is not None and classification.parents:
        return max(len(lineage(code, classification)) - 1, 1)
    return max(sum(map(str.isdigit, code)), 1)


def at_level(code: str, level: int, classification: Classification | None) -> str:
    """The code's ancestor at that level. A code that is coarser stays, and so does one with no ancestor."""
    codes = lineage(code, classification)[:-1] or [code]
    return next((one for one in codes if level_of(one, classification) <= level), codes[-1])
