"""Every message of protocol version 1: the coordinator's entries, and the sites' answers."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from fedrecon.protocol import limits
from fedrecon.protocol.fields import (
    Count,
    Delta,
    Label,
    Money,
    Name,
    Record,
    Samples,
    Seed,
    Share,
    SideName,
    Sum,
)
from fedrecon.protocol.messages import Abort, Answer, Caveat, Closing, Drop, Job, LastAnswer, Result, Study

Adjacency = tuple[tuple[Count, ...], ...]
"""For each node in turn, the rising indices of the coarse nodes that it is linked with."""


# Round 1


class StudyV1(Study):
    """The first entry, which is also the job of round 1."""

    protocol: Literal[1] = 1
    round: Literal[1] = 1


class Amount(NamedTuple):
    """A sum of money, and how many clients contribute to it."""

    firms: Count
    value: Money


class SizeClass(NamedTuple):
    firms: Count
    mean: Money


class Flows(Record):
    """One group's sales, or its purchases. Null is withheld. The total is the cells plus the rest."""

    total: Amount | None = None
    cells: Annotated[dict[Label, Amount], Field(max_length=limits.MAX_LAYERS)] = {}
    rest: Amount | None = None
    row: Amount | None = None
    """The part of the total that is traded with ROW."""


class Group(Record):
    name: Label
    firms: Count
    sales: Flows
    purchases: Flows

    def side(self, side: SideName) -> Flows:
        return self.sales if side == "sales" else self.purchases


class Classes(Record):
    """One side's size classes by layer, largest first. Withheld layers are counted, not named."""

    layers: Annotated[
        dict[Label, Annotated[tuple[SizeClass, ...], Field(min_length=1, max_length=limits.MAX_CLASSES)]],
        Field(max_length=limits.MAX_LAYERS),
    ]
    withheld: Count


class LinkCounts(Record):
    """Links inside the site, to each other site's clients, and from them. Null is withheld."""

    within: Count | None
    sold: dict[Name, Count | None]
    bought: dict[Name, Count | None]


class Summary(Answer):
    protocol: Literal[1] = 1
    kind: Literal["summary"] = "summary"
    round: Literal[1] = 1
    firms: Count
    groups: Annotated[tuple[Group, ...], Field(max_length=limits.MAX_GROUPS)]
    sales: Classes
    purchases: Classes
    links: LinkCounts
    within_delta: Delta | None

    def classes(self, side: SideName) -> Classes:
        return self.sales if side == "sales" else self.purchases


# Round 2


class DensityJob(Job):
    protocol: Literal[1] = 1
    kind: Literal["density_job"] = "density_job"
    round: Literal[2] = 2
    deltas: Annotated[tuple[Delta, ...], Field(min_length=5, max_length=5)]


class Density(Answer):
    protocol: Literal[1] = 1
    kind: Literal["density"] = "density"
    round: Literal[2] = 2
    sums: Annotated[tuple[Sum, ...], Field(min_length=5, max_length=5)]
    links: Count
    """The links that the sums are to be matched with."""
    stood_in: Count
    """Those of them that a within-site block stands in for."""
    stood_in_complete: bool
    """False where some such links could not be released as a count, and are missing from `stood_in`."""
    sells_to: Adjacency
    """For each own group, the coarse nodes that it supplies."""
    buys_from: Adjacency
    """For each own group, the coarse nodes outside the site that supply it."""


# Round 3


class Node(NamedTuple):
    """A coarse node. With no group: a site's firms of unknown sector. With no site either: ROW."""

    site: Name | None
    group: Label | None


class FineGrainJob(Job):
    protocol: Literal[1] = 1
    kind: Literal["fine_grain_job"] = "fine_grain_job"
    round: Literal[3] = 3
    delta: Delta
    seed: Seed
    samples: Samples
    nodes: tuple[Node, ...]
    supplies: Adjacency


class DegreeBins(Record):
    """Clients by degree. Bin k runs from `edges[k]` up to the next edge; the last is open."""

    edges: Annotated[tuple[Count, ...], Field(min_length=1, max_length=limits.MAX_DEGREE_BINS)]
    observed: tuple[Count, ...]
    reconstructed: tuple[Count, ...]
    ks: Share


class Receipt(LastAnswer):
    protocol: Literal[1] = 1
    kind: Literal["receipt"] = "receipt"
    round: Literal[3] = 3
    sample_links: Annotated[tuple[Count, ...], Field(max_length=limits.MAX_SAMPLES)]
    skipped_blocks: Count
    """Issued coarse links that no pair of the site's nodes can carry."""
    out_degrees: DegreeBins
    in_degrees: DegreeBins
    squared_residuals: Annotated[float, Field(ge=1, le=limits.MAX_SUM)]


# The end


class CaveatV1(Caveat):
    code: Literal[
        "within_scope",
        "site_dropped",
        "other_withheld",
        "count_withheld",
        "counts_disagree",
        "rounds_differ",
        "many_stood_in",
        "stand_in_withheld",
        "many_left",
        "not_conditioned",
        "no_interval",
    ]


NoDelta = Literal["no_links", "no_start", "flat_curve", "no_root", "rounds_spent", "too_large"]


class ResultV1(Result):
    no_delta: NoDelta | None
    warnings: tuple[CaveatV1, ...]


class ClosingV1(Closing):
    protocol: Literal[1] = 1
    round: Literal[1, 2, 3]
    result: ResultV1


class DropV1(Drop):
    """The operator goes on without a site that is awaited."""

    protocol: Literal[1] = 1
    round: Literal[1, 2, 3]


class AbortV1(Abort):
    protocol: Literal[1] = 1
    round: Literal[1, 2, 3]
