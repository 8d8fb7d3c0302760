"""Every message of protocol version 1: the coordinator's entries, and the sites' answers."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from fedrecon.protocol import limits
from fedrecon.protocol.fields import (
    Count,
    Delta,
    Digest,
    Label,
    ModelName,
    Money,
    Name,
    PublicKey,
    Record,
    Samples,
    Scope,
    Seed,
    Share,
    StudyId,
)
from fedrecon.protocol.settings import Identity, Settings

PROTOCOL_VERSION = 1
OTHER = "other"
"""The group of the clients that no other group takes."""

SideName = Literal["sales", "purchases"]
SIDES: tuple[SideName, SideName] = ("sales", "purchases")

Names = Annotated[tuple[Name, ...], Field(max_length=limits.MAX_SITES)]
Adjacency = tuple[tuple[Count, ...], ...]
"""For each node in turn, the rising indices of the coarse nodes that it is linked with."""
Sum = Annotated[float, Field(ge=-limits.MAX_SUM, le=limits.MAX_SUM)]


class Header(Record):
    protocol: Literal[1] = 1
    study: StudyId
    sender: Name


class Issued(Header):
    """The coordinator's entry, with the digests of all entries before it."""

    history: Annotated[tuple[Digest, ...], Field(max_length=limits.MAX_ENTRIES)]


class Answered(Header):
    """A site's entry, with the digest of the job that it answers."""

    job: Digest


# Round 1


class Study(Issued):
    """The first entry, which is also the job of round 1."""

    kind: Literal["study"] = "study"
    round: Literal[1] = 1
    coordinator_key: PublicKey
    sites: Annotated[tuple[Identity, ...], Field(min_length=1, max_length=limits.MAX_SITES)]
    settings: Settings

    @model_validator(mode="after")
    def _members_are_distinct(self) -> Self:
        if list(self.names) != sorted(set(self.names)):
            raise ValueError("the sites are sorted by name, and no two have one name")
        if len({self.coordinator_key, *(site.public_key for site in self.sites)}) != len(self.sites) + 1:
            raise ValueError("two parties have one key")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(site.name for site in self.sites)

    def member(self, name: str) -> Identity | None:
        return next((site for site in self.sites if site.name == name), None)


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


class Summary(Answered):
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


class DensityJob(Issued):
    kind: Literal["density_job"] = "density_job"
    round: Literal[2] = 2
    sites: Names
    deltas: Annotated[tuple[Delta, ...], Field(min_length=5, max_length=5)]


class Density(Answered):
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


class FineGrainJob(Issued):
    kind: Literal["fine_grain_job"] = "fine_grain_job"
    round: Literal[3] = 3
    sites: Names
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


class Receipt(Answered):
    kind: Literal["receipt"] = "receipt"
    round: Literal[3] = 3
    outputs: Digest
    """HMAC-SHA256 over the site's output files, keyed with a salt that stays at the site."""
    sample_links: Annotated[tuple[Count, ...], Field(max_length=limits.MAX_SAMPLES)]
    skipped_blocks: Count
    """Issued coarse links that no pair of the site's nodes can carry."""
    out_degrees: DegreeBins
    in_degrees: DegreeBins
    squared_residuals: Annotated[float, Field(ge=1, le=limits.MAX_SUM)]


# The end


class Caveat(Record):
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
    sites: Names = ()


NoDelta = Literal["no_links", "no_start", "flat_curve", "no_root", "rounds_spent", "too_large"]


class Result(Record):
    model: ModelName
    scope: Scope
    sites: Names
    """The sites whose data is in the fit."""
    dropped: Names
    delta: Delta | None
    no_delta: NoDelta | None
    interval: tuple[Delta, Delta] | None
    """95%, for the δ of the whole economy."""
    start_delta: Delta | None
    density_rounds: Count
    firms: Count
    links: Count
    links_fitted: Count
    links_stood_in: Count
    warnings: tuple[Caveat, ...]


class Closing(Issued):
    kind: Literal["closing"] = "closing"
    round: Literal[1, 2, 3]
    result: Result


class Drop(Issued):
    """The operator goes on without a site that is awaited."""

    kind: Literal["drop"] = "drop"
    round: Literal[1, 2, 3]
    site: Name


class Abort(Issued):
    kind: Literal["abort"] = "abort"
    round: Literal[1, 2, 3]
    reason: Annotated[str, Field(max_length=limits.MAX_REASON_LENGTH)]


Job = Study | DensityJob | FineGrainJob
Answer = Summary | Density | Receipt
Message = Job | Answer | Closing | Drop | Abort

KINDS: dict[str, type[Message]] = {
    "study": Study,
    "summary": Summary,
    "density_job": DensityJob,
    "density": Density,
    "fine_grain_job": FineGrainJob,
    "receipt": Receipt,
    "closing": Closing,
    "drop": Drop,
    "abort": Abort,
}
