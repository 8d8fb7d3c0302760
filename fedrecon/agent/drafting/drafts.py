"""What each family of protocols does at a site. No other part of the agent knows its messages."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple

from fedrecon.agent.data.study_secrets import StudySecrets
from fedrecon.agent.drafting.closeness import Amounts
from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.drafting.margins import Margin
from fedrecon.agent.drafting.output_tables import ClientDegrees
from fedrecon.agent.drafting.rounded import RoundedSite, rounded_site
from fedrecon.agent.home.release_log import Note
from fedrecon.model.arrays import Ints
from fedrecon.model.cached import cached_property
from fedrecon.protocol.messages import Answer
from fedrecon.protocol.state import S

WITHHELD = "withheld"


@dataclass(frozen=True)
class Listing:
    title: str
    columns: tuple[str, ...]
    rows: list[tuple[object, ...]]
    gist: str = ""
    """What it holds, in a line for someone who will not read the rows."""


@dataclass(frozen=True)
class RoundOutlook:
    """What will leave in one round, as far as a site knows before the study begins."""

    number: int
    stage: str
    """The round's name in `Protocol.stages`."""
    leaves: list[str]
    """In sentences, with the site's main figures."""
    known: list[Listing]
    """The site's own figures, where they do not depend on other members' answers."""
    depends: str = ""
    """What does depend on those."""


def exactly(value: float | None) -> str:
    """Exactly as it leaves, with no second rounding."""
    if value is None:
        return WITHHELD
    return f"{value:,.0f}" if value == int(value) and abs(value) < 1e15 else f"{value:,}"


def figures(title: str, figures: dict[str, object], gist: str = "") -> Listing:
    return Listing(title, ("figure", "value"), list(figures.items()), gist)


class RemoteGroup(NamedTuple):
    """Other members' firms, as far as a study shows their purchases. A total that is not shown is 0."""

    firms: int
    total: float
    by_layer: Mapping[str, float]


class Drafts(ABC, Generic[S]):
    """One site's data in one study, and its draft answer to each job."""

    def __init__(self, local: EmbeddedSite, outputs: Path, salt: bytes) -> None:
        self.local, self.outputs, self.salt = local, outputs, salt
        self.secrets: StudySecrets | None = None

    @cached_property
    def rounded(self) -> RoundedSite:
        return rounded_site(self.local)

    @property
    def correction(self) -> float:
        return self.rounded.correction

    @abstractmethod
    def draft(self, state: S, notes: list[Note]) -> Answer:
        """The answer to the open job, unsigned. Whatever depends on other members' figures gets rounded sizes only."""

    @abstractmethod
    def degrees(self, state: S) -> tuple[ClientDegrees, ClientDegrees] | None:
        """The clients' buyers and suppliers, once δ has been fitted with this site's data."""

    @abstractmethod
    def remote_groups(self, state: S) -> tuple[Ints, list[RemoteGroup | None]] | None:
        """Each firm's group, and what the study shows of each group that is other members'."""

    def from_true_sizes(self, state: S, answer: Any) -> bool:
        """Whether an answer is as a release of fedrecon computed it that did not round sizes."""
        return False

    @staticmethod
    @abstractmethod
    def listings(state: S, answer: Any) -> Iterator[Listing]:
        """Every number of an answer. `state` is that of its job, or any later one."""

    @staticmethod
    @abstractmethod
    def margins(state: S, answer: Any, local: EmbeddedSite) -> Iterator[Margin]:
        """Each amount of money in an answer, as the rules measure it."""

    @staticmethod
    @abstractmethod
    def amounts(answer: Any, local: EmbeddedSite | None, state: Callable[[], S]) -> Amounts:
        """An answer's amounts, traced to their firms if the data that it was made from is given."""
