"""What the messages of every protocol version have in common. Each version narrows these, and adds its own."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from fedrecon.protocol import limits
from fedrecon.protocol.fields import Count, Delta, Digest, ModelName, Name, Names, Record, Scope, SigningKey, StudyId
from fedrecon.protocol.settings import Identity, Settings

Family = Literal["open", "masked"]


class Message(Record):
    masked: ClassVar[bool] = False

    protocol: int
    study: StudyId
    sender: Name


class Issued(Message):
    """The coordinator's entry, with the digests of all entries before it."""

    leeway: ClassVar[float] = limits.REPLAY_TOLERANCE

    history: Annotated[tuple[Digest, ...], Field(max_length=limits.MAX_ENTRIES)]
    kind: str
    round: int


class Answer(Message):
    """A site's entry, with the digest of the job that it answers."""

    has_figures: ClassVar[bool] = True

    job: Digest
    kind: str
    round: int


class LastAnswer(Answer):
    outputs: Digest
    """HMAC-SHA256 over the site's output files, keyed with a salt that stays at the site."""


class Study(Issued):
    """The first entry, which is also the job of the first round."""

    kind: Literal["study"] = "study"
    coordinator_key: SigningKey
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
    def family(self) -> Family:
        """Which folders hold this study's code. The versions of one family share their rounds and messages."""
        return "masked" if self.settings.masked else "open"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(site.name for site in self.sites)

    def member(self, name: str) -> Identity | None:
        return next((site for site in self.sites if site.name == name), None)


class Job(Issued):
    sites: Names


class Caveat(Record):
    code: str
    sites: Names = ()


class Result(Record):
    model: ModelName
    scope: Scope
    sites: Names
    """The sites whose data is in the fit."""
    dropped: Names
    delta: Delta | None
    no_delta: str | None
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
    result: Result


class Drop(Issued):
    kind: Literal["drop"] = "drop"
    site: Name


class Abort(Issued):
    kind: Literal["abort"] = "abort"
    reason: Annotated[str, Field(max_length=limits.MAX_REASON_LENGTH)]


AnyMessage = Issued | Answer
